"""The supplement's analyses: measures of fit that a wrong model fails, each term's influence, and each area's trend.

The mean and SD of quantile residuals are no such measures, since the fit itself sets them near 0 and 1.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree
from scipy.stats import mannwhitneyu

from cpuekit.index.compare import Comparison
from cpuekit.index.coverage import yearly_weights
from cpuekit.index.fitted import FittedIndex
from cpuekit.index.other_ways import beside, why_no_refits
from cpuekit.index.parts import amount_part, term_values
from cpuekit.index.places import area_of
from cpuekit.index.residuals import fitted_cpue, presence_probability
from cpuekit.index.result import Result
from cpuekit.models.margins import centred_effect, present_levels
from cpuekit.survey.observations import Observations, periods
from cpuekit.survey.shoreline import directions
from cpuekit.survey.summary import as_levels, correlation

FEWEST_IN_A_HALF = 4  # years; no ranking of fewer is beyond chance
FAR = 3  # a quantile residual beyond this is in a tail
BEYOND_CHANCE = 0.001  # the P value below which a misfit is told as a fact
LEAST_CORRELATION = 0.05  # among many sets, a smaller one can be beyond chance and still not matter
FEWEST_PAIRS = 30
FEWEST_GROUPS = 3  # for a test of calibration
MOST_NEIGHBOURS = 2_000  # sets of a year whose nearest neighbour is looked for
UNEQUAL_SPREAD = 1.3  # the factor between the SDs of two periods that is worth telling
SPREAD_ERRORS = 4  # and its standard errors; many, since the two periods are the extremes of up to six
FEWEST_FOR_SPREAD = 20  # residuals in a period

SENSITIVITY = ("family", "margins", "variance", "fields")  # kinds of other way


@dataclass(frozen=True)
class AreaTrends:
    factor: str  # a declared factor, or the stratum or station role
    series: pd.DataFrame  # area, year, n_obs, catch, and relative: the implied index over its mean
    summary: pd.DataFrame  # area, its share of the summed CPUE, n_years, correlation with the index, and direction
    halves: tuple[pd.Series, pd.Series]  # of the years; a direction is from the first to the second
    direction: str | None  # of the index itself


def area_trends(result: FittedIndex) -> AreaTrends | None:
    if (area := area_of(result.observations)) is None:
        return None
    series = _implied(result, area)
    index, lines = result.index.set_index("year")["index"], []
    years = result.index["year"][result.index["index"].notna()]
    middle = years.median()
    for name, own in series.groupby("area", observed=True):
        implied = own.set_index("year")["relative"].dropna()
        if len(implied):
            share = own["cpue"].sum() / series["cpue"].sum()
            lines.append((name, share, len(implied), correlation(implied, index), _direction(own, middle)))
    summary = pd.DataFrame(lines, columns=["area", "share", "n_years", "correlation", "direction"])
    halves = years[years <= middle], years[years > middle]
    return AreaTrends(str(area.name), series.drop(columns="cpue"), summary, halves, _direction(result.index, middle))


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


def _direction(series: pd.DataFrame, middle: float) -> str | None:
    """By ranks, since one great catch can hold most of an area's mean."""
    known = series.dropna(subset="relative")
    before = known["relative"][known["year"] <= middle]
    after = known["relative"][known["year"] > middle]
    if min(len(before), len(after)) < FEWEST_IN_A_HALF:
        return None
    test = mannwhitneyu(after, before)
    if not test.pvalue < 0.05:
        return "showed no clear change"
    return "rose" if test.statistic > len(before) * len(after) / 2 else "fell"


def annual_influence(result: FittedIndex) -> pd.DataFrame:
    """exp(d), d being a term's centred contribution averaged over a year; overall, exp(mean |d|) - 1."""
    tables = []
    for part in (part for part in result.parts.values() if len(part.rows)):
        years = result.observations.table["year"].to_numpy()[part.rows]
        for term in (term for term in part.design.terms if term.name != "year"):
            contribution = part.design.contribution(term, part.fit.coefficients)
            d = pd.Series(contribution - contribution.mean()).groupby(years).mean()
            line = {"part": part.name, "term": term.name, "year": d.index, "influence": np.exp(d.to_numpy())}
            tables.append(pd.DataFrame(line | {"overall": np.expm1(d.abs().mean())}))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["part", "term", "year", "influence", "overall"])


def term_effects(result: FittedIndex, points: int = 60) -> pd.DataFrame:
    """Each term's centred effect on the link scale: at every level of a factor, and along the range of a covariate."""
    tables = []
    for part in (part for part in result.parts.values() if len(part.rows)):
        for name in (name for name in part.terms if name != "year"):
            if name in part.design.sample.levels:
                at = present_levels(part.design, name)
                where = {"level": term_values(result.observations, name).cat.categories[at].astype(str)}
            else:
                values = part.design.sample.variables[name]
                at = np.linspace(values.min(), values.max(), points)
                where = {"value": at}
            effect, se = centred_effect(part.design, part.fit_under(result.model.margins), name, at)
            tables.append(pd.DataFrame({"part": part.name, "term": name, **where, "effect": effect, "se": se}))
    columns = ["part", "term", "level", "value", "effect", "se"]
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(columns=columns)


