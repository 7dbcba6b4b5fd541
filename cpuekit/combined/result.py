"""One index from several, by the model of Conn (2010), with its checks and the caveats of the surveys in it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from cpuekit.errors import InputError
from cpuekit.findings import (
    AUTHOR,
    FAULT,
    READER,
    Check,
    Finding,
    Findings,
    caveat_table,
    check,
    failed_checks,
    health_table,
    run_checks,
)
from cpuekit.index.compare import Comparison, compare, shift_size
from cpuekit.index.estimators import log_scale_se
from cpuekit.index.series import Indices, linked_groups, overall_trend, require_combinable, series_listed
from cpuekit.index.series_caveats import shift_in_words
from cpuekit.index.trend import MOST_CV, slope_weights
from cpuekit.models.conn_sampler import MOST_R_HAT, NU_VARIANCE, Posterior, posterior, variant_levels
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.summary import correlation
from cpuekit.words import counted, listed, share_in_words, signed, year_spans

WIDER_VARIANCE = 4.0
ONE_SERIES = "rests on one series"
_LEAST_VARIANCE = 1e-8  # below it, taking one series' weight from the total would leave only rounding error
ENOUGH_SHARED = 5  # years
TOO_ALIKE = 0.99
MOST_NAMED = 4
_LEAST_TURN = 2  # percent a year
_CHECKS: list[Check] = []
LEAST_CV = 0.05  # the median of a series
MOST_CV_SLOPE = 0.5  # of ln CV on ln index: near 0 or below for a CV, and 1 higher for a standard error


@dataclass(frozen=True, repr=False)
class FittedCombination:
    index: pd.DataFrame  # a row for each year that some series has
    series: pd.DataFrame  # each one's process error and share of the weight
    residuals: pd.DataFrame  # series and year, with its index on the combined scale
    without: pd.DataFrame  # year by the series left out, scaled to the combined index over the years that remain
    wider_prior: pd.Series  # the index with a prior variance of 4 on its log
    variant_error: float  # the largest Monte Carlo error of those two
    posterior: Posterior
    indices: Indices

    @property
    def parameters(self) -> Parameters:
        return self.indices.parameters

    def beside(self, other: pd.Series) -> Comparison:
        """Beside another index by year, as the runs `base` and `other`."""
        return compare({"base": self.index, "other": other.rename("index").rename_axis("year").reset_index()})

    @cached_property
    def beside_without(self) -> dict[str, Comparison]:
        return {name: self.beside(column) for name, column in self.without.items()}

    @cached_property
    def influence(self) -> pd.DataFrame:
        """What leaving out each series does."""
        full = self.index.set_index("year")["index"]
        lines = []
        for name, column in self.without.items():
            change = (column / full - 1).dropna()
            year = np.log1p(change).abs().idxmax()
            lines.append(
                {
                    "series": name,
                    "years_lost": column.isna().sum(),
                    "median_change": change.abs().median(),
                    "largest_change": change[year],
                    "year": year,
                    "percent_per_year": overall_trend(column.dropna())["percent_per_year"],
                    "full_percent_per_year": overall_trend(full[change.index])["percent_per_year"],
                    "correlation_with_rest": correlation(self.indices.wide()[name], column),
                }
            )
        return pd.DataFrame(lines)

    def __repr__(self) -> str:
        return self.index.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.index.to_html(index=False, float_format="{:.4g}".format)


def fit_combination(indices: Indices) -> FittedCombination:
    """Fit the model to all the series, then without each in turn, and with a wider prior."""
    values = indices.wide()
    cv = indices.wide("cv")
    n = values.shape[1]
    years = values.index
    if n < 2 or not (cv > 0).equals(values.notna()):
        raise InputError("series: a combined index needs at least two series, and a CV for every index.")
    require_combinable(indices)
    y, known = _on_log_scale(values, cv)
    rng = np.random.default_rng(indices.parameters.seed)
    fit = posterior(y, known, rng)
    index = _index_table(fit, values.count(axis=1))

    used = np.vstack([~np.eye(n, dtype=bool), np.ones(n, bool)])
    levels, errors = variant_levels(y, known, used, np.r_[np.full(n, NU_VARIANCE), WIDER_VARIANCE], rng)
    full = np.where(np.isnan(levels), np.nan, fit.level)
    levels = levels * np.nanmean(full, axis=1, keepdims=True)

    variance = known + fit.sigma.mean(axis=0)[:, None] ** 2
    return FittedCombination(
        index,
        _series_table(values, fit, known, variance),
        _residuals(values, fit, y, variance),
        pd.DataFrame(levels[:n].T, years, values.columns),
        pd.Series(levels[n], years),
        float(errors.max()),
        fit,
        indices,
    )


def with_other_cvs(indices: Indices, cv: pd.DataFrame) -> pd.Series:
    """The index by year, had the series these CVs (year by series)."""
    values = indices.wide()
    y, known = _on_log_scale(values, cv)
    rng = np.random.default_rng(indices.parameters.seed)
    levels, _ = variant_levels(y, known, np.ones((1, len(y)), bool), np.array([NU_VARIANCE]), rng)
    return pd.Series(levels[0], values.index)


def _on_log_scale(values: pd.DataFrame, cv: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Series by year: the log of each over its mean, and its sampling variance."""
    y = np.log(values / values.mean()).to_numpy().T
    return y, np.maximum(np.log1p(cv.to_numpy().T ** 2), _LEAST_VARIANCE)


