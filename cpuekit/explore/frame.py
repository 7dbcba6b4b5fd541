"""What every explorer has: controls on the left, results in tabs, and a button that saves the choices."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from cpuekit.disk import EXAMPLES, TEMPLATES, write_whole
from cpuekit.errors import InputError, message_of
from cpuekit.parameters.schema import Parameters, place_of
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_file import Edits, edited, edited_text, parse_yaml, path_from, read_text
from cpuekit.render.section import plain
from cpuekit.survey.read import Survey, read_survey
from cpuekit.tables.store import holding


def save(text: str, parameters: Parameters, edits: Edits, target: Path, overwrite: bool) -> None:
    """`text` and `parameters` are those of the file that was opened."""
    if target.suffix not in (".yml", ".yaml"):
        raise InputError(f"{target}: a parameter file's name ends in .yml.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Tick Overwrite, or choose another name.")
    moved = target.parent.resolve() != parameters.locate(".").resolve()
    paths = _paths_from(target.parent, parameters, parse_yaml(text, "")[0]) if moved else {}
    removed = [place for place, value in edits.items() if value is None]  # as the grid and mesh are, with the fields
    paths = {place: path for place, path in paths.items() if place[:2] not in removed}
    write_whole(target, edited_text(text, {**edits, **paths}, target.name).encode())


def _paths_from(folder: Path, parameters: Parameters, given: dict[str, Any]) -> Edits:
    if given.get("runs"):
        raise InputError("A file with runs must be saved in its own folder, where the paths in its runs still hold.")
    edits: dict[tuple[str, ...], Any] = {}
    joins = given["data"].get("join")
    moved_joins = []
    for table, source in parameters.sources.items():
        paths = [path_from(folder, parameters.locate(path)) for path in source.paths]
        file = paths if isinstance(source.file, list) else paths[0]
        place = place_of(table)
        if place[:2] == ("data", "join"):
            if isinstance(joins, list):  # a list is written whole
                moved_joins.append(joins[place[2]] | {"file": file})
                edits["data", "join"] = moved_joins
                continue
            place = place[:2]
        written = reduce(getitem, place, given)
        if not isinstance(written, dict):
            edits[place] = file
        elif "file" in written:  # with no file of its own, it follows the sets
            edits[*place, "file"] = file
    if parameters.template not in TEMPLATES:
        edits["template",] = path_from(folder, parameters.notebook)
    return edits


class Explorer(ABC):
    def __init__(self, file: Path, parameters: Parameters) -> None:
        self._file = file
        self._text = read_text(file)
        self._parameters = parameters
        self._given = {key: value for key, value in parse_yaml(self._text, str(file))[0].items() if key != "runs"}
        self._tables: dict[str, Any] = {}
        with holding(self._tables):
            self._last_read = read_survey(parameters)
        self._years = int(self._last_read.sets["year"].min()), int(self._last_read.sets["year"].max())
        self._survey: Survey | None = None
        self._edits: Edits = {}
        self._previous: Any = None
        self.result: Any = None  # of the present choices; None while they are in error

    @abstractmethod
    def _chosen(self) -> Edits:
        """What the controls say that the file does not."""

    @abstractmethod
    def _analyse(self, survey: Survey) -> str:
        """Set `result`, and describe it in a line."""

    @abstractmethod
    def _draw(self, title: str) -> str:
        """A tab's HTML; empty if there is nothing to show."""

    def _lay_out(self, controls: widgets.Widget, tabs: dict[str, list[widgets.Widget]]) -> None:
        """`tabs` gives each title, with any controls that stand above its page."""
        self._status = widgets.HTML()
        self._saved = widgets.HTML()
        self._pages = {title: widgets.HTML() for title in tabs}
        pages = [widgets.VBox([*above, self._pages[title]]) for title, above in tabs.items()]
        self._tabs = widgets.Tab(pages, titles=list(tabs))
        self._tabs.observe(self._show, "selected_index")
        folder = Path() if self._file.parent == EXAMPLES else self._file.parent
        self._target = widgets.Text(str(folder / f"{self._file.stem}-explored.yml"), description="Save as")
        self._overwrite = widgets.Checkbox(description="Overwrite", indent=False, layout={"width": "100px"})
        self._button = widgets.Button(description="Save", button_style="primary")
        self._button.on_click(self._save)

        paper = self._parameters.paper
        heading = widgets.HTML(
            f"<b>{plain(paper.species)}, {plain(paper.survey)}</b> <i>{plain(paper.data_note or '')}</i>"
        )
        results = widgets.VBox([self._status, self._tabs], layout={"flex": "1", "min_width": "480px"})
        saving = widgets.HBox([self._target, self._overwrite, self._button, self._saved])
        self._box = widgets.VBox([heading, saving, widgets.HBox([controls, results])])
        self._update()

    def _ipython_display_(self) -> None:
        display(self._box)

    @contextmanager
    def _errors_in(self, place: widgets.HTML) -> Iterator[None]:
        """An exception in a widget's callback goes to a log that nobody reads."""
        try:
            yield
        except Exception as error:
            place.value = (
                '<div role="alert" style="color: #a33500; white-space: pre-wrap; line-height: '
                f'1.5">{plain(message_of(error))}</div>'
            )

    def _read(self, parameters: Parameters) -> Survey:
        """A change of model keeps the same sets. Any other picks them anew, from tables that are parsed already."""
        if _reading(parameters) != _reading(self._last_read.parameters):
            with holding(self._tables):
                self._last_read = read_survey(parameters)
        return replace(self._last_read, parameters=parameters)

    def _update(self) -> None:
        self._previous = self.result or self._previous
        self.result = None
        self._survey = None
        self._status.value = "Fitting…"
        self._saved.value = ""
        for page in self._pages.values():
            page.value = ""  # no result stays on show beside choices that it does not belong to
        with self._errors_in(self._status):
            self._edits = self._chosen()
            self._survey = self._read(validate(edited(self._given, self._edits), self._parameters.locate(".")))
            self._status.value = plain(self._analyse(self._survey))
        self._button.disabled = self.result is None
        self._show()

    def _show(self, change: dict[str, Any] | None = None) -> None:
        """Only the open tab is drawn, so the refits behind the caveats are made only for one who looks."""
        title, page = list(self._pages.items())[self._tabs.selected_index or 0]
        if not page.value:
            page.value = "Working…"
            with self._errors_in(page):
                page.value = self._draw(title)

    def _save(self, _: widgets.Button) -> None:
        with self._errors_in(self._saved):
            save(self._text, self._parameters, self._edits, Path(self._target.value), self._overwrite.value)
            self._saved.value = plain(f"Saved. To make its paper: cpuekit run {self._target.value}")


def _reading(parameters: Parameters) -> list[Any]:
    """All that `read_survey` depends on, of what an explorer can change."""
    return [parameters.data, parameters.factors, parameters.diel, parameters.model.spatial]
