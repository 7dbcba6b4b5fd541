"""The columns that could say when and where a set was made, and those that identify it within or between tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from cpuekit.drafting.columns import Column, Columns, count_of, names_of, split
from cpuekit.survey.labels import SET_KINDS, is_amount
from cpuekit.survey.sets import key_numbers
from cpuekit.survey.shoreline import km_from_shore, on_land
from cpuekit.tables.columns import group_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.tables.times import read_clock, read_stamp, read_times

_OF_THE_END = re.compile(r"^e(lat|lon)|end|stop|final|haul(ing)?_?(lat|lon)", re.IGNORECASE)
_SAMPLED = 30  # values of a column that are tried as dates or clock times
_NAMING = ("cruise", "set", "id", "station", "stratum", "vessel", "year", "region", "gear", "replicate")
_OF_THE_FISH = ("species", "genus", "count", "weight", "rate", "length", "measure")
_MOST_TRIED = 10  # columns among which every short combination is tried


@dataclass(frozen=True, eq=False)
class Dates:
    columns: list[Column]  # a date, or year, month and day
    days: pd.DatetimeIndex
    problem: str  # why a run would refuse them


def year_columns(columns: Columns) -> list[Column]:
    named = [column for column in columns.like("year") if column.within(1800, 2200)]
    by_values = [column for column in columns.unnamed() if column.within(1900, date.today().year)]
    by_values = [column for column in by_values if not named or _within_a_year(column.numbers, named[0].numbers)]
    return [column for column in [*named, *by_values] if column.is_whole]


def _within_a_year(years: np.ndarray, others: np.ndarray) -> bool:
    return bool((np.abs(years - others) > 1).mean() < 0.1)


def date_columns(columns: Columns) -> list[Column]:
    """Any column whose text is dates. Numbers count only under such a name, or where they read as YYYYMMDD."""

    def holds_dates(column: Column) -> bool:
        if column.is_numeric and not column.likeness("date") and not column.within(19000101, 21000101):
            return False
        rows = np.flatnonzero(column.levels)
        written = column.table.take(rows[:: len(rows) // _SAMPLED + 1]).column(column.name)
        stamps = [read_stamp(written.values[code], None, column.table.file.from_sas) for code in written.codes]
        return bool(np.mean([bool(stamp and stamp.month <= 31 >= stamp.day > 0) for stamp in stamps]) > 0.7)

    return [column for column in columns if holds_dates(column)]


def is_dated(columns: Columns) -> bool:
    return bool(year_columns(columns) or date_columns(columns))


def possible_dates(columns: Columns) -> list[Dates]:
    """A set's own date takes more values than that of its trip, or of the day on which the file was made."""
    years = year_columns(columns)
    options = [[column] for column in date_columns(columns)]
    if years and (parts := _month_and_day(columns, years[0])):
        options.append([years[0], *parts])
    found = [_read_dates(option) for option in options]
    if years:
        found = [own for own in found if own.problem or _within_a_year(own.days.year.to_numpy(), years[0].numbers)]

    def rank(own: Dates) -> tuple[bool, float, int, bool]:
        variety = round(2 * np.log(own.days.nunique() + 1))
        return bool(own.problem), -round(own.days.notna().mean(), 1), -variety, _is_of_the_end(own.columns[0])

    return sorted(found, key=rank)


def _read_dates(columns: list[Column]) -> Dates:
    table = columns[0].table.quietly()
    days = read_times(table, names_of(columns), None, None).local.normalize()
    return Dates(columns, days, "".join(table.audit.problems[:1]))


def _month_and_day(columns: Columns, year: Column) -> list[Column]:
    """By their names, or else by their values and their place beside the year."""
    together = columns.only(column for column in columns if column.table.frame is year.table.frame)
    months = together.like("month")
    days = [column for column in together.like("day") if column.within(1, 31)]
    if months and days:
        return [months[0], days[0]]
    order = list(together)
    at = order.index(year)
    for pair in (order[at + 1 : at + 3], order[max(at - 2, 0) : at][::-1]):
        if len(pair) == 2 and all(column.is_unnamed and column.is_whole for column in pair):
            month, day = pair
            if month.within(1, 12) and day.within(1, 31) and day.known.max() > 27:
                return pair
    return []


