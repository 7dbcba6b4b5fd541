"""The columns that could be the catch, the effort, the lengths and their counts. The likeliest come first."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import (
    CLEAR,
    Column,
    Columns,
    count_of,
    gain_from_effort,
    gain_from_groups,
    names_of,
    split,
)
from cpuekit.drafting.files import Pick, Stack, pick_species, species_columns
from cpuekit.drafting.keys import Link, find_link, is_serial
from cpuekit.drafting.layout import Layout, Sets, length_columns
from cpuekit.errors import InputError
from cpuekit.survey.catches import repeated_totals
from cpuekit.survey.labels import KINDS, is_amount, is_rate
from cpuekit.tables.columns import group_numbers

AMOUNTS = ("count", "weight", "rate")
EFFORTS = ("hooks", "distance", "duration")
_OVERWHELMING = 3 * CLEAR
SELDOM_BLANK = 0.9  # the share of sets that must have a value


@dataclass(frozen=True, eq=False)
class Catch:
    column: Column
    is_named: bool  # its name says that it is a catch
    is_rival: bool  # false if it is only possible, and so no cause for a question
    other: Column | None = None  # the weight beside a count, or the reverse, where that can fill its gaps

    @property
    def is_rate(self) -> bool:
        return is_rate(self.column.name)

    @property
    def is_count(self) -> bool:
        return self.is_named and not _is_weight(self.column)


def possible_catches(sets: Sets, taken: list[str], long: bool) -> list[Catch]:
    """`long` says that the table has rows only for what was caught, so that a catch need have no zeros."""
    rows = sets.rows
    found = [column for column in rows.without(taken) if column.within(0) and column.known.max() > 0]
    named = [column for column in found if _is_named_catch(column, long)]
    found = [column for column in found if column in named or not is_serial(column, rows)]
    if len(np.unique(sets.owners)) < rows.rows:  # a set's total, given again on each of its rows, cannot be summed
        found = [column for column in found if not len(repeated_totals(sets.owners, column.numbers))] or found
    named = [column for column in found if column in named]
    unnamed = [own for own in found if own.is_unnamed and own.count > 1 and (long or own.is_patchy)]
    # A column for a species may have any word in its name, as day_fish and hooks_with_cod do.
    unnamed += [own for own in found if own not in [*named, *unnamed] and own.has_zeros and own.likeness(*KINDS) < 2]
    if not named + unnamed:
        unnamed = [column for column in found if column.is_unnamed]

    def rank(column: Column) -> tuple[bool, ...]:
        peers = named if column in named else unnamed
        others = [other for other in peers if other is not column]
        return (
            any(_is_capped(column, other) for other in [*named, *unnamed] if other is not column),
            column not in named,
            column not in named and not (column.is_patchy and column.count > 4),
            any(_is_part(column, other) for other in others),
            any(_is_often_missing(column, other) for other in others if column in named),
            is_rate(column.name),
            _is_weight(column) if column in named else not column.is_whole,
            not re.search("tot|exp", column.name.lower()),
            column.likeness(*AMOUNTS) < 2,
            column not in named and np.median(column.known) > 1000,  # grams, more likely than fish
        )

    ranked = sorted([*named, *unnamed], key=rank)
    return [
        Catch(
            column,
            is_named=column in named,
            is_rival=column in named or _go_together(column, ranked[0]) or _is_like_a_catch(column, bool(named), long),
            other=_filler(column, [other for other in ranked if other in named]) if column in named else None,
        )
        for column in ranked
    ]


def _is_like_a_catch(column: Column, beside_named: bool, long: bool) -> bool:
    """Beside a named catch in a table of sets, it would more likely be that of another species."""
    if beside_named:
        return long and column.is_patchy and column.count > 10
    return column.is_patchy or long


def _is_named_catch(column: Column, long: bool) -> bool:
    """One word is weak evidence, as in no_skates or TOW_NO. A catch is patchy, where those are not."""
    if column.likeness(*AMOUNTS) == 2 or is_amount(column.name):
        return True
    of_another_kind = column.likeness(*(kind for kind in KINDS if kind not in AMOUNTS))
    return column.likeness(*AMOUNTS) > of_another_kind and (long or column.is_patchy)


def _is_weight(column: Column) -> bool:
    if column.likeness("weight") or column.likeness("count"):
        return column.likeness("weight") >= column.likeness("count")
    return bool(re.search("w|kg", column.name.lower()))


def _is_part(column: Column, whole: Column) -> bool:
    """As the females or the subsample are of the catch: never more, and in the same unit."""
    both = np.isfinite(column.numbers) & (whole.numbers > 0)
    part = column.numbers[both]
    total = whole.numbers[both]
    if is_rate(whole.name) or column.is_whole != whole.is_whole:
        return False
    if not (part <= total).all() or not (part < total).any():
        return False
    if column.is_unnamed:
        return bool((part == total).mean() > 0.05)
    return _is_weight(column) == _is_weight(whole)


def _is_capped(column: Column, other: Column) -> bool:
    """As a count of the fish measured is: it stops rising in the large catches, where the weight goes on."""
    both = (column.numbers > 0) & (other.numbers > 0)
    if both.sum() < 20 or not _go_together(column, other):
        return False

    def tail(own: Column) -> float:
        upper, top = np.quantile(own.numbers[both], [0.75, 0.98])
        return float(np.log(top / upper))

    return tail(column) < tail(other) / 4 and tail(other) > np.log(2)


def _is_often_missing(column: Column, other: Column) -> bool:
    caught = other.numbers > 0
    return _is_weight(column) != _is_weight(other) and (column.numbers[caught] > 0).mean() < 0.8


def _go_together(column: Column, other: Column) -> bool:
    ranks = pd.DataFrame({"one": column.numbers, "other": other.numbers}).dropna().rank()
    return bool((ranks.nunique() > 1).all() and ranks["one"].corr(ranks["other"]) > 0.5)


def _filler(column: Column, named: list[Column]) -> Column | None:
    others = [
        own for own in named if _is_weight(own) != _is_weight(column) and is_rate(own.name) == is_rate(column.name)
    ]
    if others and ((others[0].numbers > 0) & ~(column.numbers > 0)).any():
        return others[0]
    return None


@dataclass(frozen=True, eq=False)
class Effort:
    columns: list[Column]  # multiplied; with none, each set counts as 1
    is_rival: bool = True

    @property
    def is_named(self) -> bool:
        return any(column.likeness(*EFFORTS) for column in self.columns)

    def amounts(self, sets: int) -> np.ndarray:
        return np.prod([np.ones(sets), *(column.numbers for column in self.columns)], axis=0)


NO_EFFORT = Effort([])


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the catches say of an effort: they rise in proportion to a true one."""

    catch: np.ndarray  # blank for the sets that are not kept
    years: np.ndarray

    def gains(self, effort: Effort, base: Effort = NO_EFFORT) -> tuple[float, float]:
        """Within years, and over all of them. An effort that changes only between years shows in the second alone."""
        amounts = effort.amounts(len(self.catch))
        plain = base.amounts(len(self.catch))
        within_years = gain_from_effort(self.catch, amounts, plain, self.years)
        return within_years, gain_from_effort(self.catch, amounts, plain, np.zeros(len(amounts)))

    def follows(self, column: Column, base: Effort = NO_EFFORT) -> bool:
        """Whether the catches clearly rise with it, and no longer depend on it once they are divided by it."""
        product = Effort([*base.columns, column])
        usable = column.numbers > 0
        if usable.mean() < 0.99 or self.gains(product, base)[0] < CLEAR:
            return False
        quarters = np.digitize(column.numbers, np.quantile(column.known, [0.25, 0.5, 0.75])) + 1
        amounts = product.amounts(len(usable))
        cpue = self.catch / np.where(amounts > 0, amounts, np.nan)
        return gain_from_groups(cpue, self.years, quarters) < CLEAR


