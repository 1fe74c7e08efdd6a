"""Geographically weighted regression (Brunsdon, Fotheringham and Charlton, 1996)."""
