"""What a paper is made of. A Section carries its HTML and its files, so an executed notebook holds everything."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import pandas as pd
from latex2mathml.converter import convert
from matplotlib.figure import Figure

from cpuekit.errors import CpuekitError
from cpuekit.figures.canvas import DPI, as_png
from cpuekit.render.formats import alike, as_csv, whole
from cpuekit.render.inline import anchor, html, label, plain

Columns = dict[str, Any]  # the heading of a text column, or a heading and a number format
BOXES = "Boxes span the quartiles about the median, lines the 5th to 95th percentiles, and dots mark the extremes."


@dataclass(frozen=True)
class Section:
    html: str = ""
    files: Mapping[str, str] = field(default_factory=dict)  # by path in the output folder; a PNG in base64
    settled: Mapping[str, str] = field(default_factory=dict)  # keys of `model` that were left open, as the run set them

    def __add__(self, other: "Section") -> "Section":
        return Section(self.html + other.html, {**self.files, **other.files}, {**self.settled, **other.settled})

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        return {"text/html": self.html, "text/plain": ""}, {
            "cpuekit": {"files": dict(self.files), "settled": dict(self.settled)}
        }

    def __repr__(self) -> str:
        return ""


NOTHING = Section()


def join(sections: Iterable[Section]) -> Section:
    return sum(sections, NOTHING)


def text(*sentences: str) -> Section:
    """A paragraph of plain text. Empty sentences are skipped."""
    body = " ".join(filter(None, sentences))
    return Section(f"<p>{html(body)}</p>\n" if body else "")


def titled(heading: str, *sections: Section, level: int = 3) -> Section:
    """Sections under a heading. Where they show nothing, neither does it."""
    body = join(sections)
    return Section(f"<h{level}>{plain(heading)}</h{level}>\n") + body if body.html else body


def supporting(heading: str, section: Section) -> Section:
    """Tables and figures that go to the appendix, under this heading, in a paper that keeps a place for them."""
    return replace(section, html=f'<aside title="{plain(heading)}">{section.html}</aside>') if section.html else section


def equation(latex: str) -> Section:
    return Section(f'<div class="equation">{convert(latex, display="block")}</div>\n')


def _file_stem(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise CpuekitError(f"{name!r} cannot name a table or figure. Use letters, digits, - and _.")
    return name


def csv_file(name: str, data: pd.DataFrame) -> Section:
    return Section(files={f"tables/{_file_stem(name)}.csv": as_csv(data)})


def png_file(name: str, drawing: Figure) -> Section:
    return Section(files={f"figures/{_file_stem(name)}.png": base64.b64encode(as_png(drawing)).decode()})


def figure(name: str, drawing: Figure, caption: str, alt: str) -> Section:
    """A numbered figure, also saved as figures/NAME.png. `alt` describes it for a reader who cannot see it."""
    ((path, image),) = png_file(name, drawing).files.items()
    width = round(drawing.bbox.width / DPI * 96)
    return Section(
        f'<figure id="{anchor("figure", name)}">'
        f'<img data-file="{path}" src="data:image/png;base64,{image}" alt="{plain(alt)}" width="{width}">'
        f"<figcaption><b>{label('figure', name)}.</b> {html(caption)}</figcaption></figure>\n"
    )


def table(name: str, data: pd.DataFrame, caption: str) -> Section:
    """A numbered table of every column, also saved as tables/NAME.csv."""
    numeric = {
        column: (str(column), str if str(column).lower() == "year" else alike(data[column].dropna()))
        for column in data.select_dtypes("number")
    }
    return typeset(name, data, caption, {column: str(column) for column in data} | numeric) + csv_file(name, data)


def typeset(
    name: str,
    data: pd.DataFrame,
    caption: str,
    columns: Columns,
    group: Callable[[Any], str] | None = None,
    strong: str | None = None,
    over: Mapping[str, str] | None = None,
) -> Section:
    """`group` gives each row's subheading; `strong` names a column that is true for rows set in bold; `over` gives
    columns a heading that their neighbours may share."""
    shown = {
        column: spec if isinstance(spec, tuple) else (spec, None)
        for column, spec in columns.items()
        if column != "note" or data[column].fillna("").any()
    }
    side = {column: "right" if show else "left" for column, (_, show) in shown.items()}
    head = "".join(f'<th scope="col" align="{side[c]}">{html(heading)}</th>' for c, (heading, _) in shown.items())
    if over:
        spans = (
            f'<th scope="colgroup" colspan="{len(list(own))}" align="center">{html(heading)}</th>'
            for heading, own in groupby(over.get(column, "") for column in shown)
        )
        head = f"{''.join(spans)}</tr><tr>{head}"
    lines, subheading = [], ""
    for row in data.to_dict("records"):
        if group and group(row) != subheading:
            subheading = group(row)
            lines.append(
                f'<tr class="group"><td colspan="{len(shown)}" align="left"><i>{html(subheading)}</i></td></tr>'
            )
        cells = {c: "" if pd.isna(row[c]) else html(show(row[c]) if show else row[c]) for c, (_, show) in shown.items()}
        if strong and row[strong]:
            cells = {column: f"<b>{cell}</b>" if cell else "" for column, cell in cells.items()}
        lines.append("<tr>" + "".join(f'<td align="{side[c]}">{cell}</td>' for c, cell in cells.items()) + "</tr>")
    length = "long" if len(lines) > 26 else "short"
    body = "\n".join(lines)
    return Section(
        f'<div class="table {length}" id="{anchor("table", name)}"><table>'
        f"<caption><b>{label('table', name)}.</b> {html(caption)}</caption>"
        f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>\n"
    )


YEAR: Columns = {"year": "Year"}


def counts(**headings: str) -> Columns:
    return {column: (heading, whole) for column, heading in headings.items()}


def measures(data: pd.DataFrame, digits: int = 3, **headings: str) -> Columns:
    """Columns in one unit, printed with the decimals that suit the first."""
    show = alike(data[next(iter(headings))].dropna(), digits)
    return {column: (heading, show) for column, heading in headings.items()}
