"""What the explorer lets one choose, the widgets for it, and the edits to a parameter file that say the same."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, get_args

import ipywidgets as widgets
import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.base import Excluded, Range
from cpuekit.parameters.data import Factor
from cpuekit.parameters.model import FAMILIES
from cpuekit.parameters.schema import Margins, Model, Parameters, Variance
from cpuekit.parameters.yaml_file import Edits
from cpuekit.survey.reading_again import shared_by
from cpuekit.tables.spelling import level_key, read_number
from cpuekit.words import quoted

FORMS = ["levels", "breaks", "linear", "smooth"]
_KNOTS = 5
_TERM_LABELS = {"presence": "presence", "positive": "positive", "terms": "model"}
_ADD = "(add a column)"


@dataclass(frozen=True)
class FactorChoice:
    form: str  # one of FORMS, or groups as the file gives them
    breaks: str = ""


@dataclass(frozen=True)
class Choices:
    years: tuple[int, int]
    factors: Mapping[str, FactorChoice]  # those in use; one that the file lacks is named for its column
    family: str
    terms: Mapping[str, tuple[str, ...] | None]  # by key of `model`; None where they are not named
    variance: str
    margins: str
    spatial: bool
    pooled: bool  # whether the file's `aggregate` holds
    size_class: tuple[str, str] | None  # the least length, and the one that it stays below; None without lengths

    def applies(self, key: str) -> bool:
        """Whether the chosen family takes this key of `terms`."""
        return key in FAMILIES[self.family].term_keys.values()

    def offered_terms(self) -> list[str]:
        """The factors in use, then their crossings: those already named, as they are spelt, and every other pair."""
        levelled = [name for name, choice in self.factors.items() if choice.form not in ("linear", "smooth")]
        named = [term for terms in self.terms.values() for term in terms or () if term not in self.factors]
        crossings = {term: {name.strip() for name in term.split(":")} for term in named}
        crossings = {term: names for term, names in crossings.items() if names <= set(levelled)}
        pairs = combinations([name for name in levelled if ":" not in name], 2)
        return [*self.factors, *crossings, *(":".join(pair) for pair in pairs if set(pair) not in crossings.values())]


def choices_of(parameters: Parameters, years: tuple[int, int]) -> Choices:
    model = parameters.model
    named = {key: getattr(model, key) for key in ("presence", "positive", "terms")}
    terms = {key: None if own is None else tuple(name for name in own if name != "year") for key, own in named.items()}
    factors = {name: _factor_choice(factor) for name, factor in parameters.factors.items()}
    method = model.variance, model.margins, bool(model.spatial), bool(parameters.aggregate)
    return Choices(years, factors, model.family, terms, *method, _size_class(parameters))


def _size_class(parameters: Parameters) -> tuple[str, str] | None:
    if (lengths := parameters.data.lengths) is None or parameters.data.ages:
        return None
    if (own := lengths.size_class) is None:
        return "", ""

    def written(*ends: str) -> str:
        return "".join(f"{getattr(own, end):.12g}" for end in own.given(*ends)[:1])

    return written("min", "above"), written("below", "max")


def year_edits(chosen: tuple[int, int], start: tuple[int, int], parameters: Parameters) -> dict[tuple[str, ...], Any]:
    """The years that the file leaves out stay out, and an end that was not moved stays open to next year's sets."""
    ends = {end: year for end, year, was in zip(("min", "max"), chosen, start, strict=True) if year != was}
    if not ends:
        return {}
    selector = parameters.data.years or []
    within = [own for own in selector if isinstance(own, Range | Excluded) or chosen[0] <= int(own) <= chosen[1]]
    narrowed = shared_by("year", within, [Range(**ends)]) if selector else [Range(**ends)]
    written = parameters.model_copy(update={"data": parameters.data.model_copy(update={"years": narrowed})})
    years = written.filled()["data"]["years"]
    return {("data", "years"): years[0] if len(years) == 1 else years}


def _factor_choice(factor: Factor) -> FactorChoice:
    form = (factor.given("breaks", "groups", "linear", "smooth") or ["levels"])[0]
    return FactorChoice(form, ", ".join(f"{edge:.12g}" for edge in factor.breaks or []))


