"""The one list of other ways to make an index. The caveats and the sections each show their own rows of it.

A way is made when it is first looked at, and only once. To add one, yield it from a function in `_KINDS`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from cpuekit.errors import FitError, InputError
from cpuekit.findings import UNBOUNDED
from cpuekit.index.changes import gear_factors, gear_history
from cpuekit.index.compare import Comparison, measured, ranked_aic
from cpuekit.index.coverage import observation_of_sets
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.parts import Part, factors_in, whole_sample
from cpuekit.index.places import Drift
from cpuekit.index.refit import fit_alternative, fit_anew, refit, too_large_to_refit, with_only, within_years
from cpuekit.index.requests import MARGINS, data_changes, method_changes
from cpuekit.index.spatial.fitted import SpatialIndex
from cpuekit.index.spatial.totals import fit_surface
from cpuekit.index.terms import is_calibrated, told_from_year
from cpuekit.models.design import Design
from cpuekit.models.margins import confounded, variance_inflation
from cpuekit.models.spatial.mesh import Mesh, choose_cutoff, thinned, triangulate
from cpuekit.parameters.data import Factor
from cpuekit.parameters.model import FAMILIES
from cpuekit.parameters.previous import Earlier, read_previous
from cpuekit.parameters.schema import Margins, Parameters
from cpuekit.parameters.validate import with_keys
from cpuekit.survey.domain import Domain, most_vertices
from cpuekit.survey.factors import is_of_date
from cpuekit.survey.labels import term_label
from cpuekit.words import listed, sentence_case

MOST_INFLATION = 4.0
FINER, COARSER = 1.3, 0.7  # in vertices, over those of the first mesh
LARGE = 600  # a mesh with more vertices is compared with a coarser one, to save time
PEELS = 5
KNOTS = 4  # of the smooth that holds a drifting condition
_GEAR_CURE = "Give a factor from paired sets under data.calibration, or make an index for each vessel or gear."
_ANCHOR_CURE = "Remove model.margins for an anchored index, unless this one must continue an earlier series."
_DRIFTED = "(drifted)"  # no declared factor is likely to have this name
_ABOUT = ["run", "kind", "caveat", "note"]


def inflation_by(part: Part, terms: Sequence[str]) -> pd.Series:
    """By year code, for those of these terms that the part holds."""
    held = [term for term in terms if term in part.terms]
    if not held or not len(part.rows):
        return pd.Series([1.0])
    return variance_inflation(part.design, part.fit.weights, "year", held)


def inflation_if_added(result: FittedIndex, name: str) -> float:
    """The largest over years and parts, for a factor that is not in the model. It is infinite if it is confounded."""
    if not result.parts:
        return _inflation_alone(result, name)
    largest = 1.0
    for part in result.parts.values():
        if not len(part.rows):
            continue
        design = Design(part.design.sample, [*part.design.spans, name])
        if confounded(design, "year"):
            return np.inf
        largest = max(largest, variance_inflation(design, part.fit.weights, "year", [name]).max())
    return largest


def _inflation_alone(result: FittedIndex, name: str) -> float:
    """With no model, that in a model of year and this factor, on the sets that have it."""
    known = result.observations.factors[name].notna().to_numpy()
    design = Design(whole_sample(result.observations, []).take(known), ["year", name])
    if confounded(design, "year"):
        return np.inf
    return variance_inflation(design, np.ones(known.sum()), "year", [name]).max()


def another_mesh(domain: Domain, most: int) -> Mesh:
    """A finer one; or a coarser, if the first is large or has a vertex at every station already."""
    sets = domain.sets.to_numpy()
    size = len(domain.mesh)

    def of_size(ratio: float) -> Mesh:
        cutoff = choose_cutoff(sets, domain.covered, (round((ratio - 0.1) * size), round((ratio + 0.1) * size)))
        return triangulate(thinned(sets, cutoff), domain.covered, cutoff)

    if size <= min(LARGE, most / 1.5) and len(finer := of_size(FINER)) > 1.1 * size:
        return finer
    return of_size(COARSER)


def on_second_mesh(result: SpatialIndex) -> pd.DataFrame:
    """Its year and index."""
    domain = result.domain
    mesh = another_mesh(domain, most_vertices(len(result.index), result.spatial))
    if np.array_equal(mesh.vertices, domain.mesh.vertices):
        raise FitError("The sets are at too few places to make another mesh.")
    totals = fit_surface(result.non_spatial, domain, mesh, result.surface).yearly["total"]
    return result.index[["year"]].assign(index=totals / domain.grid.area.sum())


class Made(NamedTuple):
    """What is kept of another index. Its fit is let go, since that may be large."""

    table: pd.DataFrame
    terms: dict[str, list[str]] | None = None
    aic: float = np.nan  # where it can be ranked with the base's
    changes: Sequence[str] = ()  # how it differs, each as a clause


@dataclass(frozen=True, eq=False)
class Way:
    run: str  # its name in alternatives.csv
    words: str  # as the subject of a sentence: "the stratified mean"
    make: Callable[[], Made] | None  # None where the data cannot give it
    in_paper: bool = False  # whether it is made whatever `appendix` says, and drawn in the paper
    is_cheap: bool = False  # whether it is made however large the data are
    # Of a way that measures a doubt:
    caveat: str = ""
    cure: str = ""
    context: str = ""  # a sentence that comes first
    least_weight: float | None = None  # if given, the caveat is raised whatever the shift
    # Filled in by `other_ways`:
    kind: str = ""
    skipped: str = ""  # why it may not be made
    base: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    steps: Sequence[int] = ()  # the years in which the survey changed
    refusals: list[str] = field(default_factory=list)  # for the author: why it could not be made

    @cached_property
    def made(self) -> Made | None:
        """None if it was skipped, or could not be estimated."""
        if self.make is None or self.skipped:
            return None
        try:
            made = self.make()
        except InputError as error:
            self.refusals.append(str(error))
            if self.kind in ("addendum", "series", "request"):  # the author asked for it, and must learn why it failed
                raise
            return None
        shared = self.base["year"][self.base["index"] > 0].isin(made.table["year"][made.table["index"] > 0])
        return made if shared.sum() >= 2 or self.kind == "series" else None

    @property
    def why_not(self) -> str:
        """Where it should have been made, and was not."""
        if self.made or self.make is None:
            return ""
        return self.skipped or "it could not be estimated from these data"

    @cached_property
    def both(self) -> Comparison:
        """Beside the index itself, as the runs `base` and `other`."""
        assert self.made is not None
        return measured({"base": self.base, "other": self.made.table}, self.steps)

    @property
    def shift(self) -> pd.Series:
        """Its row of `compare`'s table."""
        return self.both.table.loc["other"]