def yearly_shares(result: FittedIndex, term: str, part: str) -> pd.DataFrame:
    """The share of each year's fitted observations (rows) at each level of a term (columns)."""
    rows = result.parts[part].rows
    levels, years = (
        as_levels(term_values(result.observations, term)).iloc[rows],
        result.observations.table["year"].iloc[rows],
    )
    counts = levels.groupby([years, levels], observed=False).size().unstack().rename(columns=str)
    return counts.div(counts.sum(axis=1), axis=0)


@dataclass(frozen=True)
class Tails:
    low: int  # residuals below -FAR
    high: int
    expected: float  # in each tail

    def is_heavy(self, count: int) -> bool:
        return bool(count > 2 * self.expected and special.pdtrc(count - 1, self.expected) < BEYOND_CHANCE)


def amount_quantile_residuals(result: Result) -> np.ndarray:
    """Those of the positive part alone, which the zeros would dilute; or those of a one-part model."""
    rows = amount_part(result.parts).rows
    whole = result.quantile_residuals[rows]
    if not result.model.is_delta:
        return whole
    above = special.ndtr(-whole) / presence_probability(result)[rows]
    return -special.ndtri(np.clip(np.nan_to_num(above, nan=0.5), 1e-15, 1 - 1e-15))


def tails(residuals: np.ndarray) -> Tails:
    return Tails(int((residuals < -FAR).sum()), int((residuals > FAR).sum()), len(residuals) * special.ndtr(-FAR))


def calibration(result: Result, groups: int = 10) -> pd.DataFrame:
    """The predicted and observed proportion positive, in groups of like prediction. Empty if they cannot differ."""
    chance = presence_probability(result)
    rows = pd.DataFrame({"predicted": chance, "observed": result.observations.table["catch"].to_numpy() > 0})
    # With year as its only term, a presence part matches every group by construction.
    by_year_alone = result.model.is_delta and result.terms.get("presence") == ["year"]
    rows = rows[(chance > 0) & (chance < 1) & (not by_year_alone)]
    group = np.ceil(rows["predicted"].rank(pct=True) * groups)
    table = rows.groupby(group).agg(
        predicted=("predicted", "mean"), observed=("observed", "mean"), n_obs=("observed", "size")
    )
    return table.assign(se=np.sqrt(table["predicted"] * (1 - table["predicted"]) / table["n_obs"]))


def is_miscalibrated(table: pd.DataFrame) -> bool:
    """Hosmer and Lemeshow's test of a calibration table, at 1%."""
    statistic = (((table["observed"] - table["predicted"]) / table["se"]) ** 2).sum()
    return bool(special.chdtrc(len(table) - 2, statistic) < 0.01)


def dependence(result: Result) -> pd.DataFrame:
    """The correlation of residuals that share a year and a level of each factor, and of nearest neighbours.

    `factor` is blank for the neighbours. A factor with too few shared cells to tell has no row.
    """
    observations = result.observations
    fitted = presence_probability(result) > 0  # a level that never had catch has residuals of pure noise
    residuals = result.quantile_residuals[fitted]
    years = pd.factorize(observations.table["year"][fitted])[0]
    lines = []
    for name, values in observations.factors.drop(columns="year").items():
        levels = pd.factorize(as_levels(values)[fitted])[0]
        lines.append((name, *_within_cells(residuals, years, levels)))
    if (points := _positions(observations)) is not None:
        lines.append(("", *_between_neighbours(residuals, years, points[fitted])))
    table = pd.DataFrame(lines, columns=["factor", "correlation", "p_value"]).dropna()
    return table.assign(clear=(table["p_value"] < BEYOND_CHANCE) & (table["correlation"] > LEAST_CORRELATION))


def _means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return (np.bincount(codes, values) / np.bincount(codes))[codes]


