"""This index beside others: the last assessment's, or another survey's."""

import pandas as pd

from cpuekit.figures.combined import on_one_scale
from cpuekit.index.result import Result
from cpuekit.index.several.agreement import compare_with
from cpuekit.index.several.read import read_series
from cpuekit.paper.series_text import log_remark, sources, span, years_left_out
from cpuekit.render.blocks import NOTHING, Section, counts, csv_file, figure, text, typeset
from cpuekit.render.formats import fixed
from cpuekit.render.inline import figure_ref, table_ref
from cpuekit.words import counted, listed

_R, _RATE = fixed(2), fixed(1, "+")
_MOST_TOLD = 4


def _agreement(table: pd.DataFrame) -> str:
    known, unknown = table.dropna(subset="correlation"), table[table["correlation"].isna()]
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
            f"A correlation needs three shared years in which both vary, so {listed(unknown['series'])} can have none."
        )
    return " ".join(sentences)


def continuity(result: Result) -> Section:
    """The index beside those that `series` names, with their correlations; nothing without series."""
    if not result.parameters.series:
        return NOTHING
    others = read_series(result.parameters)
    found = compare_with(result.index, others.wide())
    table, ours = found.table, result.index.set_index("year")[["index", "lcl", "ucl"]]
    ours = ours / ours["index"].mean()
    opening = text(
        f"{figure_ref('continuity')} and {table_ref('continuity')} compare the index with "
        f"{counted(len(table), 'other series', 'other series')}.",
        _agreement(table),
        years_left_out(others),
    )
    caption = "This index over its mean, and each other series scaled to the same mean in the years that the two share."
    if len(apart := table["series"][table["n_shared"] == 0]):
        caption += f" With no shared year, the scale of {listed(apart)} is its own mean, and only shapes compare."
    drawn = figure(
        "continuity",
        on_one_scale(found.scaled, "Relative index", ("This index", ours)),
        caption + log_remark(found.scaled, ours["index"]),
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
    return (
        opening
        + sources(others)
        + drawn
        + typeset("continuity", shown, table_caption, columns)
        + csv_file("continuity", table)
        + csv_file("continuity_series", others.values.merge(values))
        + csv_file("continuity_audit", others.audit)
    )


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