def other_ways(result: FittedIndex) -> list[Way]:
    skipped = why_no_refits(result)
    fits: dict[str, Callable[[], Made]] = {}
    ways: list[Way] = []
    for kind, find in _KINDS.items():
        for way in find(result):
            if not (way.in_paper or result.parameters.appendix.diagnostics):
                continue
            make = way.make
            if isinstance(make, _Refit):  # two ways may come to the same model
                make = fits.setdefault(make.key, cache(make))
            if way.run in ["base", *(own.run for own in ways)]:  # the author may have chosen one of our names
                way = replace(way, run=f"{way.run} ({kind})")
            way = replace(way, make=make, kind=kind, base=result.index, steps=result.step_years)
            ways.append(replace(way, skipped="" if way.is_cheap else skipped))
    return ways


def why_no_refits(result: FittedIndex) -> str:
    """Empty if they may be made."""
    switch = result.parameters.appendix.diagnostics
    if isinstance(result, SpatialIndex):
        return "" if switch else "further spatial fits were not asked for"
    return "the data are too large to refit" if switch is not True and too_large_to_refit(result) else ""


def beside(result: FittedIndex, ways: Iterable[Way]) -> Comparison:
    """The index, as the run `base`, with those of these ways that could be made."""
    made = {way.run: way.made for way in ways if way.made}
    both = measured({"base": result.index} | {run: own.table for run, own in made.items()}, result.step_years)
    aic = pd.Series({run: own.aic for run, own in made.items()}, dtype=float)
    if aic.count():
        aic["base"] = result.aic
    return replace(both, table=both.table.assign(aic=aic, delta_aic=aic - aic.min()))


