"""Flow networks and their communities."""
