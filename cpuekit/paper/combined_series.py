"""The series of a combined paper: what they are, how they agree, and what became of their rows."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from cpuekit.combined.result import Combined
from cpuekit.figures import combined as draw
from cpuekit.index.series import Indices, series_listed
from cpuekit.paper.common import first_to_last, reporting
from cpuekit.paper.data_audit import audit_rows
from cpuekit.render.blocks import counts, figure, named, stamped, supporting, text, typeset
from cpuekit.render.formats import fixed, whole
from cpuekit.render.section import NOTHING, Section, bold, figure_ref, html, markup, table_ref
from cpuekit.survey.summary import FEWEST_PAIRS
from cpuekit.tables.table import Code
from cpuekit.words import sentence_case, year_spans

_TWO, _RATE = fixed(2), fixed(1, "+")
_MOST_IN_MATRIX = 12


def rate_limits(line: Mapping[str, Any]) -> str:
    return "" if pd.isna(line["lcl"]) else f"{_RATE(line['lcl'])} to {_RATE(line['ucl'])}"


def of_result(name: str, result: Combined, *sections: Section) -> Section:
    """Under a name that the author can use, and stamped so that a paper cannot mix two combinations."""
    return reporting(result, stamped(named(name, result.parameters, *sections), series=result.indices.values))


def surveys(indices: Indices) -> Section:
    """The table of the series, where each comes from, and the years that each covers."""
    table = indices.surveys
    values = indices.wide()
    n_series = values.count(axis=1)
    complete = n_series.index[n_series == len(table)]
    missing = set(range(values.index.min(), values.index.max())) - set(values.index)
    opening = text(
        f"{table_ref('surveys')} lists the {len(table)} series, and {figure_ref('coverage')} shows their years.",
        f"All have an index in {year_spans(complete)}." if len(complete) else "There is no year that all share.",
        f"No series covers {year_spans(missing)}, so neither does the combination." if missing else "",
    )
    shown = table.assign(
        years=list(map(first_to_last, zip(table["first_year"], table["last_year"], strict=True))),
        limits=list(map(rate_limits, table.to_dict("records"))),
    )
    columns = {
        "series": "Series",
        "years": "Years",
        **counts(n_years="With an index"),
        **({"units": "Units"} if table["units"].nunique() > 1 else {}),
        "median_cv": ("Median CV", _TWO),
        "percent_per_year": ("Trend (% a year)", _RATE),
        "limits": ("95% limits", str),
    }
    drawn = figure(
        "coverage",
        draw.coverage(values),
        "The years in which each series has an index and, below, the number of series in each year.",
        f"Chart of the years of each series, from {values.index.min()} to {values.index.max()}.",
    )
    caption = "The series that were combined. Each trend is over that series' own years."
    parts = opening, sources(indices), typeset("surveys", shown, caption, columns), drawn
    return stamped(named("surveys", indices.parameters, *parts), series=indices.values)


def _correlation_range(pairs: pd.DataFrame) -> str:
    known = pairs.dropna(subset="correlation").sort_values("correlation")
    if known.empty:
        return f"No two series share the {FEWEST_PAIRS} years that a correlation needs."
    low, high = (
        f"{_TWO(line['correlation'])} ({line['a']} and {line['b']}, {line['n_years']} years)"
        for line in (known.iloc[0], known.iloc[-1])
    )
    if len(known) == 1:
        return f"The one correlation is {low}."
    positive = (known["correlation"] > 0).sum()
    return (
        f"Of {len(known)} correlations between pairs, {'all' if positive == len(known) else positive or 'none'} "
        f"{'is' if positive < 2 else 'are'} positive ({table_ref('correlations')}). They range from {low} to {high}."
    )


def _correlation_table(indices: Indices) -> Section:
    names = list(indices.parameters.series)
    pairs = indices.correlations
    if pairs["correlation"].count() < 2:
        return NOTHING
    if len(names) > _MOST_IN_MATRIX:
        both = pd.concat([pairs, pairs.assign(a=pairs["b"])]).groupby("a")["correlation"]
        spread = both.agg(["count", "min", "median", "max"]).reindex(names).reset_index()
        ends = {"min": ("Lowest", _TWO), "median": ("Median", _TWO), "max": ("Highest", _TWO)}
        caption = "Pearson's r of each series with the others, in the years that each pair shares."
        return typeset("correlations", spread, caption, {"a": "Series", **counts(count="Pairs"), **ends})
    cells = pd.DataFrame("", names, [str(number + 1) for number in range(len(names))])
    for a, b, n, r in pairs.itertuples(index=False):
        cells.iloc[names.index(b), names.index(a)] = "–" if np.isnan(r) else _TWO(r)
        cells.iloc[names.index(a), names.index(b)] = f"({n})"
    columns: dict[str, Any] = {"series": "Series", **{column: (column, str) for column in cells}}
    caption = "Pearson's r of each pair of series, below the diagonal; above it, the years that the pair shares."
    numbered = [f"{number + 1}. {name}" for number, name in enumerate(names)]
    return typeset("correlations", cells.assign(series=numbered), caption, columns)


def agreement(result: Combined) -> Section:
    """All the series on one scale, and their correlations."""
    indices = result.indices
    scaled = result.residuals.pivot(index="year", columns="series", values="scaled")[list(result.series["series"])]
    opening = text(f"{figure_ref('series')} draws the series on one scale.", _correlation_range(indices.correlations))
    drawn = figure(
        "series",
        draw.on_one_scale(scaled, "Relative index", ("Combined index", result.index.set_index("year"))),
        "Each series on the scale of the combined index, as the model estimates it. The scale is logarithmic.",
        f"Line chart of {series_listed(scaled)} and the combined index by year.",
    )
    matrix = supporting("Agreement of the series", _correlation_table(indices))
    return of_result("agreement", result, opening, drawn, matrix)


def audit(indices: Indices) -> Section:
    """What became of every row of every series."""
    rows = audit_rows(indices.audit, indices.as_read)
    eventful = rows["table"][~rows["action"].isin(["read", "used"])]
    if eventful.empty:
        return text(f"All {whole(len(indices.values))} rows of the series were used.")
    read = rows["rows"][rows["action"] == "read"].sum()
    opening = text(
        f"Of the {whole(read)} rows of the series, {whole(len(indices.values))} were used ({table_ref('audit')}).",
        years_left_out(indices),
    )
    caption = "What became of the rows of each series that lost any, or that needs a note."
    columns = {"what": "", **counts(rows="Rows"), "years": "Years"}
    return opening + typeset("audit", rows[rows["table"].isin(eventful)], caption, columns, lambda r: r["table"])


def sources(indices: Indices) -> Section:
    """Where each series comes from, with a link to its paper where this batch made one."""
    items = []
    for name, series in indices.as_read.series.items():
        note = sentence_case(" ".join((series.note or "").split()))
        words = html(f"{bold(name + '.')} {note}{'.' if note and not note.endswith(('.', '!', '?')) else ''}")
        if series.paper:
            words += f' See <a href="../{quote(series.paper, safe="")}/paper.html">its working paper</a>.'
        if note or series.paper:
            items.append(f"<li>{words}</li>\n")
    return markup(f"<ul>{''.join(items)}</ul>" if items else "")


def years_left_out(indices: Indices) -> str:
    """Those that a table has but cannot give; rows outside `keep` are no loss."""
    audit = indices.audit
    lost = audit[audit["code"].isin([Code.NO_INDEX, Code.NO_CV])].dropna(subset="year")
    where = [f"{year_spans(rows['year'])} of {name}" for name, rows in lost.groupby("table", sort=False)]
    lacking = "index or no CV" if (lost["code"] == Code.NO_CV).any() else "index above zero"
    return f"Years with no {lacking} were left out: {'; '.join(where)}." if where else ""
