"""The parameter file: its schema, and reading and writing it."""
