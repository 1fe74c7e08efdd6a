"""One module for each job, in a folder for each family."""
