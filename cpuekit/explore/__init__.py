"""The explorer: choices made with widgets, shown at once, and saved as a parameter file."""
