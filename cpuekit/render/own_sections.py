"""The text, figures and tables that an author adds in a notebook's cells."""

import re
from typing import Any

import pandas as pd
from IPython.core.getipython import get_ipython
from matplotlib.figure import Figure

from cpuekit.errors import InputError
from cpuekit.figures.canvas import PaperFigure, take_from_pyplot
from cpuekit.render import blocks
from cpuekit.render.blocks import Columns, csv_file, file_stem, typeset
from cpuekit.render.formats import alike
from cpuekit.render.markdown import with_references
from cpuekit.render.section import NOTHING, Section, block, image_digest


def text(*sentences: str) -> Section:
    """A paragraph of the paper.

    Parameters
    ----------
    *sentences : str
        Plain text, with a space between one sentence and the next. Empty ones are skipped. Only @fig-NAME,
        @tbl-NAME, @sec-NAME and {{< value NAME >}} are filled in, as they are in a caption.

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
    return blocks.text(*(with_references(sentence) for sentence in sentences if sentence))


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
    file_stem(name)
    drawing = getattr(drawing, "figure", drawing)
    if not isinstance(drawing, Figure):
        raise InputError(f"The figure {name!r} is a {type(drawing).__name__}. Give a matplotlib Figure or Axes.")
    shown_before = _as_displayed(drawing)
    take_from_pyplot(drawing)
    return blocks.figure(name, drawing, with_references(caption), alt) + shown_before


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
    file_stem(name)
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
    return typeset(name, numbered, with_references(caption) or " ", columns) + csv_file(name, flat)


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
    # Filtering leaves gaps in the count. Years are told from it by their size and order, and by being nowhere else.
    has_years = any(re.search(r"year|yr|date", str(name), re.IGNORECASE) for name in data.columns)
    if has_years or not (index.is_monotonic_increasing and 1850 <= index[0] <= index[-1] <= 2100):
        return True
    if isinstance(index, pd.RangeIndex):
        raise InputError(
            f"The rows of this table are labelled {index[0]} to {index[-1]}, which may be years or row numbers. "
            "Call rename_axis('year') on it to print them, or reset_index(drop=True) to leave them out."
        )
    return False
