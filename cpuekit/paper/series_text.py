"""What every paper with series says of them."""

from urllib.parse import quote

import pandas as pd

from cpuekit.figures.combined import needs_log_scale
from cpuekit.index.several.indices import Indices
from cpuekit.render.blocks import Section
from cpuekit.render.inline import bold, html
from cpuekit.words import sentence_case, year_spans


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


def log_remark(*drawn: pd.DataFrame | pd.Series) -> str:
    return " The scale is logarithmic." if needs_log_scale(pd.concat(drawn, axis=1)) else ""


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
    lost = audit[(audit["action"] == "left out") & ~audit["detail"].str.startswith("outside")].dropna(subset="year")
    where = [f"{year_spans(rows['year'])} of {name}" for name, rows in lost.groupby("table", sort=False)]
    lacking = "index or no CV" if lost["detail"].str.contains("CV").any() else "index above zero"
    return f"Years with no {lacking} were left out: {'; '.join(where)}." if where else ""
