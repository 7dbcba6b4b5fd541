"""Other series in a paper: where they come from, and how this index compares with them."""

from urllib.parse import quote

import numpy as np
import pandas as pd

from cpuekit.figures.combined import on_one_scale
from cpuekit.index.caveats.wording import shift_in_words
from cpuekit.index.compare import compare
from cpuekit.index.result import Result
from cpuekit.index.several.agreement import compare_with, series_listed
from cpuekit.index.several.indices import Indices
from cpuekit.index.several.read import read_series
from cpuekit.models.correlation import FEWEST_PAIRS
from cpuekit.render.blocks import counts, csv_file, figure, supporting, text, typeset
from cpuekit.render.formats import fixed
from cpuekit.render.inline import bold, figure_ref, html, table_ref
from cpuekit.render.section import NOTHING, Section
from cpuekit.tables.audit import Code
from cpuekit.words import counted, listed, sentence_case, year_spans

_R, _RATE = fixed(2), fixed(1, "+")
_MOST_TOLD = 4


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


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
    return Section(f"<ul>{''.join(items)}</ul>\n" if items else "")


def years_left_out(indices: Indices) -> str:
    """Those that a table has but cannot give; rows outside `keep` are no loss."""
    audit = indices.audit
    lost = audit[audit["code"].isin([Code.NO_INDEX, Code.NO_CV])].dropna(subset="year")
    where = [f"{year_spans(rows['year'])} of {name}" for name, rows in lost.groupby("table", sort=False)]
    lacking = "index or no CV" if (lost["code"] == Code.NO_CV).any() else "index above zero"
    return f"Years with no {lacking} were left out: {'; '.join(where)}." if where else ""


def _agreement(table: pd.DataFrame) -> str:
    known = table.dropna(subset="correlation")
    unknown = table[table["correlation"].isna()]
    sentences = []
    if len(known) > _MOST_TOLD:
        low, high = (known.loc[at] for at in (known["correlation"].idxmin(), known["correlation"].idxmax()))
        sentences.append(
            f"Its correlations with them range from {_R(low['correlation'])} ({low['series']}) to "
            f"{_R(high['correlation'])} ({high['series']})."
        )
    elif len(known):
        pieces = (
            f"{_R(line.correlation)} with {line.series} ({counted(line.n_shared, 'shared year')})"
            for line in known.itertuples()
        )
        sentences.append(f"Its correlation is {listed(pieces)}.")
    if len(unknown):
        sentences.append(
            f"There is no correlation with {listed(unknown['series'])}, which needs three shared years that vary."
        )
    return " ".join(sentences)


def continuity(result: Result) -> Section:
    """The index beside those that `series` names, with their correlations; nothing without series."""
    if not result.parameters.series:
        return NOTHING
    others = read_series(result.parameters)
    found = compare_with(result.index, others.wide())
    table = found.table
    ours = result.index.set_index("year")[["index", "lcl", "ucl"]]
    ours = ours / ours["index"].mean()
    whom = series_listed(table["series"]) if len(table) <= _MOST_TOLD else f"{len(table)} other series"
    opening = text(
        f"{figure_ref('continuity')} draws the index beside {whom} ({table_ref('continuity')}).",
        _agreement(table),
        _departure(result, others, table),
    )
    caption = (
        "This index over its mean, on a logarithmic scale. Each other series is scaled to the same mean in the years "
        "that the two share."
    )
    if len(apart := table["series"][table["n_shared"] == 0]):
        caption += f" With no shared year, the scale of {listed(apart)} is its own mean, and only shapes compare."
    drawn = figure(
        "continuity",
        on_one_scale(found.scaled, "Relative index", ("This index", ours)),
        caption,
        f"Line chart of this index and of {listed(table['series'])} by year. {_agreement(table)}",
    )
    shown = table.assign(years=list(map(span, table["first_year"], table["last_year"])))
    columns = {
        "series": "Series",
        "years": "Years",
        **counts(n_shared="Shared years"),
        "correlation": ("r", _R),
        "percent_per_year": ("Its trend (%)", _RATE),
        "our_percent_per_year": ("This index's (%)", _RATE),
        "furthest_year": ("Furthest apart in", str),
        "ratio": ("Ratio then", _R),
    }
    table_caption = (
        "Agreement with other series, in the years that each shares with this index: Pearson's r, the change per year "
        "of both, and this index over the scaled series in the year when they differ most."
    )
    values = found.scaled.rename_axis(index="year", columns="series").unstack().dropna().rename("scaled").reset_index()
    details = sources(others) + text(years_left_out(others)) + typeset("continuity", shown, table_caption, columns)
    return (
        opening
        + drawn
        + supporting("Other indices", details)
        + csv_file("continuity", table)
        + csv_file("continuity_series", others.values.merge(values))
        + csv_file("continuity_audit", others.audit.drop(columns="code"))
    )


def _departure(result: Result, others: Indices, table: pd.DataFrame) -> str:
    """A high correlation can hide a gap in level, so the series that departs most is measured as a caveat would be."""
    shifts = []
    for name in table["series"][table["n_shared"] >= FEWEST_PAIRS]:
        both = compare({"ours": result, "other": others.values[others.values["series"] == name]})
        line = both.table.loc["other"]
        if line["differs"]:
            size = np.abs(np.log(line[["recent", "change"]].to_numpy(float))).max()
            shifts.append((size, f"In the years that they share, {name} {shift_in_words(both, 'other')}."))
    return max(shifts)[1] if shifts else ""


def continuity_answer(result: Result) -> str:
    """The agreement in a few words; empty without series."""
    if not result.parameters.series:
        return ""
    known = compare_with(result.index, read_series(result.parameters).wide()).table.dropna(subset="correlation")
    if known.empty:
        return "Too few shared years for a correlation"
    if len(known) > 2:
        return f"r from {_R(known['correlation'].min())} to {_R(known['correlation'].max())} with {len(known)} series"
    return "r = " + "; ".join(f"{_R(line.correlation)} with {line.series}" for line in known.itertuples())
