"""Numerics with no fish in them: design matrices, fits, smooths, selection and marginal means."""