def possible_efforts(spare: Columns, sets: Columns, kept: np.ndarray, evidence: Evidence) -> list[Effort]:
    """Among the `spare` columns of the sets, which have no other role."""
    found = [column for column in spare if _could_be_effort(column.take(kept))]
    found = [column for column in found if column.is_like(*EFFORTS) or _has_no_other_meaning(column)]
    found = [column for column in found if not is_serial(column, sets)]

    def rank(column: Column) -> tuple[float, ...]:
        kind = next(place for place, kind in enumerate(EFFORTS) if column.is_like(kind))
        filled = round((column.numbers[kept] > 0).mean(), 2)
        support = np.trunc(sum(evidence.gains(Effort([column]))) / _OVERWHELMING)
        return not column.is_like("hooks"), -filled, kind, -support, -column.likeness(*EFFORTS)

    named = sorted((column for column in found if column.is_like(*EFFORTS)), key=rank)
    support = {column: max(evidence.gains(Effort([column]))) for column in found if column not in named}
    unnamed = sorted(support, key=lambda column: -support[column])
    if named:
        return _beside_named(named, unnamed, evidence)

    def is_rival(column: Column) -> bool:
        could_be_months = column.is_whole and column.within(1, 12) and column.known.max() >= 10
        return support[column] > (CLEAR if could_be_months else -_OVERWHELMING)

    likeliest = [column for column in unnamed if evidence.follows(column)][:1]
    others = [Effort([column], is_rival(column)) for column in unnamed if column not in likeliest]
    return [*(Effort([column]) for column in likeliest), NO_EFFORT, *others]


