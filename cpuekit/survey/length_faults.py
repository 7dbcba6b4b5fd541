"""Lengths that cannot be taken as they are: on another scale, codes for unknown, or too few of the catch."""

import numpy as np
import pandas as pd

from cpuekit.findings import Finding, Findings, check
from cpuekit.parameters.data import Lengths
from cpuekit.survey.lengths import Fish
from cpuekit.tables.numbers import read_numbers
from cpuekit.words import counted, listed, year_spans

_CODES = (99, 99.9, 999, 999.9, 9999, 99999)
_QUANTILES = [0.05, 0.5, 0.95]
_INCHES = 2.2  # times; a little under 2.54
_MILLIMETRES = 6  # well under 10
_FEWEST_SETS = 5  # fewer could all have met one school, of one size
MOST_UNMEASURED = 0.5  # of a year's catch
_FEWEST_UNMEASURED = 5  # times the usual catch of a set; a poor year's few fish say little either way


@check("Units of length")
def length_units(fish: Fish, source: Lengths, years: np.ndarray) -> Findings:
    """`years` are those of the kept sets."""
    doubt = " The index, which is of one size class, is not valid until that is settled." if source.size_class else ""
    written = read_numbers(fish.rows.quietly(), source.length)
    coded = _are_codes(written)
    for code in np.unique(written[coded]):
        rows = written == code
        fact = (
            f"{counted(rows.sum(), 'record')} of length {code:g}, where no other fish is over {written[~coded].max():g}"
        )
        yield Finding(
            f"The lengths hold {fact}: probably a code for unknown.{doubt}",
            f"See {fish.rows.name_rows(rows)}. If {code:g} stands for unknown, add {source.length}: "
            f"{{not: [{code:g}]}} to data.lengths.keep.",
        )

    table = pd.DataFrame({"length": written, "set": fish.at, "year": years[fish.at].astype(int), "file": ""})
    for file, rows in fish.rows.by_file():
        table.loc[rows, "file"] = file.label
    table = table[~coded]
    odd_years = _ratios_off_scale(table, "year")
    odd_files = _ratios_off_scale(table[~table["year"].isin(odd_years.index)], "file")
    for others, ratios in {"years": odd_years, "files": odd_files}.items():
        for _, side in ratios.groupby(ratios > 1):
            ratio = side.median()
            size = f"{ratio:.2g} times" if ratio > 1 else f"1/{1 / ratio:.2g} of"
            which = year_spans(side.index) if others == "years" else listed(side.index)
            fact = f"The lengths of {which} are about {size} those of the other {others}"
            yield Finding(
                f"{fact}, as if they were in another unit.{doubt}",
                "Put all lengths in one unit in the file, or leave these out with data.years or data.lengths.keep.",
            )


def _are_codes(lengths: np.ndarray) -> np.ndarray:
    """Nines that stand well clear of every true length. The more often they come, the less clear they need be."""
    nines = np.isin(lengths, _CODES)
    longest = lengths[~nines].max(initial=0)
    codes = [code for code in _CODES if code > longest * (1.1 if (lengths == code).sum() >= 5 else 1.5)]
    return np.isin(lengths, codes if longest else [])


def _ratios_off_scale(fish: pd.DataFrame, by: str) -> pd.Series:
    """For each year or file whose small, middling and large fish are all off by one factor, that factor."""
    groups = fish.groupby(by)
    if groups.ngroups < 2:
        return pd.Series(dtype=float)
    quantiles = groups["length"].quantile(np.array(_QUANTILES)).unstack()
    # The middle one, and of two in the middle the larger: their mean would be in neither unit.
    weights = 1 + groups.size().to_numpy() / (10 * len(fish))
    usual = np.quantile(quantiles, 0.5, axis=0, weights=weights, method="inverted_cdf")
    ratios = quantiles / usual
    factors = ratios.where(ratios[0.5] > 1, 1 / ratios, axis=0)
    least = factors.min(axis=1)
    most = factors.max(axis=1)
    # A strong year class moves the middle, but leaves the smallest or the largest fish where they were.
    as_millimetres = (factors[0.5] > _MILLIMETRES) & (least > _MILLIMETRES / 2)
    as_inches = (least > _INCHES) & (most < 1.5 * least) & (groups["set"].nunique() >= _FEWEST_SETS)
    return ratios[0.5][as_millimetres | as_inches]


@check("Catch not measured")
def unmeasured(fish: Fish, catch: np.ndarray, years: np.ndarray, used: np.ndarray) -> Findings:
    """A year with no lengths at all has no composition, and so misleads nobody."""
    sets = pd.DataFrame({"catch": catch, "unmeasured": fish.unmeasured(catch)})[used]
    yearly = sets.groupby(years[used].astype(int)).sum()
    share = yearly["unmeasured"] / yearly["catch"]
    usual = sets["catch"][sets["catch"] > 0].median()
    measured = yearly.index.isin(years[fish.at])
    share = share[measured & (share > MOST_UNMEASURED) & (yearly["unmeasured"] > _FEWEST_UNMEASURED * usual)]
    if len(share):
        shares = listed((f"{own:.0%} in {year}" for year, own in share.items()), 8)
        yield Finding(
            f"Much of the catch has no lengths: {shares}. The sizes of such a year rest on the remainder alone.",
            "Add the missing lengths, or leave those years out with data.years.",
        )
