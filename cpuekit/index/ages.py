"""Age compositions from each year's own key, their jackknife variance, the index at age, and its cohorts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cpuekit.findings import Finding, Findings, check
from cpuekit.models.age_key import fit_lines, key_of
from cpuekit.parameters.data import Ages
from cpuekit.survey.compositions import binned, length_bins, weighted_lengths
from cpuekit.survey.lengths import SEXES
from cpuekit.survey.read import Survey
from cpuekit.words import listed

FEWEST_OF_A_SEX = 10  # aged fish in a year, for a key of its own
FEWEST_PAIRS = 5
MOST_OUTSIDE = 0.1
_POOLED = SEXES.index("unsexed")  # the place of the key of all fish, which is the one that the unsexed take
_CELLS_AT_ONCE = 300_000


class AgeTables(NamedTuple):
    composition: pd.DataFrame
    samples: pd.DataFrame
    at_length: pd.DataFrame
    cohorts: pd.DataFrame


def age_tables(survey: Survey, index: pd.DataFrame) -> AgeTables:
    """For the years of this index."""
    source, measured = survey.parameters.data.ages, survey.parameters.data.lengths
    assert source and measured and survey.ages is not None
    index = index.set_index("year")
    fish = weighted_lengths(survey)
    aged = survey.ages[survey.ages["year"].isin(index.index)]
    aged = aged.assign(age=aged["age"].clip(upper=source.plus).astype(int))
    strata = survey.sets["stratum"].cat.codes if survey.areas is not None else pd.Series(0, survey.sets.index)

    shares = pd.DataFrame(np.nan, index.index, pd.RangeIndex(source.plus + 1, name="age"))
    variances = shares.copy()
    outside = pd.Series(np.nan, index.index)
    fish_of, strata_of = (dict(list(own)) for own in (fish.groupby("year"), strata.groupby(survey.sets["year"])))
    for year, own in aged.groupby("year"):
        if year in fish_of:
            shares.loc[year], variances.loc[year], outside[year] = _one_year(
                strata_of[year], fish_of[year], own, source
            )

    in_numbers = index[["index", "cv"]] * (1 if survey.counted else np.nan)
    columns = {
        "proportion": shares,
        "index": shares.mul(in_numbers["index"], axis=0),
        "cv": np.sqrt((variances / shares.where(shares > 0) ** 2).add(in_numbers["cv"] ** 2, axis=0)),
    }
    composition = pd.DataFrame({name: own.stack(future_stack=True) for name, own in columns.items()}).reset_index()
    samples = (
        aged.groupby("year").agg(n_sets=("row", "nunique"), n_fish=("count", "sum")).reindex(index.index, fill_value=0)
    )
    effective = (shares * (1 - shares)).sum(axis=1) / variances.sum(axis=1, skipna=False).replace(0, np.nan)
    samples = samples.assign(outside=outside, n_effective=effective.where((shares > 0).sum(axis=1) > 1))
    if len(aged):
        aged = aged.assign(length=binned(aged["length"], length_bins(fish if len(fish) else aged, measured.bins)))
    at_length = aged.groupby(["year", "sex", "length", "age"], observed=True, as_index=False)["count"].sum()
    return AgeTables(composition, samples.reset_index(), at_length, _cohorts(columns["index"]))


def _one_year(
    strata: pd.Series, fish: pd.DataFrame, aged: pd.DataFrame, source: Ages
) -> tuple[np.ndarray, np.ndarray, float]:
    """The share of each age, its variance, and the share of the fish that lie outside their key."""
    lengths = np.r_[fish["length"], aged["length"]]
    classes, class_of = np.unique(np.floor(lengths / source.width + 1e-6), return_inverse=True)
    x = np.log(classes + 0.5)
    x -= x.mean()

    def by_set(rows: pd.DataFrame, value: str, axes: list[np.ndarray], shape: tuple[int, ...]) -> csr_array:
        cells = np.ravel_multi_index([rows["sex"].cat.codes.to_numpy(), *axes], shape)
        return csr_array(
            (rows[value].to_numpy(float), (strata.index.get_indexer(rows["row"]), cells)), (len(strata), np.prod(shape))
        )

    shape = len(SEXES), source.plus + 1, len(classes)
    weights = by_set(fish, "weight", [class_of[: len(fish)]], (len(SEXES), len(classes)))
    counts = by_set(aged, "count", [aged["age"].to_numpy(), class_of[len(fish) :]], shape)
    all_counts = _with_pooled(counts.sum(0).reshape(shape))
    all_weights = weights.sum(0).reshape(len(SEXES), -1)
    lines = fit_lines(all_counts, x)
    used = _keys_used(all_counts)
    shares = np.einsum("sac,sc->a", key_of(lines[used], x), all_weights) / all_weights.sum()

    seen = all_counts[used].sum(1) > 0
    inside = np.maximum.accumulate(seen, 1) & np.maximum.accumulate(seen[:, ::-1], 1)[:, ::-1]
    outside = all_weights[~inside].sum() / all_weights.sum()
    if min(fish["row"].nunique(), aged["row"].nunique()) < 2:
        return shares, np.full(len(shares), np.nan), outside
    codes = pd.factorize(strata)[0]
    replicates = pd.DataFrame(np.vstack(list(_replicates(codes, weights, counts, all_counts, lines, x))))
    size = np.bincount(codes)[codes]
    deviations = replicates - replicates.groupby(codes).transform("mean")
    return shares, ((size - 1) / size) @ deviations.to_numpy() ** 2, outside


def _with_pooled(counts: np.ndarray) -> np.ndarray:
    """From fish by sex, age and class, to those of the keys of females, of males and of all."""
    counts[..., _POOLED, :, :] = counts.sum(-3)
    return counts


def _keys_used(counts: np.ndarray) -> np.ndarray:
    """For each sex, the place of its key."""
    return np.where(counts.sum((-2, -1)) >= FEWEST_OF_A_SEX, np.arange(len(SEXES)), _POOLED)


def _replicates(
    strata: np.ndarray, weights: csr_array, counts: csr_array, all_counts: np.ndarray, lines: np.ndarray, x: np.ndarray
) -> Iterator[np.ndarray]:
    """The shares without each set in turn, a batch of sets at a time."""
    size = np.bincount(strata)
    of_strata = (csr_array((np.ones(len(strata)), (strata, np.arange(len(strata))))) @ weights).toarray()
    key = key_of(lines[_keys_used(all_counts)], x)
    has_ages = np.diff(counts.indptr) > 0
    for sets in np.array_split(
        np.arange(len(strata)), min(len(strata), 1 + len(strata) * all_counts.size // _CELLS_AT_ONCE)
    ):
        # The other sets of its stratum stand for the whole of it.
        n, own = size[strata[sets], None], of_strata[strata[sets]]
        left = of_strata.sum(0) - own + (own - weights[sets].toarray()) * n / np.maximum(n - 1, 1)
        left = left.reshape(len(sets), len(SEXES), -1)
        totals = np.einsum("sac,rsc->ra", key, left, optimize=True)

        aged = has_ages[sets]
        gone = _with_pooled(counts[sets[aged]].toarray().reshape(-1, *all_counts.shape))
        rest = np.round(all_counts - gone, 9)
        used = _keys_used(rest)
        # A fish bears only on the lines of its own age and the younger ones.
        moved = np.flip(np.flip(gone.any(-1), -1).cumsum(-1), -1) > 0
        refitted = fit_lines(rest, x, lines, moved & (used == np.arange(len(SEXES)))[..., None])
        keys = key_of(np.take_along_axis(refitted, used[..., None, None], 1), x)
        totals[aged] = np.einsum("rsac,rsc->ra", keys, left[aged])
        yield totals / np.maximum(totals.sum(1, keepdims=True), 1e-300)


def _cohorts(index: pd.DataFrame) -> pd.DataFrame:
    """How well each age foretells the next a year later. `index` is year by age, and its plus group is left out."""
    logs = np.log(index.where(index > 0))
    later = logs.reindex(logs.index + 1).set_axis(logs.index)
    pairs = {age: pd.concat([logs[age], later[age + 1]], axis=1).dropna() for age in logs.columns[:-2]}
    rows = [(age, len(own), own.corr().iloc[0, 1]) for age, own in pairs.items() if len(own) >= FEWEST_PAIRS]
    return pd.DataFrame(rows, columns=["age", "n", "r"])


def years_outside(tables: AgeTables) -> pd.Series:
    outside = tables.samples.set_index("year")["outside"]
    return outside[outside > MOST_OUTSIDE]


@check("Sizes that were not aged", when=bool)
def ages_outside(tables: AgeTables | None) -> Findings:
    if tables and len(outside := years_outside(tables)):
        yield Finding(
            "Many fish are smaller or larger than any in their key: "
            f"{listed((f'{share:.0%} in {year}' for year, share in outside.items()), 12)}. No key can find ages that "
            "nobody sampled.",
            "Age fish of those sizes, or blank these years' ages in the file, which leaves them with no composition.",
            years=tuple(outside.index),
        )