def _beside_named(named: list[Column], unnamed: list[Column], evidence: Evidence) -> list[Effort]:
    """A column with no telling name is a rival to those only where the catches follow it better."""
    best = Effort(named[:1])
    in_hooks = named[0].is_like("hooks")
    ranked = [Effort([column], is_rival=column.is_like("hooks") == in_hooks) for column in named]
    for soak in (column for column in named if in_hooks and not column.is_like("hooks")):
        product = Effort([named[0], soak])
        # The hooks are effort enough, so the soak is not worth losing sets for.
        is_better = (soak.numbers > 0).mean() > 0.99 and evidence.gains(product, best)[0] > 1
        ranked.insert(0 if is_better else len(ranked), product)
    ranked += [Effort([named[0], column]) for column in unnamed if evidence.follows(column, best)][:1]
    # Catches that do not rise with the effort may be rates already.
    ranked.append(Effort([], is_rival=evidence.gains(NO_EFFORT, best)[0] > _OVERWHELMING))
    for column in unnamed:
        own = Effort([column])
        is_better = min(max(evidence.gains(own, best)), max(evidence.gains(own))) > CLEAR
        # The hooks that were watched may change only between years, where the stock's own change hides them.
        is_yearly = column.count < len(np.unique(evidence.years)) and abs(evidence.gains(own)[0]) < 1e-6
        ranked.append(Effort([column], is_rival=is_better or is_yearly))
    return ranked


def _has_no_other_meaning(column: Column) -> bool:
    """Words such as tow and number stand in the names of efforts too: Tow_volume, No. skates."""
    vague = ("set", "cruise", "count", "replicate", "gear")
    return column.likeness(*vague) < 2 and not column.likeness(*(kind for kind in KINDS if kind not in vague))


def _could_be_effort(column: Column) -> bool:
    return column.within(0) and (column.numbers > 0).mean() >= SELDOM_BLANK


@dataclass(frozen=True, eq=False)
class Lengths:
    stack: Stack
    link: Link | None  # none where the key is that of the sets
    pick: Pick | None
    length: Column  # on the rows of the species, as the counts are
    owners: np.ndarray
    counts: list[Column | None] = field(default_factory=list)  # the likeliest first; None is one fish to a row
    category: str = ""

    def composition(self, count: Column | None) -> pd.Series:
        """The share of each length, with every set given the same weight."""
        fish = np.nan_to_num(count.numbers) if count else np.ones(len(self.owners))
        shares = fish / np.maximum(np.bincount(self.owners, fish)[self.owners], 1e-12)
        sums = pd.Series(shares).groupby(self.length.numbers).sum()
        return sums / max(sums.sum(), 1e-12)


def find_lengths(layout: Layout, sets: Sets, catch: np.ndarray) -> Lengths | None:
    if layout.catches.record_type == "HL":
        rows = sets.rows
        return Lengths(layout.catches, None, layout.pick, rows["length_cm"], sets.owners, [rows["number"]])
    if layout.is_long and not layout.pick:
        return None
    for stack in layout.others:
        if lengths := _in_own_table(stack, layout, sets, catch):
            return lengths
    named = [column for column in length_columns(sets.rows) if column.likeness("length") == 2]
    if named and sets.rows.rows > 1.5 * len(np.unique(sets.owners)):  # a row for each length
        taken = [named[0].name, *sets.key, *names_of(layout.species), *(layout.link.key if layout.link else [])]
        counts = _counts(sets.rows.without(taken), sets.owners, catch)
        return Lengths(layout.catches, layout.link, layout.pick, named[0], sets.owners, counts)
    return None


