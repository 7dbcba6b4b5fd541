"""The export files of one paper, and what its author should know of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.exports.indices import NO_OBSERVATION, assessment_files
from cpuekit.exports.lengths import survey_lengths
from cpuekit.exports.table import SetUp, export_table, set_ups
from cpuekit.index.result import Result
from cpuekit.index.trend import process_error
from cpuekit.parameters.schema import Parameters
from cpuekit.render.formats import as_csv
from cpuekit.words import sentence_case, year_spans

_CLEARLY_TIGHTER = 0.75


@dataclass(frozen=True)
class Exported:
    files: dict[str, str]  # by path in the paper's folder
    note: str  # for the author
    set_up: SetUp


def paper_files(result: Result) -> Exported:
    """Of a survey's index."""
    survey = result.survey
    dated = survey.sets.dropna(subset="time") if "time" in survey.sets else survey.sets.iloc[:0]
    month = None
    remark = ""
    if len(dated) and not result.parameters.exports.month:
        month = median_month(dated["time"].dt.month.to_numpy())
        remark = _month_remark(dated, month)
    units = "numbers" if survey.counted else "biomass"
    exported = index_files(result.index, result.parameters, units, not survey.units_stated, month, remark)
    if lengths := survey_lengths(survey, exported.set_up):
        return replace(exported, files=exported.files | {"exports/ss3_lengths.txt": lengths})
    return exported


def median_month(months: np.ndarray) -> int:
    """The median around the calendar, so that a survey from November to February gets December.

    The year is cut where that leaves the sets closest to their median. A survey that runs all year has no such
    place, and keeps the cut at 1 January.
    """
    counts = np.bincount(np.asarray(months, int) - 1, minlength=12)
    places = np.arange(12)
    medians = []
    spreads = []
    for start in places:
        turned = np.roll(counts, -start)
        median = np.searchsorted(np.cumsum(turned), turned.sum() / 2)
        medians.append((start + median) % 12 + 1)
        spreads.append(turned @ np.abs(places - median))
    best = int(np.argmin(spreads))
    return int(medians[best if spreads[best] < _CLEARLY_TIGHTER * spreads[0] else 0])


def _month_remark(dated: pd.DataFrame, month: int) -> str:
    then = dated[dated["time"].dt.month == month]
    ahead = (then["time"].dt.year - then["year"]).median()
    remark = "The month is the median of the sampling dates."
    if abs(ahead) == 1:
        remark += (
            f" Its dates fall in the calendar year {'after' if ahead > 0 else 'before'} the survey year that the "
            "files give them; set exports.month if the model counts its years otherwise."
        )
    return remark


def index_files(
    index: pd.DataFrame,
    parameters: Parameters,
    units: str,
    units_assumed: bool,
    month: float | None = None,
    month_remark: str = "",
) -> Exported:
    """Of any index. `month` is what its data suggest, which `exports.month` overrules."""
    exports = parameters.exports
    name = parameters.paper.survey
    extra = process_error(index)["extra_sd"].iloc[0] if exports.extra_sd else 0.0
    table = export_table(
        index,
        exports.fleet,
        exports.month or month,
        units,
        units_assumed,
        exports.year_ends,
        np.nan_to_num(extra),
    )
    own = set_ups({name: table})[name]
    sentences = [
        f"The files for assessment models give this index as fleet {own.fleet}, in month {own.month:g} and in "
        f"{own.units}.",
        month_remark,
        f"{sentence_case(own.assumed)}." if own.assumed else "",
        "In most models fleet 1 is the fishery." if "fleet" in own.guessed else "",
        _years_remark(index, table) if exports.years else "",
        _extra_remark(extra) if exports.extra_sd else "",
        _gaps_remark(table),
    ]
    files = {f"exports/{file}": content for file, content in assessment_files({name: table}).items()}
    return Exported(files | {"tables/export.csv": as_csv(table)}, " ".join(filter(None, sentences)), own)


def _years_remark(index: pd.DataFrame, table: pd.DataFrame) -> str:
    cut = set(index["year"][index["index"] > 0]) - set(table["year"])
    left_out = f", which leaves out the index of {year_spans(cut)}" if cut else ""
    return f"They cover the assessment's years, {table['year'].min()}–{table['year'].max()}{left_out}."


def _extra_remark(extra: float) -> str:
    if np.isnan(extra):
        return "The series is too short to measure the extra error that exports.extra_sd asks for, so none is added."
    if extra == 0:
        return "The index scatters no more than its sampling error, so exports.extra_sd adds nothing."
    return f"Their errors include the extra SD of {extra:.3f}, added in quadrature; those of this paper do not."


def _gaps_remark(table: pd.DataFrame) -> str:
    years = table["year"][table["index"].notna()]
    if len(years) < 2 or len(years) == years.max() - years.min() + 1:
        return ""
    return f"In the files for WHAM, ASAP and BAM, a year with no index is written as −{-NO_OBSERVATION}."
