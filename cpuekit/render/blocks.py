"""What content is written with: text, figures, tables, and lines for the author."""

import base64
import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import pandas as pd
from latex2mathml.converter import convert
from matplotlib.figure import Figure

from cpuekit.errors import CpuekitError, InputError
from cpuekit.figures.canvas import as_png, inches_wide
from cpuekit.figures.fonts import undrawable
from cpuekit.parameters.paper import SECTIONS, VALUES
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author import authored, settings
from cpuekit.render.formats import Format, alike, as_csv, is_missing, whole
from cpuekit.render.section import CHECKS as CHECKS
from cpuekit.render.section import NOTHING as NOTHING
from cpuekit.render.section import OMITTED, PAGE_PIXELS, UNUSED, block, html, markup
from cpuekit.render.section import OWED as OWED
from cpuekit.render.section import UNANSWERED as UNANSWERED
from cpuekit.render.section import Section as Section
from cpuekit.render.section import join as join

Columns = dict[str, Any]  # the heading of a text column, or a heading and a number format
BOXES = "Boxes span the quartiles about the median, lines the 5th to 95th percentiles, and dots mark the extremes."


def text(*sentences: str) -> Section:
    """A paragraph of plain text. Empty sentences are skipped."""
    body = " ".join(filter(None, sentences))
    return markup(f"<p>{html(body)}</p>" if body else "")


def boxed(style: str, section: Section) -> Section:
    """Within a class of paper.css."""
    return markup(f'<div class="{style}">') + section + markup("</div>")


def supporting(heading: str, section: Section) -> Section:
    """A section that goes to the supplement, under this heading. What has a place there already keeps it."""
    return Section(tuple(replace(own, to=own.to or heading) for own in section.blocks))


def to_author(topic: str, *sentences: str) -> Section:
    """A line of notes.md, under the heading `topic`. The reader never sees it."""
    line = " ".join(filter(None, sentences))
    return block("note", topic, html(line)) if line else NOTHING


def values(**formatted: object) -> Section:
    """This run's numbers, for the author's {{< value NAME >}}."""
    if unlisted := formatted.keys() - VALUES.keys():
        raise CpuekitError(f"The value {min(unlisted)!r} is not listed in parameters/paper.py.")
    return join(block("value", name, str(value)) for name, value in formatted.items())


def stamped(section: Section, **sources: pd.DataFrame | str) -> Section:
    """Says what a section was made from. A paper whose sections were made from two of one kind is refused."""
    return section + join(block("stamp", kind, stamp_of(source)) for kind, source in sources.items())


def stamp_of(source: pd.DataFrame | str) -> str:
    content = source.encode() if isinstance(source, str) else pd.util.hash_pandas_object(source).to_numpy().data
    return hashlib.sha256(content).hexdigest()[:16]


def equation(latex: str) -> Section:
    return markup(f'<div class="equation">{convert(latex, display="block")}</div>')


def file_stem(name: str) -> str:
    if not isinstance(name, str):
        raise InputError("A table or figure takes its name first, as in write.table('sizes', sizes, 'A caption.').")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise CpuekitError(f"{name!r} cannot name a table or figure. Use letters, digits, - and _.")
    return name


def csv_file(name: str, data: pd.DataFrame) -> Section:
    return block("file", f"tables/{file_stem(name)}.csv", as_csv(data))


def png_file(name: str, drawing: Figure) -> Section:
    return block("file", f"figures/{file_stem(name)}.png", base64.b64encode(as_png(drawing)).decode())


def figure(name: str, drawing: Figure, caption: str, alt: str) -> Section:
    png = as_png(drawing)
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    width = min(round(inches_wide(png) * 96), PAGE_PIXELS)
    section = block("figure", file_stem(name), source, caption=html(caption) or " ", alt=alt, width=width)
    if lacking := undrawable(drawing):
        section += to_author(
            UNUSED,
            f"No installed font has the characters {lacking[:20]}, so figures show boxes in their place.",
            "Install one that has them, such as Noto Sans CJK, and run again with --force.",
        )
    return section