def quartile_bands(numbers: pd.Series) -> FactorChoice:
    """Cut at the quartiles, rounded to about a tenth of the spread."""
    decimals = 1 - int(np.floor(np.log10(numbers.std() * 3)))
    edges = np.unique(numbers.quantile([0.25, 0.5, 0.75]).round(decimals))
    edges = edges[edges > numbers.min()]
    if not len(edges):
        return FactorChoice("linear")
    return FactorChoice("breaks", ", ".join(f"{edge:.12g}" for edge in edges))


def edits_for(chosen: Choices, start: Choices, parameters: Parameters) -> Edits:
    """Only what differs from the file."""
    edits = year_edits(chosen.years, start.years, parameters)
    if chosen.size_class and chosen.size_class != start.size_class:
        ends = {
            end: read_number(text, ".") for end, text in zip(("min", "below"), chosen.size_class, strict=True) if text
        }
        if None in ends.values():
            raise InputError("Give each end of the size class as a number, or leave it empty.")
        edits["data", "lengths", "size_class"] = {end: level_key(length) for end, length in ends.items()} or None
    for name in {**start.factors, **chosen.factors}:
        if name not in chosen.factors:
            edits["factors", name] = None
        elif chosen.factors[name] != start.factors.get(name):
            edits["factors", name] = factor_form(name, chosen.factors[name], parameters.factors.get(name))
    for key in ("family", "variance", "margins"):
        follows_spatial = key != "variance" and chosen.spatial != start.spatial  # its default differs with fields
        if getattr(chosen, key) != getattr(start, key) or follows_spatial:
            edits["model", key] = getattr(chosen, key)
    if chosen.spatial != start.spatial:
        edits["model", "spatial"] = chosen.spatial or None
        if parameters.data.grid:
            edits["data", "grid"] = None
    offered = chosen.offered_terms()
    for key, named in chosen.terms.items():
        terms = [name for name in named if name in offered] if chosen.applies(key) and named is not None else None
        before = start.terms[key]
        if (terms is None) != (before is None) or set(terms or []) != set(before or []):
            edits["model", key] = terms

    # Keys that name a factor follow it out.
    usable = {"year", *chosen.factors, *(parameters.factors.keys() - start.factors.keys())}
    random = [term for term in parameters.model.random if usable.issuperset(parameters.factors_of(term))]
    if random != parameters.model.random:
        edits["model", "random"] = random or None
    levelled = usable - {name for name, own in chosen.factors.items() if own.form in ("linear", "smooth")}
    if not (chosen.pooled and FAMILIES[chosen.family].modelled):
        edits["aggregate",] = None
    elif parameters.aggregate and not levelled.issuperset(parameters.aggregate.by):
        edits["aggregate", "by"] = [name for name in parameters.aggregate.by if name in levelled] or ["year"]
    if not FAMILIES[chosen.family].modelled:
        edits |= {("model", key): None for key in ("margins", "variance", "random", "min_gain", "alpha")}
    return edits


def factor_form(name: str, choice: FactorChoice, declared: Factor | None) -> str | dict[str, Any]:
    forms = {"breaks", "groups", "linear", "smooth"}
    source = declared.model_dump(exclude=forms, exclude_unset=True, exclude_none=True) if declared else {"column": name}
    if choice.form == "breaks":
        edges = [read_number(word, ".") for word in re.split(r"[,;\s]+", choice.breaks.strip(", ;"))]
        if None in edges:
            raise InputError(f"Give the breaks of {quoted(name)} as numbers with commas between, such as 20, 50, 100.")
        return source | {"breaks": [level_key(edge) for edge in edges]}
    if choice.form == "levels":
        return source if len(source) > 1 or "part" in source else source["column"]
    if choice.form == "linear":
        return source | {"linear": True}
    return source | {"smooth": (declared and declared.smooth) or _KNOTS}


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
        self.pooled = widgets.Checkbox(start.pooled, description="Pool sets into cells", disabled=start.spatial)
        self.pooled.layout.display = None if start.pooled else "none"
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
            self.pooled,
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
                self.pooled,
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
        model = self.variance.value, self.margins.value, self.spatial.value, self.pooled.value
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
        self.pooled.disabled = change["new"]  # fields need each set at its own position
        self.pooled.value = self.pooled.layout.display is None and not change["new"]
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