def summary_of(both: Comparison, ways: list[Way]) -> pd.DataFrame:
    """A row for each way, also for those that were not made."""
    about = pd.DataFrame([(way.run, way.kind, way.caveat, way.why_not) for way in ways if way.make], columns=_ABOUT)
    return about.join(both.table.drop(columns="note"), on="run")


def peel_differences(peels: Comparison) -> pd.Series:
    """Each shorter run against the base in its last year, scaled over the years of all. The mean is Mohn's rho."""
    wide = peels.series.pivot(index="year", columns="run", values="index")
    wide /= wide.dropna().mean()
    differences = wide.drop(columns="base").div(wide["base"], axis=0) - 1
    return differences.ffill().iloc[-1][peels.table.index[1:]]


@dataclass(frozen=True, eq=False)
class _Refit:
    result: FittedIndex
    changes: dict[str, Any]
    years: tuple[int | None, int | None] | None = None

    @property
    def keys(self) -> dict[str, Any]:
        """None waits for a bootstrap unless it asks for one."""
        return {"variance": self.result.model.formula_variance} | self.changes

    @property
    def key(self) -> str:
        return repr((sorted(self.keys.items()), self.years))

    def __call__(self) -> Made:
        observations = within_years(self.result.observations, *self.years) if self.years else None
        other = refit(self.result, self.keys, observations)
        return Made(other.index, other.terms, ranked_aic(other, self.result)[0] if "family" in self.changes else np.nan)


def _leans_on_model(result: FittedIndex) -> bool:
    """An anchored index leans neither on the family nor on how predictions are averaged."""
    return not result.model.anchored


def _has_plain_model(result: FittedIndex) -> bool:
    return bool(result.parts) and not isinstance(result, SpatialIndex)


def _families(result: FittedIndex) -> Iterator[Way]:
    for key, family in FAMILIES.items():
        way = Way(family.name, f"a {family.name} model", _Refit(result, {"family": key}))
        suits = family.modelled and (result.survey.counted or not family.needs_counts)
        if key == result.model.record.rival and _leans_on_model(result):
            cure = (
                f"Compare the two with cpuekit.compare, and report the one that you can defend (model.family: {key})."
            )
            yield replace(way, in_paper=True, caveat="family", cure=cure)
        elif key != result.model.family and suits and _has_plain_model(result):
            yield way


def _margins(result: FittedIndex) -> Iterator[Way]:
    model = result.model
    if not result.parts:
        yield _anchored_beside_mean(result)
    if not _has_plain_model(result):
        return
    rival: str | None = "average"
    if model.margins == "average":  # with areas, the stratified mean tells what the anchored index would
        rival = "anchored" if result.survey.areas is None else None
    for margins in (margins for margins in get_args(Margins) if margins != model.margins):
        way = Way(f"{margins} margins", MARGINS[margins], _Refit(result, {"margins": margins}))
        if margins != rival:
            yield way
        elif model.anchored:
            yield replace(way, words="the model's own index", in_paper=True, is_cheap=True)
        else:
            yield replace(way, in_paper=True, is_cheap=True, caveat="margins", cure=_ANCHOR_CURE)


def _anchored_beside_mean(mean: FittedIndex) -> Way:
    def make() -> Made:
        """On the sets that have every factor, and with the factors that can be told from year."""
        observations = mean.observations.take(mean.observations.factors.notna().all(axis=1).to_numpy())
        if not len(observations):
            raise InputError("No set has every factor.")
        told = told_from_year(observations, list(mean.parameters.factors))
        factors = {name: mean.parameters.factors[name] for name in told}
        survey = replace(mean.survey, parameters=mean.parameters.model_copy(update={"factors": factors}))
        observations = replace(observations, factors=observations.factors[["year", *told]], survey=survey)
        return Made(refit(mean, {"family": "delta-lognormal"}, observations).index)

    way = Way("anchored", "the anchored index", make, in_paper=True)
    if not (names := listed(term_label(mean.parameters, name) for name in not_allowed_for(mean))):
        return way
    cure = f"Remove model.family for an index that allows for {names}, or correct it with data.calibration."
    return replace(way, caveat="confounding", cure=cure, context=f"This index does not allow for {names}.")


