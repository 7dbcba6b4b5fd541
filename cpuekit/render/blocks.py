"""What content is written with: text, figures, tables, the author's Markdown, and lines for the author."""

import base64
import hashlib
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import pandas as pd
from IPython.core.getipython import get_ipython
from latex2mathml.converter import convert
from matplotlib.figure import Figure
from PIL import Image, ImageOps

from cpuekit.errors import CpuekitError, InputError
from cpuekit.figures.canvas import PaperFigure, as_png, inches_wide, take_from_pyplot
from cpuekit.parameters.paper import SECTIONS, VALUES
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author import open_image, settings
from cpuekit.render.formats import Format, alike, as_csv, is_missing, whole
from cpuekit.render.markdown import Picture, Table, read_author_text
from cpuekit.render.section import CHECKS as CHECKS
from cpuekit.render.section import NOTHING as NOTHING
from cpuekit.render.section import OMITTED, UNUSED, block, code, html, image_digest, markup
from cpuekit.render.section import OWED as OWED
from cpuekit.render.section import UNANSWERED as UNANSWERED
from cpuekit.render.section import Section as Section
from cpuekit.render.section import join as join

Columns = dict[str, Any]  # the heading of a text column, or a heading and a number format
BOXES = "Boxes span the quartiles about the median, lines the 5th to 95th percentiles, and dots mark the extremes."
PAGE_PIXELS = 624  # the width of the text, 6.5 inches, as CSS counts it
_MOST_PIXELS = 2000  # along a side: 300 to the inch across a page
_TALLEST = 430  # CSS pixels, half a page, for a picture whose width is not given


def text(*sentences: str) -> Section:
    """A paragraph of the paper.

    Parameters
    ----------
    *sentences : str
        Plain text, printed as it is, with a space between one sentence and the next. Empty ones are skipped.

    Returns
    -------
    Section
        Leave it as the last line of a cell, or join it to other sections with ``+``.

    Examples
    --------
    >>> section = write.text(f"The survey made {len(tows):,} tows.", "All were by day.")
    >>> "tows. All were by day." in section.html
    True
    """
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


def _file_stem(name: str) -> str:
    if not isinstance(name, str):
        raise InputError("A table or figure takes its name first, as in write.table('sizes', sizes, 'A caption.').")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise CpuekitError(f"{name!r} cannot name a table or figure. Use letters, digits, - and _.")
    return name


def csv_file(name: str, data: pd.DataFrame) -> Section:
    return block("file", f"tables/{_file_stem(name)}.csv", as_csv(data))


def png_file(name: str, drawing: Figure) -> Section:
    return block("file", f"figures/{_file_stem(name)}.png", base64.b64encode(as_png(drawing)).decode())


def figure(name: str, drawing: Any, caption: str, alt: str) -> Section:
    """A numbered figure of the paper, also saved as figures/NAME.png.

    Parameters
    ----------
    name : str
        Letters, digits, - and _. No other figure of the paper may have it. The author's text cites it as @fig-NAME.
    drawing : matplotlib Figure or Axes, or a seaborn grid
        It appears once, with its caption, even if the notebook has shown it already.
    caption : str
        Plain text, without the figure's number.
    alt : str
        Describes the figure for a reader who cannot see it.

    Returns
    -------
    Section
        Leave it as the last line of a cell, or join it to other sections with ``+``.

    Examples
    --------
    >>> ax = tows.groupby("month")["catch"].mean().plot(ylabel="Mean catch")
    >>> section = write.figure("season", ax, "Mean catch by month.", "A line of mean catch against month.")
    >>> "figures/season.png" in section.files
    True
    """
    _file_stem(name)
    drawing = getattr(drawing, "figure", drawing)
    if not isinstance(drawing, Figure):
        raise InputError(f"The figure {name!r} is a {type(drawing).__name__}. Give a matplotlib Figure or Axes.")
    shown_before = _as_displayed(drawing)
    take_from_pyplot(drawing)
    png = as_png(drawing)
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    width = min(round(inches_wide(png) * 96), PAGE_PIXELS)
    return block("figure", name, source, caption=html(caption) or " ", alt=alt, width=width) + shown_before


def _as_displayed(drawing: Figure) -> Section:
    """How the figure looks as a cell's own output, so that the paper can leave that copy out."""
    shell = get_ipython()
    formatter = shell.display_formatter if shell else None
    if formatter is None or (isinstance(drawing, PaperFigure) and not drawing.was_drawn):
        return NOTHING
    image = formatter.format(drawing, include=["image/png"])[0].get("image/png")
    return block("drawn", image_digest(image)) if image else NOTHING


