"""The methods of a spatial index, as this run carried them out."""

from cpuekit.index.result import SpatialResult
from cpuekit.render.blocks import Section, equation, text
from cpuekit.render.formats import number, whole
from cpuekit.render.inline import cite, figure_ref, italic
from cpuekit.survey.labels import term_label
from cpuekit.survey.spatial.plane import Projection
from cpuekit.survey.units import set_noun
from cpuekit.words import counted, listed


def spatial_model(result: SpatialResult) -> Section:
    noun, family, parts = set_noun(result.parameters), result.model.family, result.parts
    amount = "gamma" if family == "delta-gamma" else "lognormal"
    if family == "tweedie":
        response = (
            "Catch is Tweedie, a distribution with exact zeros whose variance is a dispersion times a power of the "
            "mean, with a log link and log effort as an offset. The"
        )
    elif "presence" in parts:
        response = (
            f"Its presence part treats whether a {noun} had any catch as binomial with a logit link, and its positive "
            f"part treats positive CPUE as {amount} with a log link for its mean. In each part, the"
        )
    else:
        response = (
            f"Every {noun} had some catch, so only the positive part was fitted. It treats CPUE as {amount} with a log "
            "link for its mean. The"
        )
    smooth = any(part.design.smooths for part in parts.values())
    return (
        text(
            f"The index comes from a spatiotemporal {result.model.record.name} model ({cite('Thorson et al. 2015')}).",
            f"{response} linear predictor of {noun} {italic('i')}, at position {italic('s')} in year {italic('t')}, is",
        )
        + equation(r"\eta_i = \mathbf{x}_i^{\top} \beta + \omega(s_i) + \varepsilon_{t}(s_i)")
        + text(
            "where the first term holds year and any other fixed effects, ω is a spatial field that lasts through all "
            "years, and ε is a spatiotemporal field that is independent from year to year. Both are Gaussian with mean "
            f"zero. Each has its own standard deviation (SD), and they share the Matérn correlation at distance "
            f"{italic('d')},"
        )
        + equation(r"\rho(d) = \kappa d \, K_1(\kappa d), \quad \text{range} = \sqrt{8} / \kappa")
        + text(
            f"where {italic('K')}₁ is a modified Bessel function of the second kind. The correlation is the same in "
            "every direction and takes no account of land. At the range it has fallen to about "
            "0.14. The parameters were estimated by maximum likelihood, with the fields integrated out by the Laplace",
            "approximation; the two parts share no parameter." if len(parts) > 1 else "approximation.",
            f"Smooths are natural cubic regression splines ({cite('Wood 2006')}), with the smoothing that generalized "
            "cross-validation chose for the model without fields."
            if smooth
            else "",
            "Levels whose observations were all zero, or in a presence part all positive, have no finite effect. They "
            "were set aside from that fit, and are predicted to have no catch or a certain one."
            if any(not part.separation.fitted.all() for part in parts.values())
            else "",
        )
        + _mesh(result)
    )


def degrees(longitude: float, latitude: float, decimals: int = 1) -> str:
    east, north = "EW"[int(longitude < 0)], "NS"[int(latitude < 0)]
    return f"{abs(latitude):.{decimals}f}°{north}, {abs(longitude):.{decimals}f}°{east}"


def _mesh(result: SpatialResult) -> Section:
    domain = result.domain
    mesh, plane = domain.mesh, domain.plane
    if isinstance(plane, Projection):
        centre = degrees(plane.longitude, plane.latitude)
        positions = f"Positions were projected to km by Lambert's azimuthal equal-area projection, centred on {centre}."
    else:
        positions = "Positions were supplied in km."
    origin = "It was supplied with the data."
    if mesh.cutoff:
        origin = (
            f"Its inner vertices are sampled positions over {mesh.cutoff:,.6g} km apart (the cutoff), and a coarser "
            "lattice pads them."
        )
    return text(
        positions,
        f"The fields were represented on a triangular mesh ({cite('Lindgren et al. 2011')}) of {len(mesh):,} vertices",
        f"({figure_ref('mesh')}), with a median spacing of {number(mesh.spacing(domain.sets.to_numpy()))} km among the",
        f"{set_noun(result.parameters)}s.",
        origin,
        "The appendix repeats the fit on a second mesh."
        if result.parameters.appendix.sensitivity
        else "The effect of this choice of mesh was not tested.",
    )


def _grid(result: SpatialResult) -> str:
    grid, squares = result.domain.grid, result.domain.squares
    if squares is None:
        return f"a supplied grid of {counted(len(grid.km), 'cell')}, whose areas add up to {number(grid.area.sum())}."
    land = "Land could not be told from water, so any that lies between sampled positions is included."
    if squares.on_land is not None:
        land = f"Cells on land ({cite('Wessel and Smith 1996')}) were left out."
    return (
        f"a grid of {whole(len(grid.km))} squares, {squares.side:g} km on a side, that covers the "
        f"{number(grid.area.sum())} km² sampled over the series. {land}"
    )


def spatial_index(result: SpatialResult) -> Section:
    labels = {name: term_label(result.parameters, name) for name in result.fitted_factors}
    held = [labels.pop(name) for name in result.held_factors]
    carried = list(labels.values())
    chance = r"p_{jt} \, " if "presence" in result.parts else ""
    meaning = "and μ its predicted CPUE"
    if chance:
        meaning = f"{italic('p')} its probability of a catch and μ its mean positive CPUE"
    return (
        text(
            f"CPUE was predicted for each year on {_grid(result)}",
            f"Each cell took its own {listed(carried)}." if carried else "",
            f"A term that the grid lacks ({listed(held)}) was held at its mean effect over the observations."
            if held
            else "",
            f"The total {italic('B')} and the index {italic('I')} are",
        )
        + equation(rf"B_t = \sum_j a_j \, {chance} \mu_{{jt}}, \quad I_t = B_t / \sum_j a_j")
        + text(
            f"where {italic('a')} is the area of cell {italic('j')}, {meaning}. The total at the most probable fields "
            "is biased, so it was replaced by its expectation over the fields, by the epsilon method",
            f"({cite('Thorson and Kristensen 2016')}). The standard error of the logarithm of the total, "
            f"{italic('σ')}, is by the delta method over both the fields and the parameters, and the coefficient of "
            "variation (CV) is",
        )
        + equation(r"\mathrm{CV} = \sqrt{\exp (\sigma^2) - 1}")
    )