def _in_own_table(stack: Stack, layout: Layout, sets: Sets, catch: np.ndarray) -> Lengths | None:
    own_columns = sets.columns.only(own for own in sets.columns if own.name in layout.sets.columns)
    if layout.sets is layout.catches:
        own_columns = own_columns.without(names_of(layout.species))
    link = find_link(stack.columns, own_columns)
    if link is None:
        return None
    key = [stack.columns[name] for name in link.key]
    species = species_columns(stack.columns, key)
    try:
        pick = _same_species(stack, layout) or (pick_species(stack, layout.code, key) if layout.code else None)
    except InputError:
        return None
    if not pick and any(column.count > 1 and not column.is_unnamed for column in species):
        return None  # the species was not measured, or goes by another code there

    ours = (link.owners >= 0) & (pick.rows if pick else True)
    owners = link.owners[ours]
    rows = stack.columns.without([*link.key, *(pick.keep if pick else [])]).take(ours)
    found = length_columns(rows) or _lengths_by_values(rows, owners)
    if not found:
        return None
    length = next((column for column in found if not column.is_fixed_by(owners)), found[0])
    counts = _counts(rows.without([length.name]), owners, catch)
    return Lengths(stack, link, pick, length, owners, counts, _category(rows, owners, sets))


def _same_species(stack: Stack, layout: Layout) -> Pick | None:
    """The selector of the catches, where it suits this table too."""
    if not layout.pick or not all(name in stack.columns for name in layout.pick.keep):
        return None
    rows = np.all([stack.columns[name].holds(values) for name, values in layout.pick.keep.items()], axis=0)
    return Pick(layout.pick.keep, rows) if rows.any() else None


def _lengths_by_values(rows: Columns, owners: np.ndarray) -> list[Column]:
    """Lengths differ within a set, and the commonest are not the smallest, as they are among counts and weights."""
    found = [column for column in rows.unnamed() if column.within(1e-9) and column.count > 2 and column.filled > 0.8]
    found = [column for column in found if not column.is_fixed_by(owners) and not is_serial(column, rows)]
    found = [column for column in found if np.quantile(column.known, 0.1) > 2 and not _repeats(column, owners)]
    return sorted(found, key=lambda column: np.std(np.log(column.known.clip(1e-9))) > 0.7)


def _repeats(column: Column, owners: np.ndarray) -> bool:
    return len(repeated_totals(owners, column.numbers)) > 0


def _counts(rows: Columns, owners: np.ndarray, catch: np.ndarray) -> list[Column | None]:
    """The fish of a set's lengths add up to its catch, or to less. A total that is repeated on each row does not."""
    found = [column for column in rows if column.within(0) and column.known.max() > 0 and column.filled > 0.8]
    named = [own for own in found if own.likeness("count") >= max(own.likeness(*AMOUNTS), 1) and own.likeness("id") < 2]
    unnamed = [own for own in found if own.is_unnamed and own.count > 1 and own.known.min() > 0]
    unnamed = [own for own in unnamed if own.is_whole or own.known.min() >= 1]  # they may have been raised
    measured = np.unique(owners)

    def rank(column: Column | None) -> tuple[float, int]:
        sums = np.bincount(owners, np.nan_to_num(column.numbers) if column else None, len(catch))
        agreeing = np.isclose(sums[measured], catch[measured], rtol=0.02).mean()
        if column is None:
            return -round(agreeing, 1), 0
        if column in named:
            return -round(agreeing, 1), -1 - column.likeness("count")
        return -round(agreeing, 1), -1 if column.is_whole and column.occurring[0] == 1 else 1

    possible = [own for own in [*named, *unnamed] if not is_serial(own, rows) and not _repeats(own, owners)]
    return sorted([None, *possible], key=rank)


def _category(rows: Columns, owners: np.ndarray, sets: Sets) -> str:
    """A column of both tables that splits the catch of a set into parts, each measured for itself."""
    for column in rows:
        if column.name not in sets.rows or not 1 < column.count <= 12 or column.filled < 1:
            continue
        of_catches = sets.rows[column.name]
        parts = count_of(split(sets.owners, of_catches))
        if of_catches.is_fixed_by(sets.owners) or parts < sets.rows.rows or of_catches.filled < 1:
            continue
        places = {key: level for level, key in enumerate(of_catches.keys)}
        levels = np.array([places.get(key, 0) for key in column.keys])[column.levels]
        both = [np.r_[sets.owners, owners], np.r_[of_catches.levels, levels]]
        cells = group_numbers(both, len(both[0]))
        if (cells[sets.rows.rows :] < parts).all():
            return column.name
    return ""
