"""The names that an author may use under `paper`. They are listed, so that a slip is found before any fit."""

# For `paper.omit` and `paper.notes`.
SECTIONS = {
    # Index papers
    "summary": "page 1",
    "data": "which sets were used, and how",
    "catch": "the total catch",
    "map": "the map of the sets",
    "strata": "sampling by stratum",
    "stations": "sampling by station, and each station's trend",
    "effort": "effort by year and area",
    "changes": "the changes in the survey",
    "methods": "the methods",
    "selection": "the selection of terms",
    "model": "the final model",
    "index": "the index of abundance",
    "years_without_index": "the years with no index",
    "relative_indices": "the indices over their means",
    "lengths": "the length compositions",
    "residuals": "the residuals of the model",
    "other_indices": "the index beside others",
    "addendum": "the shorter series",
    "report_card": "the report card",
    "dependence": "dependence among the residuals",
    "influence": "why the index differs from nominal CPUE",
    "areas": "the trend in each area",
    "trend": "trend and precision",
    "stratified_mean": "the design-based index",
    "audit": "the data audit",
    # Spatial papers
    "distribution": "the maps of a spatial index",
    "regions": "the index of each region",
    # Diel papers
    "aggregations": "the maps of the largest catches",
    "hourly": "catch through the day",
    "catchability": "day and night catchability",
    "adjustment": "adjusted CPUE",
    "gams": "the additive models",
    # Combined papers
    "surveys": "the series that were combined",
    "agreement": "how the series agree",
    "without_each": "the index without each series",
}

# For {{< value NAME >}}.
VALUES = {
    # Index papers
    "first_year": "the first year of the index",
    "last_year": "the last year of the index",
    "n_years": "the number of sampled years",
    "n_sets": "the number of sets used",
    "total_catch": "their total catch, without its unit",
    "percent_positive": "the share of them with catch",
    "last_index": "the index in the last year that has one",
    "last_relative": "that as a percentage of the mean",
    "highest_year": "the year of the highest index",
    "lowest_year": "the year of the lowest index",
    "median_cv": "the median CV",
    "shape": "the shape of the series, as on page 1",
    "trend": "the change a year over the whole series",
    "recent_trend": "the change a year over the last ten years",
    # Spatial papers
    # Combined papers
    "n_series": "the number of series",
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
    "day_at_midnight",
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