def clock_columns(columns: Columns) -> list[Column]:
    def holds_clocks(column: Column) -> bool:
        some = column.occurring[:_SAMPLED]
        if column.likeness("duration") or any(read_clock(value) is None for value in some):
            return False
        if column.is_like("clock") or not column.is_numeric:
            return True
        # Of other whole numbers, two in five would end in 60 to 99.
        return column.is_unnamed and column.is_whole and len(some) == _SAMPLED and np.median(column.known) > 600

    found = [column for column in columns if column.count > 1 and holds_clocks(column)]
    return sorted(found, key=lambda column: (not column.is_like("clock"), _is_of_the_end(column)))


def with_clock(columns: Columns, dates: Dates) -> list[str]:
    """The columns of the time role."""
    names = names_of(dates.columns)
    for clock in clock_columns(columns):
        table = dates.columns[0].table.quietly()
        if clock.name not in names and clock.table.frame is table.frame:
            read_times(table, [*names, clock.name], None, None)
            if not table.audit.problems:
                return [*names, clock.name]
    return names


def possible_positions(columns: Columns) -> list[tuple[Column, Column]]:
    """Latitude and longitude, those of the start of a set first."""
    latitudes = _named_degrees(columns, "latitude", -90, 90)
    longitudes = _named_degrees(columns, "longitude", -180, 360)
    if exact := list(zip(_in_decimals(columns, latitudes), _in_decimals(columns, longitudes), strict=False)):
        return exact
    # Where just one of the two is named, the other stands beside it.
    for latitude in _in_decimals(columns, latitudes):
        exact += [(latitude, other) for other in _neighbours(columns, latitude) if other.within(-180, 360)][:1]
    for longitude in _in_decimals(columns, longitudes):
        exact += [(other, longitude) for other in _neighbours(columns, longitude)[::-1] if other.within(-90, 90)][:1]
    return exact or _positions_by_values(columns) + list(zip(latitudes, longitudes, strict=False))


def _in_decimals(columns: Columns, degrees: list[Column]) -> list[Column]:
    """Those that have decimals or, if none has, the columns of which they are the whole degrees."""
    if exact := [column for column in degrees if not column.is_whole]:
        return exact

    def is_rounded_to(column: Column, whole: Column) -> bool:
        return not column.is_whole and (np.abs(np.abs(column.numbers) - np.abs(whole.numbers)) < 1).mean() > 0.9

    return [column for column in columns.unnamed() if any(is_rounded_to(column, whole) for whole in degrees)]


def _neighbours(columns: Columns, column: Column) -> list[Column]:
    """The next column and the one before, if they are unnamed and have decimals."""
    order = list(columns)
    at = order.index(column)
    beside = [*order[at + 1 : at + 2], *order[max(at - 1, 0) : at]]
    return [other for other in beside if other.is_unnamed and not other.is_whole and not other.has_zeros]


def likely_positions(columns: Columns) -> list[tuple[Column, Column]]:
    """Where no name says which is the latitude, the way round that puts the sets on water near a coast is right."""

    def is_coastal(latitude: Column, longitude: Column) -> bool:
        middle = np.array([[np.median(longitude.known), np.median(latitude.known)]])
        return bool(km_from_shore(middle, 400)[0] < (50 if on_land(middle)[0] else 400))

    found = possible_positions(columns)
    either_way = [pair for pair in found if pair[::-1] in found]
    coastal = [pair for pair in either_way if is_coastal(*pair)]
    return [pair for pair in found if pair in coastal or pair[::-1] not in coastal]


def _named_degrees(columns: Columns, kind: str, low: float, high: float) -> list[Column]:
    loose = [column for column in columns.unnamed() if kind[:3] in column.name.lower() and not column.is_whole]
    found = [column for column in [*columns.like(kind), *loose] if column.within(low, high)]
    minutes = [after for before, after in pairwise(columns) if before.is_whole and _are_minutes(after)]
    found = [column for column in found if column not in minutes]
    return sorted(found, key=lambda column: (-round(column.filled, 1), column.is_whole, _is_of_the_end(column)))


def _are_minutes(column: Column) -> bool:
    return column.within(0, 60) and column.known.min() < 3 and column.known.max() > 57


