"""Whether the parts of the survey's area follow one trend, as a model with no year-by-area term assumes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.index.diagnostics.residuals import fitted_cpue
from cpuekit.index.estimate.coverage import yearly_weights
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.model.parts import Part
from cpuekit.index.model.samples import part_sample
from cpuekit.index.places import area_of
from cpuekit.models.correlation import correlation
from cpuekit.models.design import Design
from cpuekit.models.sample import Sample
from cpuekit.models.separation import FiniteFit, fit_finite
from cpuekit.models.solver import LOOSE, effective_df

MOST_CELLS = 3_000  # of year by area; each is a column of the refit
MOST_SIMULATED = 50_000  # observations
_SIMULATED_CELLS, _MOST_DRAWS = 1_000, 10  # the more cells, the less one draw differs from the next
_AREA, _CELL = ": area", ": year by area"  # no factor can have these names


@dataclass(frozen=True)
class AreaTrends:
    factor: str  # a declared factor, or the stratum or station role
    series: pd.DataFrame  # area, year, n_obs, catch, and relative: the implied index over its mean
    summary: pd.DataFrame  # area, its share of the summed CPUE, n_years, and its correlation with the index
    gains: pd.DataFrame  # part, df, delta_pct, by_chance and note


def area_trends(result: FittedIndex) -> AreaTrends | None:
    if (area := area_of(result.observations)) is None:
        return None
    series = _implied(result, area)
    index, lines = result.index.set_index("year")["index"], []
    for name, own in series.groupby("area", observed=True):
        implied = own.set_index("year")["relative"].dropna()
        if len(implied):
            share = own["cpue"].sum() / series["cpue"].sum()
            lines.append((name, share, len(implied), correlation(implied, index)))
    summary = pd.DataFrame(lines, columns=["area", "share", "n_years", "correlation"])
    gains = pd.DataFrame([{"part": name, **_gain(result, part, area)} for name, part in result.parts.items()])
    return AreaTrends(str(area.name), series.drop(columns="cpue"), summary, gains)


def _implied(result: FittedIndex, area: pd.Series) -> pd.DataFrame:
    """The index of each year times the area's observed over its fitted CPUE, scaled as the index is in those years."""
    observations = result.observations
    table = observations.table
    fitted = pd.Series(fitted_cpue(result))
    if result.model.anchored:  # the index holds each year's departure from the model already
        weights = yearly_weights(observations, np.ones(len(table)))
        sums = pd.DataFrame({"seen": weights * observations.cpue, "fitted": weights * fitted}).groupby(table["year"])
        fitted *= sums["seen"].transform("sum") / sums["fitted"].transform("sum")
    rows = pd.DataFrame({"n_obs": 1, "catch": table["catch"], "cpue": observations.cpue, "fitted": fitted})
    cells = rows.groupby([area.rename("area"), table["year"]], observed=True).sum().reset_index()
    index = cells["year"].map(result.index.set_index("year")["relative"])
    implied = index * cells["cpue"] / cells.pop("fitted").where(lambda total: total > 0)
    means = pd.DataFrame({"own": implied, "index": index.where(implied.notna())}).groupby(cells["area"], observed=True)
    scale = means.transform("mean")
    return cells.assign(relative=implied / scale["own"].where(scale["own"] > 0) * scale["index"])


def _gain(result: FittedIndex, part: Part, area: pd.Series) -> dict[str, object]:
    """The DELTA% of year by area, added to the part's fixed terms once area itself is among them."""
    covered, sample = part_sample(result.observations, part.name, result.model, part.terms)
    codes, n_areas = area.cat.codes.to_numpy(np.intp)[covered], len(area.cat.categories)
    cell, cells = pd.factorize(sample.variables["year"] * n_areas + codes)
    line: dict[str, object] = {"df": np.nan, "delta_pct": np.nan, "by_chance": np.nan}
    if len(cells) > MOST_CELLS:
        return line | {"note": f"there are over {MOST_CELLS:,} combinations"}
    variables = {**sample.variables, _AREA: codes, _CELL: cell}
    sample = replace(sample, variables=variables, levels={**sample.levels, _AREA: n_areas, _CELL: len(cells)})
    others = [term for term in part.terms if term not in ("year", area.name)]
    models = [[], ["year", _AREA, *others], [_CELL, *others]]  # the null model, then without and with year by area
    fits = [_fit(sample, names, part) for names in models]
    df = np.array([_residual_df(sample, fit, part) for fit in fits])
    if df[2] < 1 or df[1] - df[2] < 1 or _deviance(fits[0], part) < 1e-9:
        return line | {"note": "there is too little to compare"}

    def delta_pct(own: list[FiniteFit]) -> float:
        null, before, after = np.array([_deviance(fit, part) for fit in own]) / df
        return 100 * (before - after) / null if null > 0 else np.nan

    line |= {"df": df[1] - df[2], "delta_pct": (gain := delta_pct(fits))}
    # Small cells of zeros and ones are often fitted exactly, which looks like a gain when there is none.
    if part.family.binary and len(sample) <= MOST_SIMULATED and not np.isnan(gain):
        chance, rng = sample.y.copy(), np.random.default_rng(result.parameters.seed)
        chance[fits[1].separation.fitted] = part.family.mean(fits[1].solution.eta)
        count = np.clip(_SIMULATED_CELLS // len(cells), 1, _MOST_DRAWS)
        draws = (replace(sample, y=1.0 * (rng.random(len(sample)) < chance)) for _ in range(count))
        gains = [delta_pct([_fit(draw, names, part) for names in models]) for draw in draws]
        line["by_chance"] = pd.Series(gains).mean()
    return line | {"note": "the fit did not converge" if np.isnan(gain) else ""}


def _fit(sample: Sample, names: list[str], part: Part) -> FiniteFit:
    return fit_finite(sample, names, part.family, part.finite.solution.smoothing, tolerance=LOOSE)


def _deviance(fit: FiniteFit, part: Part) -> float:
    rows = fit.design.sample
    if not fit.solution.converged:
        return np.nan
    return part.family.deviance(rows.y, fit.solution.eta, rows.weight) if len(rows) else 0.0


def _residual_df(sample: Sample, fit: FiniteFit, part: Part) -> float:
    """As in selection, rows that separation sets aside are fitted exactly, and still count."""
    design = fit.design
    shrunk = len(design.kept) - effective_df(design, part.family, fit.solution).sum()
    return len(sample) - len((design if design.sample is sample else Design(sample, list(design.spans))).kept) + shrunk
