"""A result in, a matplotlib Figure out. Only these names are public."""

from cpuekit.figures.fit import amount_fit, amount_residuals, partial_effects, presence_residuals, proportion_positive
from cpuekit.figures.indices import comparison, index, relative_indices
from cpuekit.figures.maps import set_map
