"""The widgets that make a set of Choices."""

from collections.abc import Callable
from typing import Any, get_args

import ipywidgets as widgets

from cpuekit.explore.choices import FORMS, Choices, FactorChoice
from cpuekit.parameters.families import FAMILIES
from cpuekit.parameters.schema import Margins, Model, Variance

_TERM_LABELS = {"presence": "presence", "positive": "positive", "terms": "model"}
_ADD = "(add a column)"


def _sized(pixels: int) -> dict[str, Any]:
    return {"layout": {"width": f"{pixels}px"}}


def year_slider(years: tuple[int, int]) -> widgets.IntRangeSlider:
    return widgets.IntRangeSlider(
        value=years, min=years[0], max=years[1], description="Years", continuous_update=False, **_sized(350)
    )


def column_of(controls: list[widgets.Widget]) -> widgets.VBox:
    return widgets.VBox(controls, layout={"width": "370px", "flex": "none"})


class Controls:
    def __init__(
        self, start: Choices, columns: list[str], changed: Callable[[], None], first_form: Callable[[str], FactorChoice]
    ) -> None:
        self.changed = changed
        self.first_form = first_form  # of a column that is added
        self.quiet = False
        self.years = year_slider(start.years)
        self.size_class = [
            widgets.Text(text, description=name, placeholder="any", continuous_update=False, **_sized(170))
            for name, text in zip(("Length from", "to below"), start.size_class or (), strict=False)
        ]
        self.family = widgets.Dropdown(options=list(FAMILIES), value=start.family, description="Family")
        self.variance = widgets.Dropdown(options=get_args(Variance), value=start.variance, description="Variance")
        self.margins = widgets.Dropdown(options=get_args(Margins), value=start.margins, description="Margins")
        self.spatial = widgets.Checkbox(start.spatial, description="Spatial fields")
        self.add = widgets.Dropdown(options=[_ADD, *columns], **_sized(200))
        self.factors: dict[str, widgets.HBox] = {}
        self.factor_box = widgets.VBox()
        for name, choice in start.factors.items():
            self._add_factor(name, choice)
        self.terms = {
            key: widgets.VBox(
                [
                    widgets.Checkbox(
                        named is None, description=f"Leave the {_TERM_LABELS[key]} terms unnamed", indent=False
                    ),
                    widgets.SelectMultiple(options=start.offered_terms(), value=named or (), rows=4),
                ]
            )
            for key, named in start.terms.items()
        }
        self.spatial.observe(self._on_spatial, "value")
        for control in [
            self.years,
            self.family,
            self.variance,
            self.margins,
            self.spatial,
            *self.size_class,
            *(c for box in self.terms.values() for c in box.children),
        ]:
            control.observe(self._on_change, "value")
        self.add.observe(self._on_add, "value")
        self.box = column_of(
            [
                self.years,
                widgets.HBox(self.size_class),
                self.family,
                self.variance,
                self.margins,
                self.spatial,
                widgets.HTML("<b>Factors</b>"),
                self.factor_box,
                self.add,
                widgets.HTML("<b>Terms</b>"),
                *self.terms.values(),
            ]
        )
        self._show_what_applies()

    @property
    def choices(self) -> Choices:
        rows = {name: row.children for name, row in self.factors.items()}
        factors = {
            name: FactorChoice(form.value, breaks.value if form.value == "breaks" else "")
            for name, (used, form, breaks) in rows.items()
            if used.value
        }
        terms = {
            key: None if box.children[0].value else tuple(box.children[1].value) for key, box in self.terms.items()
        }
        model = self.variance.value, self.margins.value, self.spatial.value
        ends = [end.value.strip() for end in self.size_class]
        return Choices(
            tuple(self.years.value), factors, self.family.value, terms, *model, (ends[0], ends[1]) if ends else None
        )

    def _add_factor(self, name: str, choice: FactorChoice) -> None:
        row = [
            widgets.Checkbox(True, description=name, indent=False, **_sized(120)),
            widgets.Dropdown(options=list(dict.fromkeys([*FORMS, choice.form])), value=choice.form, **_sized(90)),
            widgets.Text(choice.breaks, placeholder="20, 50, 100", continuous_update=False, **_sized(135)),
        ]
        for control in row:
            control.observe(self._on_change, "value")
        self.factors[name] = widgets.HBox(row)
        self.factor_box.children = list(self.factors.values())

    def _on_add(self, change: dict[str, Any]) -> None:
        if (name := change["new"]) != _ADD:
            self.add.value = _ADD
            if name not in self.factors:
                self._add_factor(name, self.first_form(name))
                self._on_change(change)

    def _on_spatial(self, change: dict[str, Any]) -> None:
        """Menus that stand at their defaults follow them, as a parameter file's keys do."""
        before, after = (Model.model_validate({"spatial": change[when]}) for when in ("old", "new"))
        self.quiet = True
        for key in ("family", "margins"):
            if getattr(self, key).value == getattr(before, key):
                getattr(self, key).value = getattr(after, key)
        self.quiet = False

    def _on_change(self, _: dict[str, Any]) -> None:
        if not self.quiet:
            self._show_what_applies()
            self.changed()

    def _show_what_applies(self) -> None:
        self.quiet = True  # changing a list of options fires its observers
        chosen = self.choices
        offered = chosen.offered_terms()
        for key, box in self.terms.items():
            automatic, named = box.children
            kept = [name for name in named.value if name in offered]
            named.options = offered
            named.value = kept
            box.layout.display = None if chosen.applies(key) else "none"
            named.layout.display = "none" if automatic.value else None
        for _, form, breaks in (row.children for row in self.factors.values()):
            breaks.layout.visibility = "visible" if form.value == "breaks" else "hidden"
        self.quiet = False
