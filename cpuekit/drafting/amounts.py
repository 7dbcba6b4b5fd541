"""The columns that could be the catch and the effort. The likeliest come first."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    clock_columns,
    filled,
    has_zeros,
    is_like,
    is_patchy,
    is_serial,
    is_whole,
    known,
    like,
    name_says,
    possible_positions,
    within,
    year_columns,
)
from cpuekit.drafting.layout import Layout, length_columns
from cpuekit.drafting.sets import EFFORTS, Sets
from cpuekit.survey.catches import repeated_totals
from cpuekit.survey.labels import KINDS, is_amount, is_rate

AMOUNTS = ("count", "weight", "rate")
CLEAR = 4.0  # a gain in log-likelihood that chance seldom gives
ONE_FISH = "one_fish"  # the derived catch of a table with a row for each fish
_MOST_COMPARED = 8


class Ranked(NamedTuple):
    """Every column that could fill a line. The first few are `likely`, and the first of all is the guess."""

    names: list[str]
    likely: int

    @property
    def rivals(self) -> list[str]:
        return self.names[1 : min(self.likely, _MOST_COMPARED)]

    def proved(self, name: str, rivals: list[str]) -> "Ranked":
        likely = dict.fromkeys([name, *rivals])
        return Ranked(list(likely | dict.fromkeys(self.names)), len(likely))


def _placing(layout: Layout, frame: pd.DataFrame, key: list[str]) -> set[str]:
    """The columns that say which set a row is of, or when and where it was made."""
    links = [link for link in [layout.link, *layout.joins.values(), layout.strata and layout.strata[1]] if link]
    found = [name for name in key if not is_like(name, *EFFORTS)]
    found += [name for link in links for name in [*link.key, *link.parent_key]]
    found += [name for pair in possible_positions(frame) for name in pair]
    return {*found, *year_columns(frame), *clock_columns(frame), *layout.species}


def possible_catches(layout: Layout, sets: Sets) -> Ranked:
    rows = sets.rows
    if layout.catches.record_type == "HL":
        return Ranked([name for name in ("number", "weight") if name in rows], 1)
    every = [name for name in rows.columns if within(rows[name], 0) and rows[name].max() > 0]
    taken = _placing(layout, rows, sets.key) | set(layout.catches.partial)
    taken |= {name for name, column in layout.catches.frame.items() if is_serial(column)}
    if layout.is_long and len(sets.frame) < 0.95 * len(layout.catches.frame):  # these are the same for every species
        taken |= {*sets.lent.columns, *(sets.frame.columns if layout.catches is layout.sets else ())}
    free = [name for name in every if name not in taken]

    # A table that has rows only for what was caught need have no zeros.
    long = layout.is_long or layout.catches is not layout.sets or bool(layout.species)
    named = layout.named or [name for name in free if _is_named_catch(rows[name], long)]
    others = [name for name in free if name not in named and rows[name].nunique() > 1]
    plain = [name for name in others if not name_says(name) and (long or is_patchy(rows[name]))]
    # A column for a species may have any word in its name, as day_fish and hooks_with_cod do.
    plain += [name for name in others if name_says(name) == 1 and has_zeros(rows[name])]
    likely = list(named)
    if not named or (layout.code and not layout.pick and not layout.named):  # it may go by another name
        likely += plain
    elif layout.is_long:
        likely += [name for name in plain if is_patchy(rows[name]) and rows[name].nunique() > 10]

    peers = rows[likely[:_MOST_COMPARED]]
    likely[:_MOST_COMPARED] = sorted(peers.columns, key=lambda name: _rank_as_catch(name, named, peers, sets.owners))
    if long and length_columns(rows) and len(rows) > 1.5 * len(np.unique(sets.owners)):
        likely.insert(len(likely) if any(not _is_weight(name) for name in named) else 0, ONE_FISH)
    return Ranked(list(dict.fromkeys([*likely, *plain, *free, *every, ONE_FISH])), len(likely))


def _is_named_catch(column: pd.Series, long: bool) -> bool:
    """One word is weak evidence, as in no_skates or TOW_NO. A catch is patchy, where those are not."""
    name = str(column.name)
    if name_says(name, *AMOUNTS) == 2 or is_amount(name):
        return True
    of_another_kind = name_says(name, *(kind for kind in KINDS if kind not in AMOUNTS))
    return name_says(name, *AMOUNTS) > of_another_kind and (long or is_patchy(column))


def _rank_as_catch(name: str, named: list[str], peers: pd.DataFrame, owners: np.ndarray) -> tuple[bool, ...]:
    column = peers[name]
    others = [own for other, own in peers.items() if other != name]
    alike = [own for own in others if (own.name in named) == (name in named)]
    of_other_unit = [own for own in alike if name in named and _is_weight(name) != _is_weight(str(own.name))]
    return (
        len(repeated_totals(owners, column.to_numpy())) > 0,
        any(_is_capped(column, other) for other in others),
        name not in named,
        name not in named and not (is_patchy(column) and column.nunique() > 4),
        any(_is_part(column, other) for other in alike),
        any((column[other > 0] > 0).mean() < 0.8 for other in of_other_unit),  # it is often missing
        is_rate(name),
        _is_weight(name) if name in named else not is_whole(column),
        not re.search("tot|exp", name.lower()),
        name_says(name, *AMOUNTS) < 2,
        len(name) < 3,  # n and Nr often number something else
    )


def _is_weight(name: str) -> bool:
    return name_says(name, "weight") >= max(name_says(name, "count"), 1)


def _is_part(column: pd.Series, whole: pd.Series) -> bool:
    """As the females or the subsample are of the catch: never more, often all, and in the same unit."""
    both = column.notna() & (whole > 0)
    if is_rate(str(whole.name)) or is_whole(column) != is_whole(whole) or (column > whole)[both].any():
        return False
    same_unit = name_says(str(column.name)) and _is_weight(str(column.name)) == _is_weight(str(whole.name))
    return bool((column < whole)[both].any() and (same_unit or (column == whole)[both].mean() > 0.05))


def _is_capped(column: pd.Series, other: pd.Series) -> bool:
    """As a count of the fish measured is: it stops rising in the large catches, where the weight goes on."""
    both = pd.DataFrame({"own": column, "other": other})[(column > 0) & (other > 0)]
    if len(both) < 20 or both.nunique().min() < 2 or not both.rank().corr().to_numpy()[0, 1] > 0.5:
        return False
    own, others = np.log(both.quantile(0.98) / both.quantile(0.75))
    return bool(own < others / 4 and others > np.log(2))


def other_catch(sets: Sets, catch: str, catches: Ranked) -> str | None:
    """The weight beside a count, or the reverse, where that can fill its gaps."""
    for name in catches.names[: catches.likely] if name_says(catch, *AMOUNTS) and catch in sets.rows else []:
        if name_says(name, *AMOUNTS) and _is_weight(name) != _is_weight(catch) and is_rate(name) == is_rate(catch):
            fills = name in sets.rows and ((sets.rows[name] > 0) & ~(sets.rows[catch] > 0)).any()
            return name if fills and not len(repeated_totals(sets.owners, sets.rows[name].to_numpy())) else None
    return None


def proved_by_a_rate(sets: Sets, catches: Ranked) -> tuple[str, str] | None:
    """A catch and its effort, where a third column is the one over the other."""
    names = [name for name in catches.names if name in sets.rows][: 3 * _MOST_COMPARED]
    step = len(sets.rows) // 200 + 1
    rows = sets.rows[names][::step]
    efforts = sets.measures.select_dtypes(float).iloc[sets.owners[::step]]
    with np.errstate(all="ignore"):
        logs = np.log(efforts.to_numpy())
        for rate in [name for name in names if is_rate(name)][:_MOST_COMPARED]:
            for catch in (name for name in names if not is_rate(name)):
                ratio = np.log(rows[catch] / rows[rate]).to_numpy()
                usable = np.isfinite(ratio)
                if usable.sum() < 10 or ratio[usable].std() < 0.02:
                    continue
                gaps = np.nan_to_num(ratio[usable, None] - logs[usable], nan=1e9)
                agree = (np.abs(gaps - np.median(gaps, axis=0)) < 0.01).mean(axis=0) * (np.abs(gaps) < 50).mean(axis=0)
                if agree.max(initial=0) > 0.9:
                    return catch, efforts.columns[agree.argmax()]
    return None


def possible_efforts(layout: Layout, sets: Sets, kept: np.ndarray, catch: pd.Series, years: np.ndarray) -> Ranked:
    """An empty name stands for no effort, and a * joins two that are multiplied."""
    frame = sets.measures[kept]
    every = [name for name in frame.columns if name != catch.name and within(frame[name], 0) and frame[name].max() > 0]
    if layout.sets.record_type:
        return Ranked(list(dict.fromkeys(["HaulDur", *every, ""])), 1)
    taken = _placing(layout, sets.frame, sets.key)
    free = [name for name in every if name not in taken and not is_serial(frame[name])]
    # A run stops where the effort is in the catch table and a set has no row there.
    usable = [name for name in free if (frame[name] > 0).mean() >= (1 if name in sets.lent else 0.8)]
    in_each_year = (frame[usable] > 0).groupby(years[kept]).any().all()
    usable = [name for name in usable if in_each_year[name]]
    usable = [name for name in usable if name in sets.frame or name in sets.lent or not layout.is_long]

    def gain(*names: str) -> float:
        return _gain_from_effort(catch.to_numpy()[kept], frame[list(names)].prod(axis=1, skipna=False), years[kept])

    def rank(name: str) -> tuple[float, ...]:
        kind = next(place for place, kind in enumerate(EFFORTS) if is_like(name, kind))
        return (
            kind > 0,
            -round((frame[name] > 0).mean(), 1),
            kind,
            -np.trunc(gain(name) / 12),
            -name_says(name, *EFFORTS),
        )

    durations = [name for name in like(frame, "clock") if name in usable and frame[name].max() <= 300]
    named = sorted((name for name in usable if is_like(name, *EFFORTS)), key=rank) + durations
    if named and is_like(named[0], "hooks"):
        soaks = [name for name in named if is_like(name, "duration") and filled(frame[name]) > 0.99]
        named = [f"{named[0]}*{soak}" for soak in soaks[:1] if gain(named[0], soak) > gain(named[0]) + 1] + named
    # Words such as tow and number stand in the names of efforts too, as in Tow_area and No. skates.
    vague = [name for name in usable if name not in named and not name_says(name, "depth", "measure", "weight", "rate")]
    gains = {name: gain(name) for name in vague if not has_zeros(frame[name]) and name not in layout.named}
    followed = sorted((name for name in gains if gains[name] > CLEAR), key=lambda name: -gains[name])
    blank = [name for name in free if is_like(name, *EFFORTS) and name not in named]
    likely = ["", *named] if is_rate(str(catch.name)) else named or ["", *blank, *followed]
    order = list(dict.fromkeys([*likely, *blank, *followed, "", *usable, *free, *every]))
    return Ranked(order, 1 if is_rate(str(catch.name)) else len(likely))


def _gain_from_effort(catch: np.ndarray, effort: pd.Series, years: np.ndarray) -> float:
    """How much better each year's catches follow this effort than none, as a quasi-log-likelihood."""
    sets = pd.DataFrame({"catch": catch, "effort": effort.to_numpy(), "year": years}).dropna()
    sets = sets[sets["effort"] > 0]
    means = sets.groupby("year").transform("mean")
    sets = sets[means["catch"] > 0]
    plain = means["catch"][sets.index]
    fitted = plain * sets["effort"] / means["effort"][sets.index]
    dispersion = min(((sets["catch"] - own) ** 2 / own).mean() for own in (fitted, plain))
    return float((sets["catch"] * np.log(fitted / plain)).sum() / max(dispersion, 1e-12)) if len(known(fitted)) else 0.0