def _variances(result: FittedIndex) -> Iterator[Way]:
    names = {"lo": "Lo's variance", "goodman": "Goodman's variance"}
    if not result.model.has_two_variances:
        names = {result.model.formula_variance: "the variance by formula"} if result.bootstrap else {}
    for key, name in names.items():
        if key != result.model.variance:
            yield Way(name, name, _Refit(result, {"variance": key}))


def _design(result: FittedIndex) -> Iterator[Way]:
    if not result.parts or (design := result.design) is None:
        return
    made = Made(design.rename(columns={"mean": "index"}))
    cure = "Find which is nearer the stock." if result.model.spatial else _ANCHOR_CURE
    way = Way("stratified mean", "the stratified mean", lambda: made, in_paper=True, is_cheap=True)
    yield replace(way, caveat="design", cure=cure) if _leans_on_model(result) else way


def _fields(result: FittedIndex) -> Iterator[Way]:
    if not isinstance(result, SpatialIndex):
        return

    def with_year_effects() -> Made:
        if result.with_year_effects is None:
            raise FitError("The year effects cannot be fitted.")
        return Made(result.with_year_effects.index)

    plain = Made(result.non_spatial.index)
    yield Way("without fields", "the model without the fields", lambda: plain, in_paper=True, is_cheap=True)
    cure = "Refit with smaller cutoffs until the index settles, and keep that mesh for updates."
    words = "the same model on a second mesh"
    yield Way("second mesh", words, lambda: Made(on_second_mesh(result)), in_paper=True, caveat="mesh", cure=cure)
    if not result.spatial.year_effects:
        cure = "Keep year_effects: false only if the survey covers different places in different years."
        words = "the model with year effects"
        yield Way("with year effects", words, with_year_effects, in_paper=True, caveat="year_effects", cure=cure)


def _drift(result: FittedIndex) -> Iterator[Way]:
    for drift in result.drifts if result.parts else []:
        if drift.moved and not drift.modelled:
            yield Way(
                f"with {drift.measure}",
                f"a model that allows for the {drift.measure}",
                partial(_with_condition, result, drift) if _has_plain_model(result) else None,
                in_paper=True,
                caveat="drift",
                cure=_drift_cure(result, drift),
                context=f"{sentence_case(drift.dated)}.",
            )


def _drift_cure(result: FittedIndex, drift: Drift) -> str:
    parameters = result.parameters
    names = [name for name in parameters.factors if is_of_date(parameters, name)] if drift.is_date else [drift.name]
    if names and not factors_in(parameters, result.parts) & set(names):
        return f"Name {names[0]} among the terms."
    if not drift.is_date:
        return f"Give {drift.name} smooth: 4 in place of its bands."
    return "Add a factor with part: day_of_year and smooth: 4, and name it among any named terms."


def _with_condition(result: FittedIndex, drift: Drift) -> Made:
    """The index with the condition as a term of every part, on the same rows: a blank takes its year's mean."""
    observations, survey = result.observations, result.survey
    of_sets = survey.conditions[drift.name]
    values = of_sets.groupby(observation_of_sets(observations)).mean().reindex(observations.table.index)
    values = values.fillna(values.groupby(observations.table["year"]).transform("mean")).fillna(of_sets.mean())
    enough = values[observations.table["catch"] > 0].nunique() >= KNOTS
    factor = Factor(column=_DRIFTED, smooth=KNOTS) if enough else Factor(column=_DRIFTED, linear=True)
    parameters = survey.parameters.model_copy(update={"factors": survey.parameters.factors | {_DRIFTED: factor}})
    with_factor = replace(
        observations,
        factors=observations.factors.assign(**{_DRIFTED: values}),
        survey=replace(survey, parameters=parameters),
    )
    changes = _with_term(result, _DRIFTED) | {"variance": result.model.formula_variance}
    return Made(refit(result, changes, with_factor).index)


def _with_term(result: FittedIndex, name: str) -> dict[str, Any]:
    return {key: [*terms, name] for key, terms in with_only(result, result.other_terms).items()}


