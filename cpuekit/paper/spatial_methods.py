"""The methods of a spatial index, as this run carried them out: a paragraph in the paper, and the rest in detail."""

from collections.abc import Iterator
from dataclasses import replace

from cpuekit.index.health import set_aside
from cpuekit.index.result import Result, SpatialResult
from cpuekit.models.spatial.prior import MOST_STRETCH
from cpuekit.paper.common import METHODS, by_part, distribution_words
from cpuekit.render.blocks import equation, supporting, text
from cpuekit.render.formats import number, whole
from cpuekit.render.section import NOTHING, Section, cite, figure_ref, italic
from cpuekit.survey.checks import area_unit
from cpuekit.survey.labels import formula_label, set_noun, term_label
from cpuekit.survey.plane import Projection
from cpuekit.words import counted, listed

_YEARLY = {
    "independent": "independent from year to year",
    "ar1": "first-order autoregressive",
    "walk": "a random walk",
    "none": "left out",
}
_STEPS = {
    "ar1": r"\varepsilon_t = \rho \, \varepsilon_{t-1} + \sqrt{1 - \rho^2} \, \delta_t",
    "walk": r"\varepsilon_t = \varepsilon_{t-1} + \delta_t",
}


def model_name(result: Result) -> str:
    """Of any index, to follow 'with a'."""
    family = result.model.record.name
    if not isinstance(result, SpatialResult):
        return f"{family} model"
    if set(_yearly(result).values()) == {"none"}:
        return f"spatial {family} model"
    return f"spatiotemporal {family} model{'' if result.spatial.year_effects else ' that smooths between years'}"


def fitted_formulas(result: Result) -> dict[str, str]:
    """Of any index, each part's terms as a reader is told them. Year is not one where it has no effects."""
    formulas = {}
    for name, part in result.parts.items():
        formula = part.formula
        if isinstance(result, SpatialResult) and not result.spatial.year_effects:
            formula = replace(part, terms=[term for term in part.terms if term != "year"]).formula
        formulas[name] = formula_label(result.parameters, formula) if formula else "an intercept"
    return formulas


def _yearly(result: SpatialResult) -> dict[str, str]:
    return {name: result.spatial.yearly_in(name) for name in result.parts}


def spatial_model(result: SpatialResult) -> Section:
    mesh = (
        f"The fields have a Matérn correlation{' whose range depends on direction' * result.spatial.anisotropy}, "
        f"on a mesh of {len(result.domain.mesh):,} vertices ({figure_ref('mesh')})."
    )
    without_years = (
        "There are no year effects: change in the stock is carried by the yearly fields, so a place that one year "
        "missed is filled in from the years around it."
    )
    opening = text(
        f"CPUE was standardized with a {model_name(result)} ({cite('Thorson et al. 2015')}).",
        distribution_words(result),
        _fields(result),
        mesh,
        "" if result.spatial.year_effects else without_years,
    )
    return opening + supporting(METHODS, _equations(result) + text(*_fitting(result)) + _mesh(result))


def _fields(result: SpatialResult) -> str:
    """Which random fields each part has."""
    fields = {}
    for name, yearly in _yearly(result).items():
        own = ["a spatial field that lasts through all years"] if result.spatial.lasting_in(name) else []
        if yearly != "none":
            own.append(f"a yearly field that is {_YEARLY[yearly]}")
        fields[name] = listed(own) or "no field"
    if len(set(fields.values())) > 1:
        return " ".join(f"The {name} part has {own}." for name, own in fields.items())
    return f"{'Each part' if len(fields) > 1 else 'It'} has {next(iter(fields.values()))}."


def _equations(result: SpatialResult) -> Section:
    yearly = _yearly(result)
    fixed = "year and any other fixed effects" if result.spatial.year_effects else "an intercept and any fixed effects"
    latex = r"\eta_i = \mathbf{x}_i^{\top} \beta"
    meanings = [f"the first term holds {fixed}"]
    if any(map(result.spatial.lasting_in, result.parts)):
        latex += r" + \omega(s_i)"
        meanings.append("ω is the lasting field")
    if set(yearly.values()) != {"none"}:
        latex += r" + \varepsilon_{t}(s_i)"
        meanings.append("ε is the yearly one")
    place = f"{set_noun(result.parameters)} {italic('i')}, at position {italic('s')} in year {italic('t')},"
    return (
        text(f"The linear predictor of {place} is")
        + equation(latex)
        + text(
            f"where {listed(meanings)}. A field is Gaussian with mean zero and its own standard deviation (SD). The",
            f"fields of a part share the Matérn correlation at distance {italic('d')},",
        )
        + equation(r"r(d) = \kappa d \, K_1(\kappa d), \quad \text{range} = \sqrt{8} / \kappa")
        + text(
            f"where {italic('K')}₁ is a modified Bessel function of the second kind. At the range the correlation has",
            "fallen to about 0.14. It takes no account of land.",
            _directions(result),
        )
        + _links(result)
    )


def _directions(result: SpatialResult) -> str:
    if not result.spatial.anisotropy:
        return "It is the same in every direction."
    return (
        f"Distance is measured on a plane that is stretched with its area kept{', alike in both parts' * _two(result)}."
        f" The stretch was estimated, with the longest range held to at most {MOST_STRETCH:g} times the shortest."
    )


