"""What became of every row, and what made the paper. Only here may a paper name a column or a key."""

import platform
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from cpuekit import __version__
from cpuekit.paper.common import REPORTED, key_to_letters, survey_section
from cpuekit.parameters.files import file_hash, tables_by_file
from cpuekit.parameters.paper import TEXTS, TEXTS_BY_NAME
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import as_yaml
from cpuekit.render.blocks import counts, csv_file, text, to_author, typeset
from cpuekit.render.formats import whole
from cpuekit.render.section import NOTHING, UNFITTED, UNUSED, Section, code, join, markup, plain, table_ref
from cpuekit.survey.labels import axis_label, set_noun, term_label
from cpuekit.survey.privacy import (
    condition,
    printed_lines,
    printed_name,
    printed_settings,
    private_factors,
    private_formulas,
)
from cpuekit.survey.read import Survey
from cpuekit.survey.required_columns import declared_factors, declared_groups
from cpuekit.survey.summary import audit_summary, set_tally
from cpuekit.tables.selectors import describe
from cpuekit.tables.table import Code
from cpuekit.words import counted, listed, sentence_case

_LIBRARIES = ["numpy", "scipy", "pandas", "statsmodels", "matplotlib", "seaborn", "papermill", "nbconvert"]
_POSITION = ("latitude", "longitude", "x", "y")
_PROSE = [*TEXTS, *TEXTS_BY_NAME, "references"]


def audit(survey: Survey) -> Section:
    """What became of every row of every table."""
    summary = audit_summary(survey.audit)
    recognised = summary[summary["action"] == "recognised"]
    forms = printed_lines(survey.parameters, recognised["detail"]).groupby(recognised["table"]).agg("; ".join)
    rows = audit_rows(survey.audit, survey.parameters)
    rows["total"] = rows["action"].isin(["read", "used"])
    tally = set_tally(survey.audit)
    left_out = tally.sets - tally.used
    fate = f"{whole(tally.used)} were used and {whole(left_out)} left out" if left_out else "all were used"
    lead, defined = definitions(survey)
    if tally.rows == tally.sets:
        opening = text(lead, f"Of the {counted(tally.rows, 'row')} of the sets table, {fate} ({table_ref('audit')}).")
    else:
        opening = text(
            lead,
            f"The {counted(tally.rows, 'row')} of the sets table make {counted(tally.sets, 'set')}, of which {fate}",
            f"({table_ref('audit')}). There, each set stands as its first row.",
        )
    caption = (
        "What became of the rows of each table. Rows read equal rows used plus rows left out, each counted under the "
        "first reason that applies. Notes and cautions count rows again and are not part of that sum."
    )
    columns = {"what": "", **counts(rows="Rows"), "years": "Years"}
    table = typeset(
        "audit", rows, caption, columns, lambda row: f"{row['table'].capitalize()} ({forms[row['table']]})", "total"
    )
    quoting = (defined + table).changed(quotes_files=True)
    file = csv_file("audit", survey.audit.drop(columns="code"))
    return survey_section(survey, "audit", opening, quoting, file, key_to_letters(survey))


