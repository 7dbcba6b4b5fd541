"""When in the year a survey is run."""

import numpy as np

_CLEARLY_TIGHTER = 0.75


def median_month(months: np.ndarray) -> int:
    """The median around the calendar, so that a survey from November to February gets December.

    The year is cut where that leaves the sets closest to their median. A survey that runs all year has no such
    place, and keeps the cut at 1 January.
    """
    counts, places = np.bincount(np.asarray(months, int) - 1, minlength=12), np.arange(12)
    medians, spreads = [], []
    for start in places:
        turned = np.roll(counts, -start)
        median = np.searchsorted(np.cumsum(turned), turned.sum() / 2)
        medians.append((start + median) % 12 + 1)
        spreads.append(turned @ np.abs(places - median))
    best = int(np.argmin(spreads))
    return int(medians[best if spreads[best] < _CLEARLY_TIGHTER * spreads[0] else 0])
