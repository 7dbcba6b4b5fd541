"""The export files of one paper, and what its author should know of them."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.combined.result import Combined
from cpuekit.exports.programs import NO_OBSERVATION, SetUp, assessment_files, export_table, set_ups, survey_lengths
from cpuekit.index.result import Result
from cpuekit.index.trend import process_error
from cpuekit.parameters.load import file_name
from cpuekit.parameters.schema import Parameters
from cpuekit.render.formats import as_csv
from cpuekit.survey.labels import stated_units
from cpuekit.words import sentence_case, year_spans

SMOOTHED = (
    "The index has no year effects: each year borrows from its neighbours. It is therefore smoothed, and its errors "
    "are not independent between years, as an assessment model takes them to be."
)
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
    exported = _index_files(result.index, result.parameters, units, not survey.units_stated, month, remark)
    files = dict(exported.files)
    if lengths := survey_lengths(survey, exported.set_up):
        files["exports/ss3_lengths.txt"] = lengths
    sentences = [exported.note]
    # Beside a model's index, the regions' stratified means are of another method, and no parts of it.
    if result.regions is not None and (result.model.spatial or not result.parts):
        files |= _region_files(result.regions, result.parameters, units, not survey.units_stated, month)
        sentences.append(
            "The files of each region are in exports/regions/, each with the fleet number of the whole. Give a model "
            "the regions or the whole, never both."
        )
        if result.model.spatial:
            sentences.append("Regions come from one fit, so their errors are correlated.")
    if result.model.spatial and not result.model.spatial.year_effects:
        files = {path: _with_remark(path, content, SMOOTHED) for path, content in files.items()}
        sentences.append(SMOOTHED)
    return replace(exported, files=files, note=" ".join(sentences))


def _region_files(
    regions: pd.DataFrame, parameters: Parameters, units: str, units_assumed: bool, month: int | None
) -> dict[str, str]:
    """A folder for each region that has an index in the assessment's years."""
    first, last = parameters.exports.year_ends
    files = {}
    taken = Counter[str]()
    for region, index in regions.groupby("region", sort=False, observed=True):
        usable = index[(index["index"] > 0) & (index["cv"] > 0)]
        if not usable["year"].between(first or 0, last or np.inf).any():
            continue
        folder = file_name(str(region))
        taken[folder] += 1
        if taken[folder] > 1:
            folder += f".{taken[folder]}"  # no other name can hold a dot
        table = _table(index, parameters, units, units_assumed, month)
        for file, content in assessment_files({f"{parameters.paper.survey}, {region}": table}).items():
            files[f"exports/regions/{folder}/{file}"] = content
    return files


def _with_remark(path: str, content: str, remark: str) -> str:
    """Only these two formats have comments."""
    return f"# {remark}\n{content}" if path.endswith(("ss3_index.txt", "bam.txt")) else content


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


def _index_files(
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
    table = _table(index, parameters, units, units_assumed, month)
    own = set_ups({name: table})[name]
    sentences = [
        f"The files for assessment models give this index as fleet {own.fleet}, in month {own.month:g} and in "
        f"{own.units}.",
        month_remark,
        f"{sentence_case(own.assumed)}." if own.assumed else "",
        "In most models fleet 1 is the fishery." if "fleet" in own.guessed else "",
        _years_remark(index, table) if exports.years else "",
        _extra_remark(process_error(index).iloc[0], exports.extra_sd),
        _gaps_remark(table),
    ]
    files = {f"exports/{file}": content for file, content in assessment_files({name: table}).items()}
    return Exported(files | {"tables/export.csv": as_csv(table)}, " ".join(filter(None, sentences)), own)


def _table(
    index: pd.DataFrame, parameters: Parameters, units: str, units_assumed: bool, month: float | None
) -> pd.DataFrame:
    exports = parameters.exports
    extra = np.nan_to_num(process_error(index)["extra_sd"].iloc[0]) if exports.extra_sd else 0.0
    return export_table(index, exports.fleet, exports.month or month, units, units_assumed, exports.year_ends, extra)


def _years_remark(index: pd.DataFrame, table: pd.DataFrame) -> str:
    cut = set(index["year"][index["index"] > 0]) - set(table["year"])
    left_out = f", which leaves out the index of {year_spans(cut)}" if cut else ""
    return f"They cover the assessment's years, {table['year'].min()}–{table['year'].max()}{left_out}."


def _extra_remark(errors: pd.Series, asked: bool) -> str:
    """The extra SD is advised only where its limits exclude 0, since half of series with none show some."""
    extra = errors["extra_sd"]
    limits = f"95% limits {errors['extra_sd_lcl']:.2f} to {errors['extra_sd_ucl']:.2f}"
    is_clear = errors["extra_sd_lcl"] > 0
    if not asked:
        advice = (
            f"The index scatters beyond its sampling error, by an SD of {extra:.2f} ({limits}). Unless the assessment "
            "estimates an extra variance itself, add it with exports.extra_sd: true."
        )
        return advice if is_clear else ""
    if np.isnan(extra):
        return "The series is too short to measure the extra error that exports.extra_sd asks for, so none is added."
    if extra == 0:
        return "The index scatters no more than its sampling error, so exports.extra_sd adds nothing."
    added = f"Their errors include the extra SD of {extra:.3f}, added in quadrature; those of the paper do not."
    return added if is_clear else f"{added} It may be chance ({limits}); without exports.extra_sd it is left out."


def _gaps_remark(table: pd.DataFrame) -> str:
    years = table["year"][table["index"].notna()]
    if len(years) < 2 or len(years) == years.max() - years.min() + 1:
        return ""
    return f"In the files for WHAM, ASAP and BAM, a year with no index is written as −{-NO_OBSERVATION}."


def combined_files(result: Combined) -> Exported:
    stated = stated_units(result.parameters, raised=False)
    units = stated or ("biomass" if set(result.indices.surveys["units"].dropna()) == {"biomass"} else "numbers")
    exported = _index_files(result.index, result.parameters, units, stated is None)
    return replace(exported, note=f"{exported.note} Give a model either this index or the series in it, never both.")