def audit_rows(audit: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """Summed over the years, with `what` happened to them in words."""
    summary = audit_summary(audit)
    rows = summary[summary["action"] != "recognised"]
    words = {"read": "Read", "used": "Used", "left out": "Left out: ", "note": "Note: ", "flag": "Caution: "}
    selectors = rows["detail"].isin(audit["detail"][audit["code"] == Code.NOT_KEPT])
    detail = printed_lines(parameters, rows["detail"])
    detail = detail.mask(selectors, detail.map(_without_long_lists))
    return rows.assign(what=rows["action"].map(words) + detail)


def _without_long_lists(detail: str) -> str:
    """The table of definitions has each selector in full."""
    return re.sub(r"(: [^:]+? or )(?:[^:]+? or ){4,}", r"\1… or ", detail)


def _values(selector: list[Any]) -> str:
    return describe(selector).replace(" or ", ", ", len(selector) - 2)


def _conditions(parameters: Parameters, selectors: Iterable[tuple[str, list[Any]]]) -> str:
    return "; ".join(condition(parameters, name, own).replace(" or ", ", ", len(own) - 2) for name, own in selectors)


def _summed(parameters: Parameters, column: str, selectors: Iterable[tuple[str, list[Any]]]) -> str:
    where = _conditions(parameters, selectors)
    return f"{column}, summed over the rows where {where}" if where else column


def _definitions(survey: Survey) -> Iterator[tuple[str, str]]:
    parameters, noun = survey.parameters, set_noun(survey.parameters)
    data, roles = parameters.data, parameters.data.columns
    yield (
        f"{noun}s selected",
        _conditions(parameters, [*data.keep.items(), *([("year", data.years)] if data.years else [])]),
    )
    yield f"one {noun}", f"the rows with the same {listed(data.sets.key)}" if data.sets.key else ""
    yield f"summed within a {noun}", listed(data.sets.sum or [])
    for number, joined in enumerate(data.join, 1):
        yield f"join {number}", f"each {noun} takes the row with the same {listed(joined.key)}"
    picked = data.catches.keep.items() if data.catches else []
    for name, group in declared_groups(parameters).items():
        what = f"catch of {name}" if parameters.diel else "catch"
        yield what, _summed(parameters, str(group.catch or roles.catch), [*picked, *group.keep.items()])
    yield "catch filled from", roles.other_catch or ""
    size = f" / {data.effort_unit.size:,.12g}" if data.effort_unit.size != 1 else ""
    yield "effort", " × ".join(roles.effort) + size
    for words in survey.calibration["calibration"].unique():
        yield "calibration", words
    for name, factor in (factors := declared_factors(parameters)).items():
        source = listed(filter(None, [factor.column] if factor.column else roles.time))
        source = f"{factor.part.replace('_', ' ')}, from {source}" if factor.part else source
        if factor.groups and name not in private_factors(parameters):
            source += ": " + "; ".join(f"{group} is {_values(selector)}" for group, selector in factor.groups.items())
        if term_label(parameters, name) != name:
            source += f"; the factor {name} in the parameters"
        yield axis_label(parameters, name), source
    others = {role: [getattr(roles, role)] for role in roles.given("year", "stratum", "station", *_POSITION)}
    others["date"] = roles.time
    named = (
        f"{role}: {listed(own)}" for role, own in others.items() if own not in ([], [role]) and role not in factors
    )
    yield "other columns", "; ".join(named)
    if fish := data.lengths:
        where = f", in the rows where {_conditions(parameters, fish.keep.items())}" if fish.keep else ""
        yield "lengths", f"{fish.length}{f', counted by {fish.count}' if fish.count else ''}{where}"
        for sex in fish.sex.given("female", "male") if fish.sex else []:
            yield sex, _conditions(parameters, [(fish.sex.column, getattr(fish.sex, sex))])  # type: ignore[union-attr]
    if aged := data.ages:
        where = f", in the rows where {_conditions(parameters, aged.keep.items())}" if aged.keep else ""
        yield (
            "ages",
            f"{aged.age}, with the length {aged.length}{f', counted by {aged.count}' if aged.count else ''}{where}",
        )


def definitions(survey: Survey) -> tuple[str, Section]:
    """The columns and codes behind the paper's words, and a sentence that leads to them."""
    lines = [(sentence_case(what), source) for what, source in _definitions(survey) if source not in ("", what)]
    private = private_formulas(survey.parameters)
    for name, formula in survey.parameters.data.derive.items():
        lines.append((name, "derived" if name in private else f"derived as {code(formula)}"))
    if not lines:
        return "", NOTHING
    columns = {"what": "In this paper", "source": "In the files"}
    table = typeset("definitions", pd.DataFrame(lines, columns=list(columns)), "Columns and codes.", columns)
    return f"{table_ref('definitions')} gives the columns and codes behind the terms of this paper.", table


def provenance(parameters: Parameters) -> Section:
    """The hash of each input file, the versions of the software, and the parameters of the index that is reported."""
    digest = cache(file_hash)  # the results mostly share their files, which may be large
    as_given = _provenance(parameters, digest)
    sections = [as_given.changed(only_with=UNFITTED)]
    for stamp, result in REPORTED.items():  # only the paper as a whole knows which one it reports
        own = result.parameters
        titled = own.model_copy(update={"template": parameters.template, "paper": parameters.paper})
        section = as_given if own is parameters else _provenance(titled, digest)
        if own.paper != parameters.paper:
            section += to_author(
                UNUSED,
                "The reported index was made without the keys under paper, so its sections lack your species, survey",
                f"and replies. Pass {code('paper=parameters.paper, exports=parameters.exports')} to standardize.",
            )
        sections.append(section.changed(only_with=stamp))
    return join(sections)


def _provenance(parameters: Parameters, digest: Callable[[Path], str]) -> Section:
    files = [
        (listed(tables), printed_name(parameters, path), code(digest(path)))
        for path, tables in tables_by_file(parameters).items()
    ]
    settings = printed_settings(parameters)
    settings["paper"] = {key: value for key, value in settings["paper"].items() if key not in _PROSE}
    for series in settings.get("series", {}).values():
        series.pop("origin", None)  # it repeats the member's caveats
    libraries = listed(f"{name} {version(name)}" for name in _LIBRARIES)
    opening = text(
        f"This paper was made by cpuekit {__version__} on Python {platform.python_version()}, with {libraries}.",
        f"{table_ref('files')} identifies the input files." if files else "",
        "The parameters follow, with their defaults filled in.",
    )
    columns = {"table": "Table", "file": "File", "hash": "SHA-256"}
    table = typeset("files", pd.DataFrame(files, columns=list(columns)), "Input files.", columns) if files else NOTHING
    return opening + (table + markup(f"<pre>{plain(as_yaml(_in_brief(settings)))}</pre>")).changed(quotes_files=True)


def _in_brief(settings: Any) -> Any:
    """Without the keys that say nothing. An empty list of terms does say something: year alone."""
    if not isinstance(settings, dict):
        return settings
    return {
        key: _in_brief(value)
        for key, value in settings.items()
        if key in ("presence", "positive", "terms") or not (value in ([], {}) or (key, value) == ("linear", False))
    }
