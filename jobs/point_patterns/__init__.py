"""Point patterns."""
