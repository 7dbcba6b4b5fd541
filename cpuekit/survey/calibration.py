"""Corrections to the catch for a change of vessel or gear."""

import numpy as np

from cpuekit.parameters.data import Calibration
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.required_columns import declared_groups
from cpuekit.tables.selectors import check_occurrence, describe, matching
from cpuekit.tables.table import Table


def calibrate(
    catches: dict[str, np.ndarray], all_sets: Table, sets: Table, parameters: Parameters
) -> list[tuple[str, str, np.ndarray]]:
    """Scale the catches in place. Returns each group's calibrations in words, with the sets that they touched."""
    applied = []
    for name, group in declared_groups(parameters).items():
        for calibration in parameters.data.calibration if group.calibration is None else group.calibration:
            check_occurrence(all_sets, calibration.where, "calibration")
            touched = matching(sets, calibration.where, "its calibration")
            catches[name][touched] *= calibration.multiply or 1
            catches[name][touched] /= calibration.divide or 1
            applied.append((name, _in_words(calibration), touched))
    return applied


def _in_words(calibration: Calibration) -> str:
    where = " and ".join(f"{name} is {describe(selector)}" for name, selector in calibration.where.items())
    by = f"divided by {calibration.divide:.12g}" if calibration.divide else f"multiplied by {calibration.multiply:.12g}"
    return f"{by} where {where}"
