"""The explorer: controls on the left, results in tabs, and a button that saves the choices."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from cpuekit.errors import message_of
from cpuekit.explore import views
from cpuekit.explore.choices import choices_of, edits_for
from cpuekit.explore.controls import Controls
from cpuekit.explore.saving import save
from cpuekit.index.result import Result
from cpuekit.index.standardize import index_of
from cpuekit.parameters.edit import Edits, edited
from cpuekit.parameters.load import load_parameters
from cpuekit.parameters.validate import validate
from cpuekit.parameters.yaml_file import parse_yaml, read_text
from cpuekit.render.inline import plain
from cpuekit.shipped_files import EXAMPLES
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.sources import set_columns
from cpuekit.words import counted

_TABS = ["Index", "Selection", "Residuals", "Cautions", "Raw catches"]


def explorer(file: str | PathLike[str] | None = None) -> "Explorer":
    """Widgets for a parameter file, or for the URI example."""
    return Explorer(Path(file) if file else EXAMPLES / "uri.yml")


class Explorer:
    def __init__(self, file: Path) -> None:
        self._text, self._parameters = read_text(file), load_parameters(file)
        self._given = {key: value for key, value in parse_yaml(self._text, str(file))[0].items() if key != "runs"}
        self._survey: Survey | None = read_survey(self._parameters)
        years = self._survey.sets["year"]
        self._start = choices_of(self._parameters, (int(years.min()), int(years.max())))
        self._edits: Edits = {}
        self._previous: Result | None = None
        self.result: Result | None = None  # of the present choices; None while they are in error

        self._controls = Controls(self._start, self._spare_columns(), self._update)
        self._status, self._saved = widgets.HTML(), widgets.HTML()
        self._pages = {title: widgets.HTML() for title in _TABS}
        self._by = widgets.Dropdown(description="By")
        *plain_pages, raw = self._pages.values()
        self._tabs = widgets.Tab([*plain_pages, widgets.VBox([self._by, raw])], titles=_TABS)
        folder = Path() if file.parent == EXAMPLES else file.parent
        self._target = widgets.Text(str(folder / f"{file.stem}-explored.yml"), description="Save as")
        self._overwrite = widgets.Checkbox(description="Overwrite", indent=False, layout={"width": "100px"})
        self._button = widgets.Button(description="Save", button_style="primary")
        self._button.on_click(self._save)
        self._tabs.observe(self._show, "selected_index")
        self._by.observe(self._show, "value")

        paper = self._parameters.paper
        heading = widgets.HTML(
            f"<b>{plain(paper.species)}, {plain(paper.survey)}</b> <i>{plain(paper.data_note or '')}</i>"
        )
        results = widgets.VBox([self._status, self._tabs], layout={"flex": "1", "min_width": "480px"})
        saving = widgets.HBox([self._target, self._overwrite, self._button, self._saved])
        self._box = widgets.VBox([heading, saving, widgets.HBox([self._controls.box, results])])
        self._update()

    def _ipython_display_(self) -> None:
        display(self._box)

    def _spare_columns(self) -> list[str]:
        names = set_columns(self._parameters)
        return [name for name in names if name not in self._parameters.factors and name.casefold() != "year"]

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

    def _update(self) -> None:
        self._previous, self.result, self._survey = self.result or self._previous, None, None
        self._status.value, self._saved.value = "Fitting…", ""
        with self._errors_in(self._status):
            self._edits = edits_for(self._controls.choices, self._start, self._parameters)
            self._survey = read_survey(validate(edited(self._given, self._edits), self._parameters.locate(".")))
            self.result = index_of(self._survey)
            models = "; ".join(f"{name}: {part.formula}" for name, part in self.result.parts.items())
            domain = self._survey.domain
            kind = f"spatial fields on {domain!r}" if domain else f"margins: {self.result.model.margins}"
            self._status.value = plain(
                f"{self.result.model.family}; {models}; {kind}. "
                f"{counted(len(self.result.cautions), 'caution')}. {self.result.why_averaged}".strip()
            )
        self._button.disabled = self.result is None
        for page in self._pages.values():
            page.value = ""  # no result stays on show beside choices that it does not belong to
        by, self._by.options = self._by.value, ["year", *self._controls.choices.factors]
        self._by.value = by if by in self._by.options else "year"
        self._show()

    def _show(self, change: dict[str, Any] | None = None) -> None:
        """Only the open tab is drawn."""
        title = _TABS[self._tabs.selected_index or 0]
        page = self._pages[title]
        with self._errors_in(page):
            if title == "Raw catches" and self._survey:
                page.value = views.raw_catches(self._survey, self._by.value or "year")
            elif self.result and not page.value and title == "Index":
                page.value = views.index(self.result, self._previous)
            elif self.result and not page.value:
                page.value = {"Selection": views.selection, "Residuals": views.residuals, "Cautions": views.cautions}[
                    title
                ](self.result)

    def _save(self, _: widgets.Button) -> None:
        with self._errors_in(self._saved):
            save(self._text, self._parameters, self._edits, Path(self._target.value), self._overwrite.value)
            self._saved.value = plain(f"Saved. To make its paper: cpuekit run {self._target.value}")