def _positions_by_values(columns: Columns) -> list[tuple[Column, Column]]:
    """Two neighbours with several decimals, which few other measures are given to. Either may come first."""

    def could_be_degrees(column: Column) -> bool:
        if not (column.is_unnamed and column.within(-180, 360)) or column.is_patchy or _are_minutes(column):
            return False
        decimals = 1 if np.median(column.known) < -5 else 2  # few measures are negative
        return bool((np.abs(column.known - column.known.round(decimals)) > 1e-9).mean() > 0.5)

    found = []
    used = None
    for first, second in pairwise(columns):
        fine = [could_be_degrees(first), could_be_degrees(second)]
        coarse = all(own.is_unnamed and own.within(-180, 360) and not own.is_whole for own in (first, second))
        negative = coarse and min(np.median(first.known), np.median(second.known)) < -5
        if first is not used and (all(fine) or (any(fine) and negative and not first.is_patchy)):
            found += [pair for pair in [(first, second), (second, first)] if pair[0].within(-85, 85)]
            used = second
    return sorted(found, key=lambda pair: -round(pair[0].filled, 1))


def _is_of_the_end(column: Column) -> bool:
    return bool(_OF_THE_END.search(column.name))


def set_markers(columns: Columns) -> list[Column]:
    """The columns that number a set, or say when and where it was made. One called an id may only number rows."""
    named = [column for kind in (*_NAMING, *SET_KINDS) for column in columns.like(kind) if not is_amount(column.name)]
    named = [column for column in named if not column.likeness("hooks", "duration", "distance")]
    named = [column for column in named if column.count < columns.rows or not column.is_like("id")]
    positions = [column for pair in possible_positions(columns)[:1] for column in pair]
    by_values = [*year_columns(columns)[:1], *date_columns(columns), *clock_columns(columns), *positions]
    return sorted(dict.fromkeys([*named, *by_values]), key=lambda column: column.likeness(*SET_KINDS) == 1)


def pins_sets(columns: Columns) -> bool:
    """Whether rows that agree in all the markers could hardly be different sets."""
    dated = date_columns(columns) or columns.like("day", "cruise")
    placed = possible_positions(columns) or columns.like("station")
    numbered = [column for column in columns.like("set", "id") if column in set_markers(columns)]
    return bool((dated and placed) or (numbered and (dated or placed)))


def set_groupings(columns: Columns, species: Sequence[Column], start: Sequence[Column] = ()) -> list[list[Column]]:
    """The ways in which rows could make sets, each as the columns that its rows share. The likeliest first."""
    kinds = columns.groups(species)
    others = columns.without(names_of(species))
    marked = list(start)
    for column in set_markers(others):
        if column not in marked and not (species and _parts_species(columns.groups(marked), column, kinds)):
            marked.append(column)

    free = [own for own in others if own not in marked and own.filled == 1 and not own.is_like(*_OF_THE_FISH)]
    free = [own for own in free if own.is_whole and not own.is_fixed_by(kinds)]
    finer = list(marked)
    while number := _fixes_others(others, columns.groups(finer), free):
        finer.append(number)
    finest = list(finer)
    # What parts two rows of one species may be the number of the tow, but it may as well be the sex.
    sure = pins_sets(others) or bool(start)
    usual_repeats = 0.2 if sure else 0.02
    while species and _share_repeated(columns.groups(finest), kinds) > usual_repeats:
        if not (number := _keeps_species_apart(columns.groups(finest), free, kinds)):
            break
        finest.append(number)
    options = [finer, finest, marked] if sure else [finest]
    return list({count_of(columns.groups(option)): option for option in options}.values())


def _parts_species(groups: np.ndarray, column: Column, kinds: np.ndarray) -> bool:
    """Whether a column tells apart the species within a set, and so is no marker of sets whatever its name."""
    finer = split(groups, column)
    cells = count_of(group_numbers([groups, kinds], len(groups)))
    together = cells - count_of(groups)
    still_together = count_of(group_numbers([finer, kinds], len(groups))) - count_of(finer)
    settled = cells > 0.95 * len(groups)
    return still_together < (0.5 if settled else 0.02) * together and (settled or count_of(finer) == len(groups))