def typeset(
    name: str,
    data: pd.DataFrame,
    caption: str,
    columns: Columns,
    group: Callable[[Any], str] | None = None,
    strong: str | None = None,
    over: Mapping[str, str] | None = None,
) -> Section:
    """A numbered table of some columns.

    `group` gives each row's subheading; `strong` names a column that is true for rows set in bold; `over` gives
    columns a heading that their neighbours may share.
    """
    shown = {
        column: spec if isinstance(spec, tuple) else (spec, None)
        for column, spec in columns.items()
        if column != "note" or data[column].fillna("").any()
    }
    lines = []
    subheading = ""
    for row in data.to_dict("records"):
        if group and group(row) != subheading:
            subheading = group(row)
            cell = f'<td colspan="{len(shown)}" align="left"><i>{html(subheading)}</i></td>'
            lines.append(f'<tr class="group">{cell}</tr>\n')
        is_strong = bool(strong and row[strong])
        cells = [_cell(row[column], show, is_strong) for column, (_, show) in shown.items()]
        lines.append(f"<tr>{''.join(cells)}</tr>\n")
    rows = f"<thead>{_head(shown, over)}</thead><tbody>\n{''.join(lines)}</tbody>"
    return block("table", name, rows, caption=html(caption))


def _side(show: Format | None) -> str:
    return "right" if show else "left"


def _head(shown: Columns, over: Mapping[str, str] | None) -> str:
    cells = [f'<th scope="col" align="{_side(show)}">{html(heading)}</th>' for heading, show in shown.values()]
    if not over:
        return f"<tr>{''.join(cells)}</tr>"
    spans = [
        f'<th scope="colgroup" colspan="{len(list(own))}" align="center">{html(heading)}</th>'
        for heading, own in groupby(over.get(column, "") for column in shown)
    ]
    return f"<tr>{''.join(spans)}</tr><tr>{''.join(cells)}</tr>"


def _cell(value: Any, show: Format | None, is_strong: bool) -> str:
    content = ""
    if not is_missing(value):
        content = html(show(value) if show else value)
    if content and is_strong:
        content = f"<b>{content}</b>"
    return f'<td align="{_side(show)}">{content}</td>'


YEAR: Columns = {"year": "Year"}


def counts(**headings: str) -> Columns:
    return {column: (heading, whole) for column, heading in headings.items()}


def measures(data: pd.DataFrame, digits: int = 3, **headings: str) -> Columns:
    """Columns in one unit, printed with the decimals that suit the first."""
    show = alike(data[next(iter(headings))].dropna(), digits)
    return {column: (heading, show) for column, heading in headings.items()}


def named(name: str, parameters: Parameters, *sections: Section) -> Section:
    """Sections under a name that the author can use in `paper.notes` and `paper.omit`."""
    if name not in SECTIONS:
        raise CpuekitError(f"The section {name!r} is not listed in parameters/paper.py.")
    body = join(sections)
    places = [own.to for own in body.blocks if own.is_shown]
    note = authored(parameters, f"notes.{name}")
    body += note.changed(to=places[-1]) if places and all(places) else note  # it goes where its section goes
    if name in parameters.paper.omit:
        body = supporting(OMITTED, body)
    return body + settings(parameters) + block("section", name)


def reply(parameters: Parameters, caveat: str) -> Section:
    """The author's reply to a caveat, set off as theirs."""
    written = authored(parameters, f"replies.{caveat}")
    if not written.is_shown:
        return written
    lead = "<p><b>Author’s reply.</b> "
    first, *rest = written.blocks
    if first.kind == "text" and first.content.startswith("<p>"):
        written = Section((replace(first, content=lead + first.content.removeprefix("<p>")), *rest))
    else:
        written = markup(f"{lead}</p>") + written
    return boxed("reply", written)
