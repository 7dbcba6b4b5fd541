"""The questions that a draft asks, where another possible reading would give other results, and their menus."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import find_lengths
from cpuekit.drafting.columns import BETWEEN_NAMED, BETWEEN_UNNAMED, Column, names_of, widest_gap
from cpuekit.drafting.keep import lasting_groups, selection_of, survey_columns
from cpuekit.drafting.keys import likely_positions, possible_dates, year_columns
from cpuekit.drafting.layout import Layout, possible_sets
from cpuekit.drafting.reading import ONE_FISH, Reading, best_reading, catch_options, effort_options, with_catch
from cpuekit.words import counted, listed

MOST_QUESTIONS = 4
MOST_CHOICES = 6
_KM_IN_A_DEGREE = 111
BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 16


@dataclass(frozen=True, eq=False)
class Choice:
    label: str
    range: str  # what its values are
    reading: Reading
    candidate: Any  # as `data.unconfirmed` lists it
    effect: str = ""  # where that is on something other than the yearly series


@dataclass(frozen=True, eq=False)
class Question:
    topic: str  # its key under `data.unconfirmed`
    text: str
    choices: list[Choice]  # the best guess first
    unlisted: Sequence[Choice] = ()  # further columns that are possible, which the user may name
    rescale: bool = True  # false where the level of the series is at stake, as well as its shape


Ask = Callable[[Question], Choice | None]  # None leaves the question open


@dataclass(frozen=True, eq=False)
class Settled:
    reading: Reading
    answered: list[Question]
    open: list[Question]  # for which the best guess was taken


def settle(layout: Layout, is_diel: bool, ask: Ask) -> Settled:
    """Each question is framed after the one before it is answered, since that may change its choices."""
    ways = [best_reading(layout, sets, pool_seasons=is_diel) for sets in possible_sets(layout)]
    reading = ways[0]
    answered: list[Question] = []
    unanswered: list[Question] = []

    def put(question: Question | None) -> Reading:
        if question is None or len(answered) + len(unanswered) == MOST_QUESTIONS:
            return reading
        answer = ask(question)
        (unanswered if answer is None else answered).append(question)
        return (answer or question.choices[0]).reading

    reading = put(_key_question(ways))
    for frame in (_catch_question, _effort_question, _season_question):
        reading = put(frame(reading))
    if not is_diel:
        reading = _with_surveys(reading)
        reading = put(_survey_question(reading))
        reading = _with_lengths(reading)
    for frame in (_year_question, _date_question, _position_question, _count_question):
        reading = put(frame(reading))
    return Settled(reading, answered, unanswered)


def _with_surveys(reading: Reading) -> Reading:
    spare = reading.spare_columns.without([*names_of(reading.effort.columns), *reading.sets.of_catches])
    # A column of the key may name the survey, since tows are often numbered within one.
    keys = [*reading.sets.key, *(reading.layout.link.parent_key if reading.layout.link else [])]
    spare = spare.beside(reading.sets.columns[name] for name in keys if name in reading.sets.columns)
    spare = spare.without(
        [*(own.name for own in reading.keep), *names_of(filter(None, [reading.year, reading.season]))]
    )
    if reading.layout.sets.record_type:  # the format says what each of its other columns is
        spare = spare.only(spare.like("cruise", "gear"))
    kept = reading.kept
    found = survey_columns(spare.take(kept), reading.cpue[kept], reading.years[kept])
    return replace(reading, surveys=[spare[column.name] for column in found])


def _with_lengths(reading: Reading) -> Reading:
    lengths = find_lengths(reading.layout, reading.sets, reading.catches)
    return replace(reading, lengths=lengths, count=lengths.counts[0] if lengths else None)


def _differ(one: Reading, other: Reading, least: float, rescale: bool = True) -> bool:
    if set(one.series.index) != set(other.series.index):
        return True
    if len(one.series) < 2:  # there is no series, so the sets themselves are compared
        return widest_gap(pd.Series(one.cpue).dropna(), pd.Series(other.cpue).dropna(), rescale).share > least
    return widest_gap(one.series, other.series, rescale).share > least


def _about_series(topic: str, text: str, options: list[tuple[Choice, bool]], least: float) -> Question | None:
    """Each option says whether it is a rival, and so can raise the question. The rest only fill the menu."""
    (best, _), *others = options
    rivals = [own for own, is_rival in others if is_rival and _differ(best.reading, own.reading, least)]
    if not rivals:
        return None
    # Any other that is possible is offered too, so that whoever knows the right column finds it.
    rest = [own for own, _ in others if own not in rivals]
    rest.sort(key=lambda own: not _differ(best.reading, own.reading, BETWEEN_UNNAMED))
    offered = [*rivals, *rest][: MOST_CHOICES - 1]
    return Question(topic, text, [best, *offered], unlisted=[own for own, _ in others if own not in offered])


def _key_question(ways: list[Reading]) -> Question | None:
    ways = [variant for reading in ways for variant in _with_summed_effort(reading, ways)]
    best, *others = ways
    others = [own for own in others if _differ(best, own, 0.05, rescale=False) or _sets_differ(best, own)]
    if not others:
        return None
    choices = []
    for reading in [best, *others][:MOST_CHOICES]:
        sets = reading.sets
        label = f"Rows with the same {listed(sets.key)}" if sets.key else "Each row"
        if sets.summed:
            label += f", adding up their {listed(sets.summed)}"
        elif sets.key and reading.effort.columns:
            label += f", counting their {listed(names_of(reading.effort.columns))} once"
        candidate = {"sum": sets.summed} if sets.key == best.sets.key else sets.key
        choices.append(Choice(label, counted(sets.columns.rows, "set"), reading, candidate))
    return Question("key", "What makes one tow or set?", choices, rescale=False)


def _sets_differ(one: Reading, other: Reading) -> bool:
    """The mean may be the same, but the share of sets with catch and the precision will not be."""
    return abs(np.log(one.sets.columns.rows / other.sets.columns.rows)) > 0.2


def _with_summed_effort(reading: Reading, ways: list[Reading]) -> Iterator[Reading]:
    """Where a set has several rows, each may hold a part of its effort, or all of it again."""
    row_by_row = next((own for own in ways if not own.sets.key), None)
    effort = row_by_row.effort.columns[:1] if row_by_row else []
    effort = [column for column in effort if column.name in reading.sets.rows and column.name not in reading.sets.key]
    if not reading.sets.key or not effort:
        yield reading
        return
    sets = reading.sets.summing(names_of(effort))
    summed = with_catch(replace(reading, sets=sets), reading.catch)
    # Rows that are numbered 1, 2, 3 within their set are skates, pots or the like.
    places = pd.Series(sets.owners).groupby(sets.owners).cumcount().to_numpy() + 1
    numbered = places.max() > 2 and any((column.numbers == places).mean() > 0.9 for column in sets.rows)
    if effort[0].name not in reading.sets.columns:
        yield summed
    else:
        yield from (summed, reading) if numbered else (reading, summed)


def _catch_question(reading: Reading) -> Question | None:
    found = catch_options(reading)[: 2 * MOST_CHOICES]
    if len(found) < 2:
        return None
    options = []
    for catch in found:
        own = with_catch(reading, catch) if catch.is_rate != found[0].is_rate else replace(reading, catch=catch)
        caught = own.catches[own.kept & (own.catches > 0)]
        label = "One fish for each row" if catch.column.name == ONE_FISH else catch.column.name
        extent = f"{_range(caught)}, in {len(caught) / max(own.kept.sum(), 1):.0%} of the sets"
        options.append((Choice(label, extent, own, catch.column.name), catch.is_rival))
    least = BETWEEN_NAMED if found[0].is_named else BETWEEN_UNNAMED
    return _about_series("catch", "Which column holds the catch?", options, least)


def _effort_question(reading: Reading) -> Question | None:
    found = effort_options(reading)
    options = []
    for effort in found:
        names = names_of(effort.columns)
        amounts = effort.amounts(reading.sets.columns.rows)[reading.kept]
        extent = _range(amounts[amounts > 0]) if names else "every set counts the same"
        choice = Choice(" x ".join(names) or "None", extent, replace(reading, effort=effort), _one_or_list(names))
        options.append((choice, effort.is_rival))
    least = BETWEEN_NAMED if found[0].is_named else BETWEEN_UNNAMED
    return _about_series("effort", "Which column holds the effort, by which the catch is divided?", options, least)


def _keeping(reading: Reading, column: Column, values: list[Any]) -> Choice:
    """Only these values of a column, in place of whatever was kept of it."""
    keep = [selection for selection in reading.keep if selection.name != column.name]
    is_all = len(values) == column.count
    if not is_all:
        keep.append(selection_of(column, values))
    own = replace(reading, keep=keep)
    label = "All of them together" if is_all else f"Only {column.name} = {values[0]}"
    return Choice(label, counted(np.isfinite(own.cpue).sum(), "set"), own, {column.name: values})


def _has_an_index(choice: Choice) -> bool:
    return (choice.reading.series > 0).sum() > 1


def _season_question(reading: Reading) -> Question | None:
    if not (season := reading.season):
        return None
    (taken,) = next(selection.selector for selection in reading.keep if selection.name == season.name)
    others = [value for value in lasting_groups(season, reading.years) if value != taken]
    alone = [_keeping(reading, season, [value]) for value in others]
    choices = [*filter(_has_an_index, alone)][: MOST_CHOICES - 2] + [_keeping(reading, season, season.occurring)]
    best = replace(_keeping(reading, season, [taken]), reading=reading)
    text = f"The sets are of {season.count} seasons, which are usually separate surveys. Which do you want?"
    return _about_series("keep", text, [(own, True) for own in [best, *choices]], BETWEEN_NAMED)


def _survey_question(reading: Reading) -> Question | None:
    if not reading.surveys:
        return None
    kept = reading.kept
    by_column = []
    for column in reading.surveys[: MOST_CHOICES - 1]:
        groups = lasting_groups(column.take(kept), reading.years[kept])
        by_column.append([*filter(_has_an_index, (_keeping(reading, column, [value]) for value in groups))])
    # Each column gets its largest group, and the first columns get the places that are left.
    largest = [choices[0] for choices in by_column if choices]
    offered = [*largest, *(own for choices in by_column for own in choices[1:])][: MOST_CHOICES - 1]
    if not offered:
        return None
    column = reading.surveys[0]
    together = _keeping(reading, column, column.occurring)
    text = (
        f"Catch rates differ by {listed(names_of(reading.surveys), 3)}, so these may be different surveys or gears. "
        "Which sets do you want?"
    )
    return Question("keep", text, [together, *(own for choices in by_column for own in choices if own in offered)])


def _year_question(reading: Reading) -> Question | None:
    """As between the calendar year and that of a season which runs across New Year."""
    years = [own for own in year_columns(reading.sets.columns) if own is reading.year or own.filled > 0.9]
    choices = [Choice(own.name, _range(own.known, ""), replace(reading, year=own), own.name) for own in years]
    if len(choices) < 2:
        return None
    options = [(choice, True) for choice in choices]
    return _about_series("time", "Which column holds the year of the index?", options, BETWEEN_UNNAMED)


def _date_question(reading: Reading) -> Question | None:
    if reading.dates is None or reading.layout.sets.record_type:
        return None
    months = reading.dates.days.to_period("M")
    choices = []
    for dates in (own for own in possible_dates(reading.sets.columns) if not own.problem):
        both = reading.kept & dates.days.notna() & months.notna()
        moved = (dates.days.to_period("M") != months)[both].sum() / max(both.sum(), 1)
        if dates.columns == reading.dates.columns:
            effect = f"puts the sets in {counted(dates.days[reading.kept].month.nunique(), 'month')} of the year"
        elif both.sum() > 0.9 * reading.kept.sum() and moved > 0.1:
            effect = f"moves {moved:.0%} of the sets to another month"
        else:
            continue
        names = names_of(dates.columns)
        own = replace(reading, dates=dates)
        choices.append(Choice(listed(names), _dates_range(dates.days), own, _one_or_list(names), effect))
    if len(choices) < 2:
        return None
    return Question("time", "Which column holds the date of a set?", choices[:MOST_CHOICES])


def _position_question(reading: Reading) -> Question | None:
    if reading.position is None or reading.layout.sets.record_type:
        return None
    latitude, longitude = reading.position
    squeeze = np.cos(np.radians(np.median(latitude.known)))
    spread = np.hypot(np.std(latitude.known), squeeze * np.std(longitude.known))
    choices = []
    for pair in likely_positions(reading.sets.columns):
        apart = np.hypot(pair[0].numbers - latitude.numbers, squeeze * (pair[1].numbers - longitude.numbers))
        usual = float(pd.Series(apart).median())
        if pair == reading.position:
            effect = "places the sets on the maps"
        elif usual > max(spread / 4, 0.2) and pair[0].filled > latitude.filled / 2:
            effect = f"moves the sets on the maps by about {float(f'{usual * _KM_IN_A_DEGREE:.2g}'):,.0f} km"
        else:
            continue
        label = f"Latitude {pair[0].name}, longitude {pair[1].name}"
        extent = f"{_range(pair[0].known)} north, {_range(pair[1].known)} east"
        choices.append(Choice(label, extent, replace(reading, position=pair), names_of(pair), effect))
    if len(choices) < 2:
        return None
    return Question("latitude", "Which columns hold the position of a set?", choices[:MOST_CHOICES])


def _count_question(reading: Reading) -> Question | None:
    if not (lengths := reading.lengths):
        return None
    best = lengths.composition(reading.count)
    choices = []
    in_doubt = False
    for count in lengths.counts[:MOST_CHOICES]:
        shares = lengths.composition(count)
        moved = (shares - best).abs().sum() / 2
        effect = f"gives a mean length of {np.dot(shares.index, shares):.3g}"
        if count is not reading.count:
            effect += f", and moves {moved:.0%} of the fish to other lengths"
        # That a table with a column named as a count has none is too unlikely to ask about.
        is_backed = reading.count is not None and not reading.count.is_unnamed
        in_doubt |= moved > BETWEEN_UNNAMED and (not is_backed or (count is not None and moved > 0.05))
        label = count.name if count else "None"
        extent = _range(count.known) if count else "each row is one fish"
        choices.append(Choice(label, extent, replace(reading, count=count), count.name if count else [], effect))
    text = f"Which column counts the fish of each length in {lengths.stack.label}?"
    return Question("count", text, choices) if in_doubt else None


def _one_or_list(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names


def _range(values: np.ndarray, thousands: str = ",") -> str:
    if not len(values):
        return "nothing"
    low, high = (f"{own:{thousands}.0f}" if abs(own) >= 1000 else f"{own:.3g}" for own in (values.min(), values.max()))
    return f"always {low}" if low == high else f"{low} to {high}"


def _dates_range(days: pd.DatetimeIndex) -> str:
    return f"{counted(days.nunique(), 'day')} from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}"


def menu_lines(question: Question, width: int = 100, bars: bool = False) -> list[str]:
    """Those under the question itself. With `bars`, each series is drawn too."""
    lines = []
    for number, choice in enumerate(question.choices, 1):
        heading = f"{choice.label}: {choice.range}" + (" (best guess)" if number == 1 else "")
        effect = choice.effect or _effect_on_series(question, choice, bars)
        lines += textwrap.wrap(printable(heading), width, initial_indent=f"  {number}. ", subsequent_indent=" " * 5)
        lines += textwrap.wrap(effect, width, initial_indent=" " * 7, subsequent_indent=" " * 7)
    return lines


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _effect_on_series(question: Question, choice: Choice, bars: bool) -> str:
    series = choice.reading.series
    best = question.choices[0].reading.series
    if len(series) < 2 or not series.any():
        return f"a mean catch rate of {series.mean():.3g}"
    words = f"{series.index[0]}{f' {_bars(series)} ' if bars else '-'}{series.index[-1]}: {_course(series)}"
    if not question.rescale:
        words += f", mean {series.mean():.3g}"
    if choice is question.choices[0]:
        return words
    if lost := len(best.index.difference(series.index)):
        return f"{words}; {counted(lost, 'year')} fewer than choice 1"
    gap = widest_gap(best, series, question.rescale)
    if gap.share < 0.01:
        return f"{words}; the same as choice 1"
    if not 0 < gap.ratio < np.inf:
        return f"{words}; unlike choice 1"
    if gap.ratio >= 2:
        return f"{words}; {gap.ratio:.1f} times choice 1 in {gap.year}"
    return f"{words}; {abs(gap.ratio - 1):.0%} {'above' if gap.ratio > 1 else 'below'} choice 1 in {gap.year}"


def _course(series: pd.Series) -> str:
    """From the first third of the years to the last."""
    third = max(len(series) // 3, 1)
    early = series.iloc[:third].mean()
    late = series.iloc[-third:].mean()
    if early == 0:
        return "rises from nothing" if late else "ends as it began"
    if late >= 2 * early:
        return f"rises {late / early:.1f}-fold"
    if abs(late / early - 1) < 0.05:
        return "ends as it began"
    return f"{'rises' if late > early else 'falls'} {abs(late / early - 1):.0%}"


def _bars(series: pd.Series) -> str:
    means = np.array([part.mean() for part in np.array_split(series.to_numpy(), min(len(series), _MOST_BARS))])
    return "".join(BARS[round(own / means.max() * (len(BARS) - 1))] for own in means)
