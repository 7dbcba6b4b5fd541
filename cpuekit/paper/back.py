"""Cautions, the data audit, references and provenance."""

import platform
import re
from collections import defaultdict
from importlib.metadata import version
from typing import Any

import pandas as pd

from cpuekit import __version__
from cpuekit.paper.bibliography import WORKS
from cpuekit.paper.data_text import definitions
from cpuekit.parameters.files import data_files, file_hash
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.write import as_yaml, with_paths
from cpuekit.render.blocks import Section, counts, csv_file, text, typeset
from cpuekit.render.formats import whole
from cpuekit.render.inline import anchor, bold, code, html, italic, plain, table_ref
from cpuekit.render.markdown import author_html
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import audit_summary, set_tally
from cpuekit.tables.audit import NOT_KEPT
from cpuekit.words import counted, listed

_LIBRARIES = ["numpy", "scipy", "pandas", "statsmodels", "matplotlib", "seaborn", "papermill", "nbconvert"]
_PROSE = ["introduction", "survey_design", "discussion", "references"]


def cautions(health: pd.DataFrame) -> Section:
    """The health checks that did not pass, each with its culprit and the next step."""
    raised = health[~health["passed"]]
    items = "".join(
        f"<li>{html(bold(line.title + '.'))} {html(line.finding)} {html(italic(line.next_step))}</li>\n"
        for line in raised.itertuples()
    )
    opening = f"Of {len(health)} automatic checks on this analysis, {len(raised) or 'none'} raised a caution."
    return text(opening) + Section(f'<ul class="cautions">{items}</ul>\n' if items else "") + csv_file("health", health)


def audit(survey: Survey) -> Section:
    """What became of every row of every table."""
    summary = audit_summary(survey.audit)
    forms = summary[summary["action"] == "recognised"].groupby("table", sort=False)["detail"].agg("; ".join)
    rows = summary[summary["action"] != "recognised"].copy()
    words = {"read": "Read", "used": "Used", "left out": "Left out: ", "note": "Note: ", "flag": "Caution: "}
    rows["what"] = rows["action"].map(words) + rows["detail"].map(_without_long_lists)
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
    return opening + defined + table + csv_file("audit", survey.audit)


def _without_long_lists(detail: str) -> str:
    """The table of definitions has each selector in full."""
    return re.sub(r"(: [^:]+? or )(?:[^:]+? or ){4,}", r"\1… or ", detail) if detail.startswith(NOT_KEPT) else detail


def references(parameters: Parameters) -> Section:
    """The author's references, among those of the methods. The exporter keeps only those of ours that are cited."""
    entries = [(entry, f'<p id="{anchor("cite", work)}">{plain(entry)}</p>\n') for work, entry in WORKS.items()]
    own = [entry.strip() for block in parameters.paper.references for entry in re.split(r"\n\s*\n", block)]
    entries += [(entry, author_html(entry)) for entry in own if entry]
    listing = "".join(entry for _, entry in sorted(entries, key=lambda entry: entry[0].casefold()))
    return Section(f'<div class="references">{listing}</div>\n')


def provenance(parameters: Parameters) -> Section:
    """The hash of each input file, the versions of the software, and the parameters."""
    tables_in = defaultdict(list)
    for name, source in parameters.sources.items():
        for path in data_files(parameters, source).values():
            tables_in[path].append(name)
    files = [(listed(names), path.name, code(file_hash(path))) for path, names in tables_in.items()]
    settings = with_paths(parameters, lambda path: path.name)  # a paper is handed on, and its folders are private
    settings["paper"] = {key: value for key, value in settings["paper"].items() if key not in _PROSE}
    libraries = listed(f"{name} {version(name)}" for name in _LIBRARIES)
    opening = text(
        f"This paper was made by cpuekit {__version__} on Python {platform.python_version()}, with {libraries}.",
        f"{table_ref('files')} identifies the input files." if files else "",
        "The parameters follow, with their defaults filled in.",
    )
    columns = {"table": "Table", "file": "File", "hash": "SHA-256"}
    table = (
        typeset("files", pd.DataFrame(files, columns=list(columns)), "Input files.", columns) if files else Section()
    )
    return opening + table + Section(f"<pre>{plain(as_yaml(_in_brief(settings)))}</pre>\n")


def _in_brief(settings: Any) -> Any:
    """Without the keys that say nothing. An empty list of terms does say something: year alone."""
    if not isinstance(settings, dict):
        return settings
    return {
        key: _in_brief(value)
        for key, value in settings.items()
        if key in ("presence", "positive", "terms") or not (value in ([], {}) or (key, value) == ("linear", False))
    }
