"""Files for assessment models."""
