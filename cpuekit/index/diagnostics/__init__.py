"""Questions put to a fitted index: its residuals, what moved it, and how stable it is."""
