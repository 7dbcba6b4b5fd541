"""What the tables and figures of a diel paper share: a row, or a panel, for each group and season."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from cpuekit.diel.groups import ALL
from cpuekit.render.blocks import Columns, figure, supporting
from cpuekit.render.inline import figure_ref
from cpuekit.render.section import Section, join
from cpuekit.words import listed

T = TypeVar("T")
MOST_ROWS = 30  # a longer table goes to the supplement


class Pages(NamedTuple):
    names: list[str]
    figures: list[Section]

    @property
    def refs(self) -> str:
        return listed(map(figure_ref, self.names))

    @property
    def span(self) -> str:
        """For figures that stand together, and so are numbered in a row."""
        return self.refs if len(self.names) < 3 else f"{figure_ref(self.names[0])} to {figure_ref(self.names[-1])}"

    def first_in_paper(self, heading: str) -> Section:
        """However many groups there are, the paper stays short."""
        return self.figures[0] + supporting(heading, join(self.figures[1:]))


def paged(name: str, items: Sequence[T], most: int, draw: Callable[[list[T]], Figure], caption: str, alt: str) -> Pages:
    """One figure, or as many of about equal size as keep the panels legible."""
    pages = math.ceil(len(items) / most)
    size = 2 * math.ceil(len(items) / pages / 2)  # even, so that a group's two seasons stay together
    names = []
    figures = []
    for page, start in enumerate(range(0, len(items), size), 1):
        own = list(items[start : start + size])
        names.append(name if pages == 1 else f"{name}_{page}")
        groups = listed(dict.fromkeys(item[0] if isinstance(item, tuple) else item for item in own))
        words = caption if page == 1 else f"{figure_ref(names[0])}, continued. {caption}"
        figures.append(figure(names[-1], draw(own), words, f"{alt}, for {groups}."))
    return Pages(names, figures)


def if_long(heading: str, rows: pd.DataFrame, table: Section) -> Section:
    return supporting(heading, table) if len(rows) > MOST_ROWS else table


def key_columns(table: pd.DataFrame) -> Columns:
    return {"group": "Group"} | ({} if (table["season"] == ALL).all() else {"season": "Season"})


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Each group and season named once, at its first row."""
    return table.assign(
        group=table["group"].mask(table.duplicated("group")),
        season=table["season"].mask(table.duplicated(["group", "season"])),
    )
