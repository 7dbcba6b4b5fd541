"""Yearly indices of abundance, model-based and design-based, and their diagnostics."""
