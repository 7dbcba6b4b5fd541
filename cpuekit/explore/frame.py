"""What every explorer has: controls on the left, results in tabs, and a button that saves the choices."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.display import Javascript, display

from cpuekit.disk import EXAMPLES
from cpuekit.errors import message_of
from cpuekit.explore.saving import Saver, keys_in
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_file import Edits, edited
from cpuekit.render.section import plain
from cpuekit.survey.read import Survey, read_survey
from cpuekit.tables.store import holding

# The text keeps the theme's own colour.
_ERROR_STYLE = "border-left: 4px solid #d55e00; padding-left: 0.7em; white-space: pre-wrap; line-height: 1.5"
# JupyterLab takes what is typed in a menu for its shortcuts, of which "dd" deletes the cell.
_KEEP_KEYSTROKES = """document.addEventListener("focusin", (event) => {
    if (event.target.closest(".cpuekit-explorer")) event.target.setAttribute("data-lm-suppress-shortcuts", "true");
});"""


class Explorer(ABC):
    def __init__(self, file: Path, parameters: Parameters) -> None:
        self._file = file
        self._parameters = parameters
        self._given = keys_in(file)
        self._saver = Saver(file, self._given)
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

    def _consequences(self, survey: Survey) -> tuple[Edits, str]:
        """Of the choices for keys that have no control, and a sentence that tells them."""
        return {}, ""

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
        self._target.observe(lambda _: setattr(self._overwrite, "value", False), "value")

        paper = self._parameters.paper
        heading = widgets.HTML(
            f"<b>{plain(paper.species)}, {plain(paper.survey)}</b> <i>{plain(paper.data_note or '')}</i>"
        )
        results = widgets.VBox([self._status, self._tabs], layout={"flex": "1", "min_width": "480px"})
        saving = widgets.HBox([self._target, self._overwrite, self._button])
        self._box = widgets.VBox([heading, saving, self._saved, widgets.HBox([controls, results])])
        self._box.add_class("cpuekit-explorer")
        self._update()

    def _ipython_display_(self) -> None:
        display(self._box, Javascript(_KEEP_KEYSTROKES))

    @contextmanager
    def _errors_in(self, place: widgets.HTML) -> Iterator[None]:
        """An exception in a widget's callback goes to a log that nobody reads."""
        try:
            yield
        except Exception as error:
            place.value = f'<div role="alert" style="{_ERROR_STYLE}">{plain(message_of(error))}</div>'

    def _read(self) -> Survey:
        """A change of model keeps the same sets. Any other picks them anew, from tables that are parsed already."""
        parameters = validate(edited(self._given, self._edits), self._parameters.locate("."))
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
            survey = self._read()
            following, told = self._consequences(survey)
            self._edits = {**self._edits, **following}
            self._survey = self._read() if following else survey
            self._status.value = f'<div style="line-height: 1.5">{plain(self._analyse(self._survey) + told)}</div>'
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
            told = self._saver.save(edited(self._given, self._edits), self._target.value, self._overwrite.value)
            self._saved.value = f'<div style="line-height: 1.5">{plain(told)}</div>'
            self._overwrite.value = False  # leave to replace one file is no leave to replace the next


def _reading(parameters: Parameters) -> list[Any]:
    """All that `read_survey` depends on, of what an explorer can change."""
    return [parameters.data, parameters.factors, parameters.diel, parameters.model.spatial]
