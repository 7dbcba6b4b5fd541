"""The spatial index beside the others, and its years gathered into periods."""

import numpy as np
import pandas as pd

from cpuekit.index.estimate.design_based import design_index
from cpuekit.index.spatial.fitted import SpatialIndex

MOST_YEARS, MOST_PERIODS = 9, 6  # up to the first, each year is a period


def beside_others(result: SpatialIndex) -> pd.DataFrame:
    """By year: the spatial, non-spatial and any design-based index, each over its mean in the years that they share."""
    table = pd.DataFrame({"spatial": result.index["index"], "non_spatial": result.non_spatial.index["index"]})
    table.index = result.index["year"]
    if (design := design_index(result.survey)) is not None:
        table["design_based"] = design.set_index("year")["mean"]
    return table / table.dropna().mean()


def periods(result: SpatialIndex) -> dict[str, np.ndarray]:
    """Runs of the years with an index, as near equal in number as can be: the year codes of each, by its name."""
    years, codes = result.index["year"], result.surface.yearly.index.to_numpy()
    runs = np.array_split(codes, len(codes) if len(codes) <= MOST_YEARS else min(len(codes) // 2, MOST_PERIODS))
    return {f"{years[run[0]]}–{years[run[-1]]}" if len(run) > 1 else str(years[run[0]]): run for run in runs}
