"""Global and local measures of spatial autocorrelation."""
