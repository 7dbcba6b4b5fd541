"""Blocks to numbered HTML, Word and PDF, with all text escaped in one place. There are no fish in it."""