def _fixes_others(columns: Columns, groups: np.ndarray, free: list[Column]) -> Column | None:
    """A column that numbers smaller units, each with its own depth, effort or the like on all its rows."""
    shared = len(groups) - count_of(groups)
    varying = [column for column in columns if not column.is_fixed_by(groups)]

    # How surprising it is that two rows of a group agree in each of those.
    surprise = {column: -np.log(max(share_alike(groups, column.levels), 0.01)) for column in varying}

    def evidence(column: Column) -> float:
        finer = split(groups, column)
        merged = len(groups) - count_of(finer)
        if merged < max(5, shared / 10) or column.is_patchy:
            return 0
        fixed = [other for other in varying if other.is_fixed_by(finer) and not column.is_fixed_by(other.levels)]
        if column.count < count_of(finer) / 2:  # a code fixes its own label, and a station its depth, in any rows
            fixed = [other for other in fixed if not other.is_fixed_by(column.levels)]
        return merged * sum(surprise[other] for other in fixed if other.filled > 0.5)

    scores = {column: evidence(column) for column in free if column in varying}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > 15 else None


def _share_repeated(groups: np.ndarray, kinds: np.ndarray) -> float:
    """Of the rows, those whose species has an earlier row in their group."""
    return 1 - count_of(group_numbers([groups, kinds], len(groups))) / len(groups)


def _keeps_species_apart(groups: np.ndarray, free: list[Column], kinds: np.ndarray) -> Column | None:
    """A column within whose values a species seldom comes twice."""
    shares = {column: share_alike(split(groups, column), kinds) for column in free}
    best = min(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] < 0.7 * share_alike(groups, kinds) else None


def share_alike(groups: np.ndarray, levels: np.ndarray) -> float:
    """Of the pairs of rows within a group, the share that have the same level; 1 if there are too few to tell."""

    def pairs(numbers: np.ndarray) -> float:
        sizes = np.bincount(numbers).astype(float)
        return float((sizes * (sizes - 1)).sum() / 2)

    if pairs(groups) < max(5, len(groups) / 20):
        return 1.0
    return pairs(group_numbers([groups, levels], len(groups))) / pairs(groups)


def shortest_key(columns: Columns, grouping: Sequence[Column]) -> list[str]:
    """Few columns, none ever blank, that make the same groups of rows as all of these do. Empty if none do."""
    groups = columns.groups(grouping)
    usable = columns.only(column for column in columns if column.filled == 1).one_row_each(groups)
    given = [usable[column.name] for column in grouping if column.name in usable]
    named = [column for column in given if column.likeness(*_NAMING)]
    # A time and a place can be unique by chance, so a key that needs them takes every column.
    times = [*date_columns(usable), *clock_columns(usable)]
    named = [column for column in named if column not in times]
    codes = [own for own in usable.unnamed() if own in given or not own.is_numeric or is_serial(own, usable)]
    codes = [column for column in codes if column.is_whole and column not in times]
    for candidates in (named, [*named, *codes]):
        for size in range(1, 5):
            for key in combinations(candidates[:_MOST_TRIED], size):
                if count_of(usable.groups(key)) == usable.rows:
                    return names_of(key)
    for every in (given, [column for column in usable if not column.is_patchy]):
        if count_of(usable.groups(every)) > 0.999 * usable.rows:
            return names_of(every)
    return []


def is_serial(column: Column, columns: Columns) -> bool:
    """Whether it counts the rows off one by one: through the file, or within each year, trip or the like."""
    if not (column.is_numeric and column.is_whole and column.count >= 4):
        return False
    if (np.diff(column.numbers) == 1).mean() > 0.6:
        return True
    commonest = max(column.sizes.values())
    if commonest > columns.rows / 3:
        return False
    years = columns.groups(year_columns(columns)[:1])
    batches = [own for own in columns if own is not column and 1 < own.count <= columns.rows / 5][:30]
    for groups in [columns.groups([]), years, *(split(years, batch) for batch in batches)]:
        if not 0.9 * commonest <= count_of(groups) < columns.rows / 2:  # each number comes once in a group
            continue
        order = np.lexsort([column.numbers, groups])
        steps = np.diff(column.numbers[order])[np.diff(groups[order]) == 0]
        if len(steps) > columns.rows / 2 and (steps == 1).mean() > 0.6 and (steps == 0).mean() < 0.05:
            return True
    return False


@dataclass(frozen=True, eq=False)
class Link:
    """How the rows of one table belong to those of another, its parent."""

    key: list[str]
    parent_key: list[str]
    owners: np.ndarray  # for each row, its row of the parent; -1 for none


