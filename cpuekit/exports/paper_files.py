"""The export files of one paper, and what its author should know of them."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.combined.result import Combined
from cpuekit.exports.ages import age_files
from cpuekit.exports.programs import (
    NO_OBSERVATION,
    SetUp,
    assessment_files,
    export_table,
    survey_lengths,
    waiting_words,
)
from cpuekit.index.result import Result
from cpuekit.index.trend import is_unusable, process_error
from cpuekit.parameters.load import folder_name
from cpuekit.parameters.schema import Parameters
from cpuekit.render.formats import as_csv
from cpuekit.survey.factors import DATE, DAYS, MONTH
from cpuekit.survey.labels import stated_units
from cpuekit.survey.read import Survey
from cpuekit.words import listed, year_spans

SMOOTHED = (
    "The index has no year effects: each year borrows from its neighbours. It is therefore smoothed, and its errors "
    "are not independent between years, as an assessment model takes them to be."
)
_CLEARLY_TIGHTER = 0.75


@dataclass(frozen=True)
class Exported:
    files: dict[str, str]  # by path in the paper's folder
    note: str  # for the author


def paper_files(result: Result) -> Exported:
    """Of a survey's index."""
    survey, exports = result.survey, result.parameters.exports
    month, remark = (exports.month, "") if exports.month else _month_of(survey)
    set_up = SetUp(exports.fleet, month, survey.units)
    exported = _index_files(result.index, result.parameters, set_up, remark)
    if is_unusable(result.index):
        return exported
    files = dict(exported.files)
    if lengths := survey_lengths(survey, set_up):
        files["exports/ss3_lengths.txt"] = lengths
    sentences = [exported.note]
    if result.ages:
        of_ages, note = age_files(result, set_up)
        files |= of_ages
        sentences.append(note)
    # Beside a model's index, the regions' stratified means are of another method, and no parts of it.
    if result.regions is not None and (result.model.spatial or not result.parts):
        regions = _region_files(result.regions, result.parameters, set_up)
        files |= regions.files
        sentences.append(regions.note)
        if result.model.spatial:
            sentences.append("Regions come from one fit, so their errors are correlated.")
    if result.model.spatial and not result.model.spatial.year_effects:
        files = {path: _with_remark(path, content, SMOOTHED) for path, content in files.items()}
        sentences.append(SMOOTHED)
    return Exported(files, " ".join(sentences))


def _region_files(regions: pd.DataFrame, parameters: Parameters, whole: SetUp) -> Exported:
    """A folder for each region that has a usable index in the assessment's years."""
    first, last = parameters.exports.year_ends
    files = {}
    fleets = []
    taken = Counter[str]()
    for number, (region, index) in enumerate(regions.groupby("region", sort=False, observed=True)):
        usable = index[(index["index"] > 0) & (index["cv"] > 0)]
        if is_unusable(index) or not usable["year"].between(first or 0, last or np.inf).any():
            continue
        folder = folder_name(str(region))
        taken[folder] += 1
        if taken[folder] > 1:
            folder += f".{taken[folder]}"  # no other name can hold a dot
        own = whole._replace(fleet=whole.fleet and whole.fleet + number)  # they take the place of the whole
        fleets.append(f"{region} is fleet {own.fleet}")
        table = _table(index, parameters, own)
        for file, content in assessment_files({f"{parameters.paper.survey}, {region}": table}).items():
            files[f"exports/regions/{folder}/{file}"] = content
    note = "The files of each region are in exports/regions/. Give a model the regions or the whole, never both."
    if whole.fleet and fleets:
        note += f" Keep their fleets free in it: {listed(fleets, most=50)}."
    return Exported(files, note)


def _with_remark(path: str, content: str, remark: str) -> str:
    """Only these two formats have comments."""
    return f"# {remark}\n{content}" if path.endswith(("ss3_index.txt", "bam.txt")) else content


def median_month(days: np.ndarray) -> float:
    """Of days from 1 January, as a month with one decimal: 20-29 September is 9.8.

    It goes around the calendar, with the year cut where that leaves the sets closest to their median. A survey that
    runs all year has no such place, and keeps the cut at 1 January.
    """
    months = days * 12 / DAYS
    medians = []
    spreads = []
    for start in range(12):
        turned = (months - start) % 12
        medians.append((start + np.median(turned)) % 12 + 1)
        spreads.append(np.abs(turned - np.median(turned)).sum())
    best = int(np.argmin(spreads))
    return min(round(float(medians[best if spreads[best] < _CLEARLY_TIGHTER * spreads[0] else 0]), 1), 12.9)


def _month_of(survey: Survey) -> tuple[float | None, str]:
    """From the dates or a month factor, with a sentence that says so."""
    if (known := survey.conditions.filter([DATE, MONTH]).dropna()).empty:
        return None, ""
    month = median_month(known.iloc[:, 0].to_numpy() + 0.5 * (DATE in known))  # a date stands for its noon
    remark = f"The month is the median of the sampling {'dates' if DATE in known else 'months'}."
    if "time" in survey.sets:
        then = survey.sets[survey.sets["time"].dt.month == int(month)]
        if abs(ahead := (then["time"].dt.year - then["year"]).median()) == 1:
            remark += (
                f" Its dates fall in the calendar year {'after' if ahead > 0 else 'before'} the survey year that the "
                "files give them; set exports.month if the model counts its years otherwise."
            )
    return month, remark


def _index_files(index: pd.DataFrame, parameters: Parameters, set_up: SetUp, month_remark: str = "") -> Exported:
    """Of any index. export.csv is what the joint files of a species are made from."""
    exports = parameters.exports
    table = _table(index, parameters, set_up)
    files = {"tables/export.csv": as_csv(table)}
    if is_unusable(index):
        return Exported(files, "The index is too imprecise to use, so no files for assessment models were written.")
    files |= {f"exports/{file}": text for file, text in assessment_files({parameters.paper.survey: table}).items()}
    phrases = ("as fleet {}", "in month {:g}", "in {}")
    known = [phrase.format(value) for phrase, value in zip(phrases, set_up, strict=True) if value is not None]
    waiting = waiting_words(set_up, parameters.data)
    sentences = [
        f"Not yet written: {waiting}." if waiting else "",
        f"The files for assessment models give this index {listed(known)}." if known else "",
        month_remark,
        _years_remark(index, table) if exports.years else "",
        _extra_remark(process_error(index).iloc[0], exports.extra_sd),
        _gaps_remark(table),
    ]
    return Exported(files, " ".join(filter(None, sentences)))


def _table(index: pd.DataFrame, parameters: Parameters, set_up: SetUp) -> pd.DataFrame:
    exports = parameters.exports
    extra = np.nan_to_num(process_error(index)["extra_sd"].iloc[0]) if exports.extra_sd else 0.0
    return export_table(index, set_up, exports.year_ends, extra)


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
    exports = result.parameters.exports
    first, *rest = result.indices.surveys["units"].fillna("")
    units = stated_units(result.parameters) or (first if first and set(rest) <= {first} else None)
    exported = _index_files(result.index, result.parameters, SetUp(exports.fleet, exports.month, units))
    return replace(exported, note=f"{exported.note} Give a model either this index or the series in it, never both.")