def _two(result: SpatialResult) -> bool:
    return len(result.surface.parts) > 1


def _links(result: SpatialResult) -> Section:
    linked = {name: yearly for name, yearly in _yearly(result).items() if yearly in _STEPS}
    if not linked:
        return NOTHING
    kinds = by_part(result, {name: _YEARLY[yearly] for name, yearly in linked.items()}, "in")
    return (
        text(f"The yearly field is {kinds}:")
        + equation(r", \qquad ".join(_STEPS[yearly] for yearly in dict.fromkeys(linked.values())))
        + text(
            "where each δ is a new Matérn field, and the first year's ε is its δ. A step is one calendar year, sampled "
            "or not."
        )
    )


def _fitting(result: SpatialResult) -> Iterator[str]:
    yield "Estimates are by maximum likelihood, with the fields integrated out by the Laplace approximation."
    if _two(result):
        yield f"The two parts share {'only the stretch' if result.spatial.anisotropy else 'no parameter'}."
    if any(part.design.smooths for part in result.parts.values()):
        yield (
            f"Smooths are natural cubic regression splines ({cite('Wood 2006')}), with the smoothing that generalized "
            "cross-validation chose for the model without fields."
        )
    if levels := set_aside(result):
        yield f"A level whose outcome never varies is predicted to have that outcome. {levels}"


def degrees(longitude: float, latitude: float, decimals: int = 1) -> str:
    east = "W" if longitude < 0 else "E"
    north = "S" if latitude < 0 else "N"
    return f"{abs(latitude):.{decimals}f}°{north}, {abs(longitude):.{decimals}f}°{east}"


def _mesh(result: SpatialResult) -> Section:
    domain = result.domain
    mesh = domain.mesh
    positions = "Positions were supplied in km."
    if isinstance(domain.plane, Projection):
        centre = degrees(domain.plane.longitude, domain.plane.latitude)
        positions = f"Positions were projected to km by Lambert's azimuthal equal-area projection, centred on {centre}."
    origin = "It was supplied with the data."
    if mesh.cutoff:
        origin = (
            f"Its inner vertices are sampled positions over {mesh.cutoff:,.6g} km apart; a coarser lattice pads them."
        )
    return text(
        positions,
        f"The mesh is of triangles ({cite('Lindgren et al. 2011')}), with a median side of",
        f"{number(mesh.spacing(domain.sets.to_numpy()))} km among the {set_noun(result.parameters)}s.",
        origin,
        "" if result.parameters.appendix.diagnostics else "The effect of this choice of mesh was not tested.",
    )


def spatial_index(result: SpatialResult) -> Section:
    labels = {name: term_label(result.parameters, name) for name in result.fitted_factors}
    held = [labels.pop(name) for name in result.held_factors]
    grid = result.domain.grid
    filled = [labels.pop(name) for name in grid.filled if name in labels]
    conditions = []
    if filled:
        conditions.append(f"each cell at the {listed(filled)} of the nearest {set_noun(result.parameters)}")
    if labels:
        conditions.append(f"each cell at its own {listed(labels.values())}{' in that year' * bool(grid.by_year)}")
    if held:
        conditions.append(f"the effect of {listed(held)} held at its mean")
    opening = text(
        f"The index is each year's predicted CPUE, averaged by area over {_grid(result)}"
        + (f", with {' and '.join(conditions)}." if conditions else "."),
        f"It is corrected for the bias of back-transformation ({cite('Thorson and Kristensen 2016')}), and its",
        "coefficient of variation (CV) allows for the uncertainty in both the fields and the parameters.",
    )
    return opening + supporting(METHODS, _total(result))


def _grid(result: SpatialResult) -> str:
    grid = result.domain.grid
    if squares := result.domain.squares:
        return (
            f"{whole(len(grid.km))} squares of {squares.side:g} km that cover the {number(grid.area.sum())} km² sampled"
        )
    cells = f"a grid of {counted(len(grid.km), 'cell')}"
    if area_unit(result.survey) == "km²":
        return f"{cells} that cover {number(grid.area.sum())} km²"
    return cells


def _total(result: SpatialResult) -> Section:
    chance = ""
    meaning = " and μ its predicted CPUE"
    if "presence" in result.parts:
        chance = r"p_{jt} \, "
        meaning = f", {italic('p')} its probability of a catch and μ its mean positive CPUE"
    return (
        text(_land(result), f"The total {italic('B')} and the index {italic('I')} are")
        + equation(rf"B_t = \sum_j a_j \, {chance} \mu_{{jt}}, \quad I_t = B_t / \sum_j a_j")
        + text(
            f"where {italic('a')} is the area of cell {italic('j')}{meaning}. The total at the most probable fields "
            "is biased, so it was replaced by its expectation over the fields, by the epsilon method. The standard "
            f"error of its logarithm, {italic('σ')}, is by the delta method, and",
        )
        + equation(r"\mathrm{CV} = \sqrt{\exp (\sigma^2) - 1}")
    )


def _land(result: SpatialResult) -> str:
    squares = result.domain.squares
    if squares is None:
        return ""
    if squares.on_land is None:
        return "Land could not be told from water, so the grid includes any that lies between sampled positions."
    return f"Squares on land ({cite('Wessel and Smith 1996')}) were left out of the grid."