def _within_cells(residuals: np.ndarray, years: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """The intraclass correlation of year-by-level cells and its P value, from the analysis of variance."""
    cells = pd.factorize(years * (levels.max() + 1) + levels)[0]
    df_between = cells.max() - years.max() - levels.max()
    df_within = len(cells) - cells.max() - 1
    if df_between < 1 or df_within < FEWEST_PAIRS:
        return np.nan, np.nan
    for codes in [years, levels] * 5:  # by turns, since the two are not balanced
        residuals = residuals - _means(residuals, codes)
    cell_means = _means(residuals, cells)
    ratio = (np.sum(cell_means**2) / df_between) / (np.sum((residuals - cell_means) ** 2) / df_within)
    size = len(cells) / (cells.max() + 1)
    return (ratio - 1) / (ratio - 1 + size), special.fdtrc(df_between, df_within, ratio)


def _positions(observations: Observations) -> np.ndarray | None:
    """Points whose distances rank as those between the sets do. A pooled observation has no one position."""
    sets = observations.survey.sets
    if observations.survey.parameters.aggregate or not {"latitude", "x"} & set(sets):
        return None
    sets = sets.loc[observations.table["row"]]
    if "latitude" not in sets:
        return sets[["x", "y"]].to_numpy(float)
    return directions(sets["longitude"].to_numpy(float), sets["latitude"].to_numpy(float))


def _between_neighbours(residuals: np.ndarray, years: np.ndarray, points: np.ndarray) -> tuple[float, float]:
    """Each set with the nearest other of its year; a pair that is nearest both ways counts once."""
    located = ~np.isnan(points).any(axis=1)
    pairs = [np.empty((0, 2), int)]
    for year in np.unique(years):
        rows = np.flatnonzero((years == year) & located)
        if len(rows) > 1:
            asked = np.arange(0, len(rows), 1 + len(rows) // MOST_NEIGHBOURS)
            nearest = KDTree(points[rows], balanced_tree=False).query(points[rows[asked]], k=2)[1]
            other = np.where(nearest[:, 0] == asked, nearest[:, 1], nearest[:, 0])
            pairs.append(np.sort(rows[np.column_stack([asked, other])]))
    both = np.unique(np.concatenate(pairs), axis=0)
    if len(both) < FEWEST_PAIRS:
        return np.nan, np.nan
    centred = (residuals - _means(residuals, years))[both]
    correlation = np.mean(centred[:, 0] * centred[:, 1]) / np.mean(centred**2)
    return correlation, special.ndtr(-correlation * np.sqrt(len(both)))


def associations(observations: Observations) -> pd.DataFrame:
    """Cramér's V for each pair of factors besides year, less what chance gives (Bergsma 2013); the largest first."""
    codes = {
        name: pd.factorize(as_levels(values))[0] for name, values in observations.factors.drop(columns="year").items()
    }
    lines = [(one, other, _cramers_v(codes[one], codes[other])) for one, other in combinations(codes, 2)]
    return pd.DataFrame(lines, columns=["factor", "other", "v"]).dropna().sort_values("v", ascending=False)


def _cramers_v(one: np.ndarray, other: np.ndarray) -> float:
    n, rows, columns = len(one), one.max() + 1, other.max() + 1
    cells, counts = np.unique(one * columns + other, return_counts=True)
    phi_squared = np.sum(counts**2 / (np.bincount(one)[cells // columns] * np.bincount(other)[cells % columns])) - 1
    most = min(levels - (levels - 1) ** 2 / (n - 1) - 1 for levels in (rows, columns))
    if most <= 0:
        return np.nan
    return float(np.sqrt(np.clip((phi_squared - (rows - 1) * (columns - 1) / (n - 1)) / most, 0, 1)))


def unequal_spread(result: Result, residuals: np.ndarray) -> tuple[str, str, float] | None:
    """The widest period, the narrowest and their ratio, if that is marked.

    The model has one dispersion, and the trend of a lognormal bends if the true one changes with time.
    """
    years = result.observations.table["year"].to_numpy()[amount_part(result.parts).rows]
    spans = {name: residuals[np.isin(years, own)] for name, own in periods(result.index["year"]).items()}
    spreads = {name: own.std() for name, own in spans.items() if len(own) >= FEWEST_FOR_SPREAD and own.std() > 0}
    if len(spreads) < 2:
        return None
    narrow, *_, wide = sorted(spreads, key=spreads.__getitem__)
    ratio = spreads[wide] / spreads[narrow]
    error = np.sqrt(0.5 / len(spans[wide]) + 0.5 / len(spans[narrow]))
    if np.log(ratio) < max(np.log(UNEQUAL_SPREAD), SPREAD_ERRORS * error):
        return None
    return wide, narrow, ratio


@dataclass(frozen=True, repr=False)
class Diagnostics:
    result: Result
    sensitivity: Comparison  # each of these three has the index itself as the run `base`
    steps: Comparison
    retrospective: Comparison
    influence: pd.DataFrame | None
    areas: AreaTrends | None
    dependence: pd.DataFrame | None

    def __repr__(self) -> str:
        return repr(self.result.alternatives)

    def _repr_html_(self) -> str:
        return self.result.alternatives._repr_html_()


def diagnose(result: Result) -> Diagnostics:
    """Run the supplement's analyses: other models, the terms one by one, shorter series, influence and the areas."""
    wanted = result.parts and result.parameters.appendix.diagnostics
    plain = wanted and not result.model.spatial
    return Diagnostics(
        result,
        sensitivity=beside(result, result.ways(*SENSITIVITY) if wanted and not why_no_refits(result) else []),
        steps=beside(result, result.ways("step")),
        retrospective=beside(result, result.ways("peel")),
        influence=annual_influence(result) if plain else None,
        areas=area_trends(result) if plain else None,
        dependence=dependence(result) if wanted else None,
    )