def _index_table(fit: Posterior, n_series: pd.Series) -> pd.DataFrame:
    cv = fit.relative.std(axis=0, ddof=1) / fit.level
    lcl, ucl = np.quantile(fit.relative, [0.025, 0.975], axis=0)
    table = {"year": n_series.index, "index": fit.level, "lcl": lcl, "ucl": ucl, "cv": cv, "se_log": log_scale_se(cv)}
    return pd.DataFrame(table).assign(n_series=n_series.to_numpy(), note=np.where(n_series == 1, ONE_SERIES, ""))


def _series_table(values: pd.DataFrame, fit: Posterior, known: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    shares = 1 / variance / np.nansum(1 / variance, axis=0)
    lcl, ucl = np.quantile(fit.sigma, [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {
            "series": values.columns,
            "process_sd": fit.sigma.mean(axis=0),
            "lcl": lcl,
            "ucl": ucl,
            "sampling_sd": np.sqrt(np.nanmean(known, axis=1)),
            "weight": np.nansum(shares, axis=1) / len(values),
            "r_hat": fit.sigma_r_hat,
        }
    )


def _residuals(values: pd.DataFrame, fit: Posterior, y: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    residual = y - fit.chi[:, None] - fit.nu
    # The index is the mean of exp(nu) over its own mean; this puts exp(nu) of the fit on that scale.
    scale = np.exp(np.mean(np.log(fit.level) - fit.nu))
    series, year = np.nonzero(~np.isnan(y))
    return pd.DataFrame(
        {
            "series": values.columns[series],
            "year": values.index[year],
            "index": values.to_numpy().T[series, year],
            "scaled": scale * np.exp(y - fit.chi[:, None])[series, year],
            "residual": residual[series, year],
            "standardized": (residual / np.sqrt(variance))[series, year],
        }
    )


class Conflict(NamedTuple):
    series: tuple[str, ...]
    sentence: str
    of_trends: bool = False  # a weak or negative correlation also comes of a level stock and noisy series


def combined_checks(result: FittedCombination) -> list[Finding]:
    return run_checks(_CHECKS, result) + _of_members(result)


@check("Convergence", READER, among=_CHECKS)
def convergence(result: FittedCombination) -> Findings:
    fit = result.posterior
    if fit.converged:
        yield Finding("The chains of the sampler agreed.", raised=False)
        return
    unsettled = result.series["series"][result.series["r_hat"] > MOST_R_HAT]
    disagree = f"The chains disagree about {series_listed(unsettled)}. " if len(unsettled) else ""
    yield Finding(
        f"The sampler did not converge (R-hat {fit.r_hat:.2f}, Monte Carlo error up to {fit.error:.1%}), so another "
        "run would give another index. These values are not fit for an assessment.",
        f"{disagree}This happens when the series fall into camps. Combine each camp apart.",
        weight=FAULT,
    )


@check("Data counted twice", READER, among=_CHECKS)
def same_data(result: FittedCombination) -> Findings:
    pairs = result.indices.correlations
    alike = pairs[(pairs["n_years"] >= ENOUGH_SHARED) & (pairs["correlation"] > TOO_ALIKE)]
    if alike.empty:
        yield Finding("No two series are known to share data, or are alike enough to suggest it.", raised=False)
        return
    sentences = [
        f"{own.a} and {own.b} correlate above {TOO_ALIKE}, as if made from the same sets." for own in alike.itertuples()
    ]
    effect = "The model takes their errors as independent, so those data weigh double and the limits are too narrow."
    yield Finding(f"{_first_few(sentences, 2)} {effect}", "Keep one series of each such pair.", weight=FAULT)


@check("Numbers and biomass", READER, among=_CHECKS)
def mixed_units(result: FittedCombination) -> Findings:
    surveys = result.indices.surveys
    by_units = surveys.groupby("units")["series"].agg(series_listed)
    if surveys["units"].count() < 2:
        yield Finding("Too few series state their units for a comparison.", raised=None)
    elif len(by_units) == 1:
        yield Finding("The series that state their units agree on them.", raised=False)
    else:
        sides = "; ".join(f"{names} in {units}" for units, names in by_units.items())
        text = f"The series measure different things: {sides}. The two part ways when mean weight changes."
        yield Finding(text, "Combine series of one kind.", weight=FAULT)


@check("Overlap of the series", READER, among=_CHECKS)
def overlap(result: FittedCombination) -> Findings:
    groups = linked_groups(result.indices, ENOUGH_SHARED)
    if len(groups) == 1:
        yield Finding("The series are linked by at least five shared years.", raised=False)
        return
    most = max(len(a & b) for (_, a), (_, b) in combinations(groups, 2))
    sides = listed((f"({series_listed(names)})" for names, _ in groups), MOST_NAMED)
    yield Finding(
        f"The series fall into {len(groups)} groups that share at most {counted(most, 'year')} with one another: "
        f"{sides}. Their relative levels rest largely on the assumption that all have the same mean, which hides "
        "any real change between their years.",
        "Add a series that overlaps them, or give them to the assessment apart.",
        weight=FAULT,
    )


def _measured(opening: str, cure: str, both: Comparison) -> Finding:
    """Raised if the other index, which `opening` names, differs from the combined one."""
    recent, change, differs = both.table.loc["other", ["recent", "change", "differs"]]
    text = f"{opening} {shift_in_words(both, 'other')}."
    return Finding(text, cure, bool(differs), recent=recent, change=change, weight=shift_size(recent, change))


def _without_each(result: FittedCombination) -> dict[str, Finding]:
    """By series; that whose absence moves the index most comes first."""
    found = {}
    for name, both in result.beside_without.items():
        cure = f"Say in a reply why {name} belongs in the index, or give the assessment a run without it."
        found[name] = _measured(f"The combination without {name}", cure, both)
    return dict(sorted(found.items(), key=lambda pair: (pair[1].raised, pair[1].weight), reverse=True))


def _culprit(result: FittedCombination) -> str | None:
    """Of the series that conflict with others, that which moves the index most."""
    named = {name for own in conflicts(result) for name in own.series}
    return next((name for name in _without_each(result) if name in named), None)


@check("Conflict among the series", READER, among=_CHECKS)
def conflict(result: FittedCombination) -> Findings:
    if (culprit := _culprit(result)) is None:
        if (result.indices.correlations["n_years"] >= ENOUGH_SHARED).any():
            yield Finding("No two series clearly run against each other in the years that they share.", raised=False)
        else:
            yield Finding("No two series share the five years that a comparison needs.", raised=None)
        return
    found = conflicts(result)
    without = _without_each(result)[culprit]
    matters = without.raised or any(own.of_trends for own in found)
    effect = "The model takes such disagreement for noise, so the index is a compromise. " if matters else ""
    cure = (
        "Check that the series follow the same area, sizes and season. Remove one that does not, or give each camp to "
        "its own run of the assessment."
    )
    text = f"{_first_few([own.sentence for own in found], 1)} {effect}{without.text}"
    yield replace(without, text=text, cure=cure, raised=True, level=READER if matters else AUTHOR)


@check("Dependence on one series", READER, among=_CHECKS)
def leave_one_out(result: FittedCombination) -> Findings:
    """If that series conflicts with another, the two doubts are told as one."""
    (name, first), *rest = _without_each(result).items()
    yield replace(first, told_with="conflict" if first.raised and name == _culprit(result) else "")
    if more := [name for name, own in rest if own.raised]:
        yield Finding(f"It also moves markedly without {' or '.join(more)}.")


@check("The prior", READER, among=_CHECKS)
def prior(result: FittedCombination) -> Findings:
    yield _measured(
        f"The published prior draws the index towards its mean. One with {WIDER_VARIANCE:g} times the variance",
        "Offer the assessment index_wider_prior, in tables/index.csv, as a sensitivity run, and say so in a reply.",
        result.beside(result.wider_prior),
    )


@check("Doubtful CVs", READER, lambda result: doubtful_cvs(result.indices), _CHECKS)
def standard_errors(result: FittedCombination) -> Findings:
    signs = doubtful_cvs(result.indices)
    cv = result.indices.wide("cv")
    cv[list(signs)] /= result.indices.wide()[list(signs)]
    doubts = " ".join(f"The CVs of {name} {sign}, so they may be standard errors." for name, sign in signs.items())
    found = _measured(
        f"{doubts} The combination that takes them so",
        "If that column holds standard errors, divide it by the index. If it holds CVs that leave out most of the "
        "error, as those of logbooks do, raise them.",
        result.beside(with_other_cvs(result.indices, cv)),
    )
    yield replace(found, raised=True, level=READER if found.raised else AUTHOR)


@check("Years with one series", READER, among=_CHECKS)
def one_series(result: FittedCombination) -> Findings:
    values = result.indices.wide()
    alone: pd.DataFrame = values[values.count(axis=1) == 1]
    if alone.empty:
        yield Finding("Every year has at least two series.", raised=False)
        return
    whose = "; ".join(f"{name} in {year_spans(own.dropna().index)}" for name, own in alone.items() if own.count())
    yield Finding(
        f"In {len(alone)} of the {len(values)} years the index rests on one series: {whose}. Nothing checks it there, "
        "and the model draws it towards the mean.",
        "Add a series that covers those years, or leave them out with that series' keep.",
        years=tuple(alone.index),
    )
    index = result.index.set_index("year")["index"]
    if len(index) - len(alone) >= ENOUGH_SHARED:
        whole, rest = (overall_trend(own)["percent_per_year"] for own in (index, index.drop(alone.index)))
        if whole * rest < 0 and abs(whole - rest) > _LEAST_TURN:
            yield Finding(
                f"Those years decide the trend, which is {signed(whole, 1, '+')}% a year with them and "
                f"{signed(rest, 1, '+')}% without."
            )


@check("Imprecise years", READER, among=_CHECKS)
def imprecise(result: FittedCombination) -> Findings:
    if years := tuple(result.index["year"][result.index["cv"] > MOST_CV]):
        cure = "Say in a reply how the assessment should weight these years."
        yield Finding(f"The CV is over {MOST_CV:g} in {year_spans(years)}.", cure, years=years)
    else:
        yield Finding(f"No CV is over {MOST_CV:g}.", raised=False)


def _of_members(result: FittedCombination) -> list[Finding]:
    weights = result.series.set_index("series")["weight"]
    without = _without_each(result)
    findings = []
    unknown = []
    for name, series in result.indices.as_read.series.items():
        if series.origin is None or series.origin.caveats is None:
            unknown.append(name)
            continue
        for own in series.origin.caveats:
            text = f"{name} has {share_in_words(weights[name])} of the weight. Its own paper says: “{own.finding}”"
            # A shift in one series reaches the combination by about its weight. A fault may void all that it gives.
            weight = weights[name] * shift_size(own.recent, own.change)
            if not (own.recent or own.change or own.years):
                weight = max(without[name].weight, weights[name])
            finding = Finding(
                f"{text} Its authors reply there." if own.has_reply else text,
                f"The notes of the paper of {name} give the cure.",
                years=tuple(year for year in own.years if year in result.index["year"].to_numpy()),
                weight=weight,
            )
            findings.append(replace(finding, code=f"{name}: {own.caveat}", title=f"{own.title} ({name})", level=READER))
    if unknown:
        text = f"Only the yearly values of {series_listed(unknown)} were at hand, and not the doubts about them."
        findings.append(Finding(text, "", None, code="members", title="Caveats of the series themselves", level=READER))
    return findings


def _first_few(sentences: list[str], most: int) -> str:
    rest = [f"So too for {counted(len(sentences) - most, 'more comparison')}."] if len(sentences) > most else []
    return " ".join([*sentences[:most], *rest])


def conflicts(result: FittedCombination) -> list[Conflict]:
    """Pairs that go opposite ways, the worst first; then any other series that does not follow the rest."""
    values = result.indices.wide()
    pairs = result.indices.correlations.sort_values("correlation", kind="stable")
    found = []
    for a, b, n, r in pairs[pairs["n_years"] >= ENOUGH_SHARED].itertuples(index=False):
        both = values[[a, b]].dropna()
        diverge = np.prod(slope_weights(both.index) @ np.log(both.to_numpy())) < 0  # the limits take far longer to find
        trends = [overall_trend(both[name]) for name in (a, b) if diverge]
        of_trends = diverge and max(own["lcl"] for own in trends) > 0 > min(own["ucl"] for own in trends)
        if of_trends:
            rates = " and ".join(f"{signed(own['percent_per_year'], 1, '+')}%" for own in trends)
            sentence = f"{a} and {b} trend opposite ways in their {n} shared years ({rates} a year)."
        elif r < 0 and stdtr(n - 2, r * np.sqrt((n - 2) / max(1 - r**2, 1e-12))) < 0.025:
            sentence = f"{a} and {b} are negatively correlated in their {n} shared years (r = {signed(r, 2)})."
        else:
            continue
        found.append(Conflict((a, b), sentence, bool(of_trends)))
    found.sort(key=lambda own: not own.of_trends)

    named = {name for own in found for name in own.series}
    for name in values.columns.difference(list(named), sort=False):
        r = correlation(values[name], result.without[name], ENOUGH_SHARED)
        if r <= 0:
            found.append(Conflict((name,), f"{name} does not follow the index of the others (r = {signed(r, 2)})."))
    return found


def doubtful_cvs(indices: Indices) -> dict[str, str]:
    """The tables whose CVs look like standard errors, each with the sign of it. Our own indices are not in doubt."""
    found = {}
    for name, rows in indices.values.groupby("series", sort=False):
        if indices.parameters.series[name].is_linked or indices.as_read.series[name].paper:
            continue
        if rows["cv"].median() < LEAST_CV:
            found[name] = f"have a median of only {rows['cv'].median():.2g}"
        elif _rise_in_proportion(np.log(rows["index"]), np.log(rows["cv"])):
            found[name] = "rise and fall in proportion to its index"
    return found


def _rise_in_proportion(log_index: pd.Series, log_cv: pd.Series) -> bool:
    r = correlation(log_index, log_cv, ENOUGH_SHARED)
    if not r > 0:
        return False
    df = len(log_index) - 2
    by_chance = stdtr(df, -r * np.sqrt(df / max(1 - r**2, 1e-12)))
    return bool(r * log_cv.std() / log_index.std() > MOST_CV_SLOPE and by_chance < 0.001)


@dataclass(frozen=True, repr=False)
class Combined(FittedCombination):
    @cached_property
    def findings(self) -> list[Finding]:
        return combined_checks(self)

    @cached_property
    def caveats(self) -> pd.DataFrame:
        """Each doubt that applies, those of the surveys included. Those that are raised come first, by weight."""
        return caveat_table(self.findings, self.parameters.paper.replies)

    @cached_property
    def health(self) -> pd.DataFrame:
        """Every named check: whether it passed and, if not, the culprit and the next step."""
        return health_table(self.findings)

    @property
    def cautions(self) -> pd.DataFrame:
        return failed_checks(self.health)


def combine_series(indices: Indices) -> Combined:
    """Combine several indices into one, with the hierarchical model of Conn (2010).

    Parameters
    ----------
    indices : Indices
        From `read_series`. There must be at least two series, with a CV for every index.

    Returns
    -------
    Combined
        `index` is the yearly table, and `series` has the process error and weight of each series. `without` is the
        index without each in turn. `caveats` are for the reader, and `health` for the author.

    Examples
    --------
    >>> combined = cpuekit.combine_series(cpuekit.read_series(cpuekit.example_parameters("combined")))
    >>> int(combined.index["n_series"].max())
    3
    """
    fitted = fit_combination(indices)
    return Combined(**{field.name: getattr(fitted, field.name) for field in fields(fitted)})