def table(name: str, data: pd.DataFrame | pd.Series, caption: str) -> Section:
    """A numbered table of the paper, also saved at full precision as tables/NAME.csv.

    Parameters
    ----------
    name : str
        Letters, digits, - and _. No other table of the paper may have it. The author's text cites it as @tbl-NAME.
    data : pandas DataFrame or Series
        Every column is shown. So is the index, unless it has no name and only counts the rows.
    caption : str
        Plain text, without the table's number.

    Returns
    -------
    Section
        Leave it as the last line of a cell, or join it to other sections with ``+``.

    Examples
    --------
    >>> section = write.table("stations", tows.groupby("station")["catch"].mean(), "Mean catch by station.")
    >>> section.files["tables/stations.csv"].splitlines()[0]
    'station,catch'
    """
    _file_stem(name)
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(f"The table {name!r} is a {type(data).__name__}. Give a pandas DataFrame or Series.")
    flat, labels = _flattened(data)
    numbered = flat.set_axis([str(place) for place in range(flat.shape[1])], axis=1)  # headings may repeat
    columns: Columns = {}
    for place, heading in enumerate(flat.columns):
        key = str(place)
        column = numbered[key]
        columns[key] = heading
        if pd.api.types.is_datetime64_any_dtype(column):
            numbered[key] = column.astype(str).where(column.notna())  # a date with no time of day is printed so
        elif place >= labels and pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            is_year = re.search(r"(?<![a-z])(year|yr)$", heading.lower()) and column.dropna().between(1000, 3000).all()
            columns[key] = (heading, "{:g}".format if is_year else alike(column.dropna()))
    return typeset(name, numbered, caption or " ", columns) + csv_file(name, flat)


def _flattened(data: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, int]:
    """With one row of headings, and with an index that means something as the first columns; and how many those are."""
    frame = data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    headings = [" ".join(map(str, own)).strip() if isinstance(own, tuple) else str(own) for own in frame.columns]
    flat = frame.set_axis(headings, axis=1).reset_index(drop=True)
    if _only_counts_rows(data):
        return flat, 0
    labels = 0
    for level, name in enumerate(frame.index.names):
        labelled = frame.index.get_level_values(level)
        is_a_column = name is not None and str(name) in headings and list(flat[str(name)]) == list(labelled)
        if not is_a_column:
            flat.insert(labels, "" if name is None else str(name), labelled, allow_duplicates=True)
            labels += 1
    return flat, labels


def _only_counts_rows(data: pd.DataFrame | pd.Series) -> bool:
    index = data.index
    if any(name is not None for name in index.names):
        return False
    if index.empty or not pd.api.types.is_integer_dtype(index.dtype):
        return index.empty
    if isinstance(data, pd.Series):  # it has no other labels
        return sorted(index) == list(range(len(index)))
    # Filtering leaves gaps in the count, so years are told from it by their size.
    return not 1850 <= index.min() <= index.max() <= 2100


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


def authored(parameters: Parameters, key: str) -> Section:
    """The author's Markdown under paper.KEY, such as 'discussion' or 'replies.design'; nothing if there is none."""
    if key not in parameters.paper.texts:
        return NOTHING
    found = read_author_text(parameters.paper.texts[key])
    pieces = []
    for number, part in enumerate(found.parts, 1):
        unnamed = f"author {key} {number}"
        if isinstance(part, Picture):
            pieces.append(_picture(part, open_image(parameters, key, part.path), part.name or unnamed))
        elif isinstance(part, Table):
            pieces.append(block("table", part.name or unnamed, part.rows, caption=part.caption))
        else:
            pieces.append(markup(part))
    pieces += [to_author(UNUSED, f"{code('paper.' + key)}:", remark) for remark in found.remarks]
    return join(pieces).changed(author_key=key) + settings(parameters)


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


def _picture(picture: Picture, image: Any, name: str) -> Section:
    """Saved anew, upright and no larger than print needs. That also drops the camera's record of its position."""
    kind = "jpeg" if image.format in ("JPEG", "MPO") else "png"
    upright = ImageOps.exif_transpose(image)
    if upright.mode.startswith("I;16"):
        upright = upright.point(lambda level: level / 257)
    upright = upright.convert("RGBA")
    flat = Image.new("RGB", upright.size, "white")
    flat.paste(upright, mask=upright)
    flat.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    file = io.BytesIO()
    flat.save(file, kind, quality=90)

    width = min(flat.width, PAGE_PIXELS, _TALLEST * flat.width / flat.height)
    if picture.share:
        width = picture.share * PAGE_PIXELS
    source = f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
    return block("figure", name, source, caption=picture.caption, alt=picture.alt, width=max(round(width), 1))