def find_link(child: Columns, parent: Columns) -> Link | None:
    """A key that is unique in the parent, and that most of the child's rows share with it, by name or by values."""
    pairs = _columns_in_common(child, parent)
    links = [_link_from(pairs[first:], child, parent) for first in range(min(len(pairs), 4))]
    return max(filter(None, links), key=lambda link: round((link.owners >= 0).mean(), 1), default=None)


@dataclass(frozen=True, eq=False)
class _Pair:
    own: Column
    theirs: Column
    levels: np.ndarray  # of the child's rows, numbered as the parent's are; 0 where it has no such value
    their_levels: np.ndarray
    agreement: float


def _columns_in_common(child: Columns, parent: Columns) -> list[_Pair]:
    """The pairs of columns that hold the same values, the most alike first."""

    def codes(columns: Columns) -> dict[Column, set[object]]:
        found = [column for column in columns if column.count > 1 and column.filled > 0.8 and column.is_whole]
        found = [column for column in found if column.likeness("count", "weight", "measure", "length") < 2]
        return {column: {column.keys[level] for level in column.sizes} for column in found}

    dates = [*date_columns(child), *date_columns(parent)]
    own_codes = codes(child)
    pairs = []
    for theirs, their_values in codes(parent).items():
        for own, values in own_codes.items():
            same_name = level_key(own.name) == level_key(theirs.name)
            common = len(values & their_values)
            if same_name and own in dates and theirs in dates and not common:  # they may be spelt differently
                numbers = key_numbers([theirs.table.quietly(), own.table.quietly()], [[theirs.name], [own.name]])
                pairs.append(_Pair(own, theirs, numbers[1] + 1, numbers[0] + 1, 1.0))
            elif common >= (0.3 if same_name else 0.8) * len(values):
                places = {theirs.keys[level]: level for level in theirs.sizes}
                levels = np.array([places.get(key, 0) for key in own.keys])[own.levels]
                agreement = common / len(values | their_values) + same_name * common / len(values)
                pairs.append(_Pair(own, theirs, levels, theirs.levels, agreement))
    return sorted(pairs, key=lambda pair: (-round(pair.agreement, 1), -pair.theirs.count))[:40]


def _link_from(pairs: list[_Pair], child: Columns, parent: Columns) -> Link | None:
    """Starts with the first pair, and adds each that tells more of the parent's rows apart and loses few matches."""

    def matched(chosen: Sequence[_Pair]) -> tuple[int, np.ndarray]:
        both = (np.r_[pair.their_levels, pair.levels] for pair in chosen)
        numbers = group_numbers(both, parent.rows + child.rows)
        distinct, first = np.unique(numbers[: parent.rows], return_index=True)
        row_of = np.full(count_of(numbers), -1)
        row_of[distinct] = first
        blank = np.any([pair.levels == 0 for pair in chosen], axis=0)
        return len(distinct), np.where(blank, -1, row_of[numbers[parent.rows :]])

    chosen = pairs[:1]
    distinct, owners = matched(chosen)
    for pair in pairs[1:]:
        if distinct < parent.rows and all(pair.own is not old.own and pair.theirs is not old.theirs for old in chosen):
            more, fewer = matched([*chosen, pair])
            kept = (fewer >= 0).sum() / max((owners >= 0).sum(), 1)
            if more > distinct and kept > (0.3 if pair.agreement > 1 else 0.9):
                chosen.append(pair)
                distinct = more
                owners = fewer
    for pair in chosen[::-1]:
        rest = [other for other in chosen if other is not pair]
        if rest and matched(rest)[0] == distinct and (matched(rest)[1] == owners).all():
            chosen = rest

    by_name = all(level_key(pair.own.name) == level_key(pair.theirs.name) for pair in chosen)
    used = len(np.unique(owners[owners >= 0])) / parent.rows
    # Small counts are found among any serial numbers, but they use few of them.
    by_chance = not by_name and any(pair.own.is_patchy and pair.agreement < 0.5 for pair in chosen)
    enough = (owners >= 0).mean() > 0.9 or (by_name and max(used, (owners >= 0).mean()) > 0.5)
    if distinct < 0.9 * parent.rows or by_chance or not enough:
        return None
    chosen.sort(key=lambda pair: list(parent.by_name).index(pair.theirs.name))
    return Link([pair.own.name for pair in chosen], [pair.theirs.name for pair in chosen], owners)