def not_allowed_for(result: FittedIndex) -> list[str]:
    """The declared factors that are not in the model. The stratified mean allows for nothing but the strata."""
    survey = result.survey
    if result.parts:
        left_out = [name for name in survey.factors if name not in factors_in(result.parameters, result.parts)]
        # Where every factor is a term, one that is missing was calibrated, or the species is too scarce to fit it.
        by_choice = result.model.selects or any(terms is not None for terms in result.model.named_terms.values())
        return [
            name
            for name in left_out
            if survey.factors[name].nunique() > 1 and (by_choice or is_calibrated(survey, name))
        ]
    weighted = result.parameters.place_factor if survey.areas is not None else None
    return [name for name, values in survey.factors.items() if name != weighted and values.nunique() > 1]


def _confounded_terms(result: FittedIndex) -> Iterator[Way]:
    """The model without a term that is nearly confounded with year."""
    gears = gear_factors(result.survey)
    groups = [[term] for term in result.other_terms]
    # A vessel and its gear stand in for each other, so that neither alone seems confounded with year.
    if len(together := [term for term in result.other_terms if term in gears]) > 1:
        groups.append(together)
    for terms in groups:
        if max(inflation_by(part, terms).max() for part in result.parts.values()) > MOST_INFLATION:
            names = listed(term_label(result.parameters, term) for term in terms)
            rest = [term for term in result.other_terms if term not in terms]
            yield Way(
                f"without {names}",
                f"a model without {names}",
                _Refit(result, with_only(result, rest)) if _has_plain_model(result) else None,
                in_paper=True,
                caveat="confounding",
                cure=_GEAR_CURE if set(terms) <= set(gears) else f"Merge the levels of {names} that few years share.",
                context=f"Few observations tell the effect of {names} from a change in abundance.",
            )


def _confounded_factors(result: FittedIndex) -> Iterator[Way]:
    """The model with a factor that it lacks, and that the data can hardly tell from year."""
    survey = result.survey
    for name in [] if isinstance(result, SpatialIndex) else not_allowed_for(result):
        if (inflation := inflation_if_added(result, name)) <= MOST_INFLATION:
            continue
        label = term_label(result.parameters, name)
        is_gear = name in gear_factors(survey)
        history = gear_history(survey, name) if is_gear else ""
        rests = "any difference in catching power is in the index" if is_gear else "any effect of it is in the index"
        cure = (
            _GEAR_CURE if is_gear else f"Make an index for each level of {name}, or say in a reply why it is harmless."
        )
        if calibrated := is_calibrated(survey, name):
            rests = "the index rests on the calibration"
            cure = "Cite the calibration's source in a reply."
        cannot = "can hardly" if np.isfinite(inflation) else "cannot"
        yield Way(
            f"with {label} as a term",
            f"a model that allows for the {label}",
            _Refit(result, _with_term(result, name)) if result.parts and np.isfinite(inflation) else None,
            in_paper=True,
            caveat="confounding",
            cure=cure,
            context=f"{history} The data {cannot} tell the {label} from a change in abundance, so {rests}.".strip(),
            least_weight=0 if calibrated else UNBOUNDED,
        )


def _random_as_fixed(result: FittedIndex) -> Iterator[Way]:
    """Where better boats enter later, a random effect takes their skill for abundance."""
    for name in result.model.random if _has_plain_model(result) else []:
        # A term whose levels each lie within one year, as trips do, cannot be fixed.
        if name in result.parameters.factors and np.isfinite(_inflation_alone(result, name)):
            label = term_label(result.parameters, name)
            changes = _with_term(result, name) | {"random": [term for term in result.model.random if term != name]}
            cure = f"Remove {name} from model.random, so that it is a fixed term."
            words = f"a model with the {label} as a fixed term"
            yield Way(f"with {label} fixed", words, _Refit(result, changes), in_paper=True, caveat="random", cure=cure)


def _steps(result: FittedIndex) -> Iterator[Way]:
    """Nominal CPUE, year alone, then each term in turn (Bentley et al. 2012). The index itself is the last step."""
    if not _has_plain_model(result):
        return
    nominal = Made(result.index[["year", "nominal"]].rename(columns={"nominal": "index"}))
    yield Way("nominal", "nominal CPUE", lambda: nominal)
    terms = result.other_terms
    has_random = any(part.fit.variances for part in result.parts.values())
    for count in range(len(terms) + has_random):
        changes: dict[str, Any] = with_only(result, terms[:count]) | ({"random": []} if result.model.random else {})
        words = f"+ {term_label(result.parameters, terms[count - 1])}" if count else "year alone"
        yield Way(" + ".join(["year", *terms[:count]]), words, _Refit(result, changes))


