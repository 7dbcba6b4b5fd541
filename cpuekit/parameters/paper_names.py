"""The names that an author may use under `paper`. They are listed, so that a slip is found before any fit."""

# For `paper.omit` and `paper.notes`.
SECTIONS = {
    # Index papers
    "index": "the index of abundance",
    "residuals": "the residuals of the model",
    # Spatial papers
    # Diel papers
    # Combined papers
}

# For {{< value NAME >}}.
VALUES = {
    # Index papers
    "first_year": "the first year of the index",
    "last_year": "the last year of the index",
    # Spatial papers
    # Diel papers
    # Combined papers
}

# For `paper.replies`.
CAVEATS = [
    # Of the data
    "no_zeros",
    "recording",
    "not_recorded",
    "length_units",
    "unconfirmed",
    # Of an index
    "family",
    "margins",
    "design",
    "drift",
    "confounding",
    "mesh",
    "year_effects",
    "coverage",
    "one_set",
    "imprecise",
    # Of a diel analysis
    "dominant_cell",
    "gam_validation",
    # Of a combined index
    "convergence",
    "same_data",
    "mixed_units",
    "conflict",
    "overlap",
    "leave_one_out",
    "prior",
    "standard_errors",
    "one_series",
]