def _peels(result: FittedIndex) -> Iterator[Way]:
    """Each peel of a spatial index is a whole spatial fit, so those wait to be asked for."""
    if not _has_plain_model(result) and not (result.parts and result.parameters.appendix.diagnostics is True):
        return
    for peel in range(1, PEELS + 1):
        years = result.index[:-peel]
        if (years["n_pos"] > 0).sum() >= 2:
            last = int(years["year"].iloc[-1])
            yield Way(f"to {last}", f"to {last}", _Refit(result, {}, (None, last)))


def _addendum(result: FittedIndex) -> Iterator[Way]:
    if years := result.parameters.addendum:
        make = _Refit(result, {"variance": result.model.variance}, (years.first_year, years.last_year))
        yield Way("addendum", "the shorter series", make, in_paper=True, is_cheap=True)


def _series(result: FittedIndex) -> Iterator[Way]:
    def made(name: str) -> Made:
        values = result.read_series().values
        return Made(values[values["series"] == name])

    for name in result.parameters.series:
        yield Way(f"series: {name}", name, partial(made, name), in_paper=True, is_cheap=True)


def _requests(result: FittedIndex) -> Iterator[Way]:
    def made(name: str) -> Made:
        try:
            other = fit_alternative(result, name)
        except InputError as error:
            raise InputError(*(f"alternatives.{name}: {problem}" for problem in error.args)) from None
        changes = [*data_changes(result.survey, other.survey), *method_changes(result, other)]
        return Made(other.index, other.terms, ranked_aic(other, result)[0], changes)

    for name in result.parameters.alternatives:
        yield Way(name, name, partial(made, name), in_paper=True, is_cheap=True)


def _bridge(result: FittedIndex) -> Iterator[Way]:
    """Last year's index, and its method on today's data: first up to its last year, and then on all."""
    if not result.parameters.previous:
        return
    earlier = read_previous(result.parameters)
    table = pd.DataFrame(earlier.index).apply(pd.to_numeric, errors="coerce").dropna(subset="year")
    last_year = int(table["year"].max())

    @cache
    def made(last: int) -> Made:
        years = {"data": {"years": {"not": {"above": last}}}}
        other = fit_anew(result, with_keys(result.parameters, years, **_earlier_method(result.parameters, earlier)))
        return Made(other.index, other.terms, changes=list(method_changes(other, result)))

    today = int(result.index["year"].max())
    makers: dict[str, tuple[str, Callable[[], Made]]] = {
        "previous": ("the last paper's index", lambda: Made(table.astype({"year": int}))),
        "revised": ("with the revised data", partial(made, min(last_year, today))),
        "extended": ("with the added years", partial(made, today)),
    }
    for run, (words, make) in makers.items():
        yield Way(run, words, make, in_paper=True, is_cheap=True)


def _earlier_method(parameters: Parameters, earlier: Earlier) -> dict[str, Any]:
    model = dict(earlier.method["model"] or {})
    if str(model.get("family")) in FAMILIES:
        model |= earlier.terms_for(model["family"])
    if model.get("variance") == "bootstrap":
        del model["variance"]
    if isinstance(model.get("spatial"), dict) and "vertices" in model["spatial"]:  # its own files may be gone
        model["spatial"] = model["spatial"] | earlier.mesh
    return earlier.method | {"model": model}


_KINDS: dict[str, Callable[[FittedIndex], Iterator[Way]]] = {
    "family": _families,
    "margins": _margins,
    "variance": _variances,
    "design": _design,
    "fields": _fields,
    "drift": _drift,
    "without a term": _confounded_terms,
    "with a term": _confounded_factors,
    "random": _random_as_fixed,
    "step": _steps,
    "peel": _peels,
    "addendum": _addendum,
    "series": _series,
    "bridge": _bridge,
    "request": _requests,
}
