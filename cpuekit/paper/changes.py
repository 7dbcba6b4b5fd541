"""What changed in the survey itself: when and where it fished, and in which levels it found the species."""

import numpy as np
import pandas as pd

from cpuekit.figures import changes, maps
from cpuekit.index.diagnostics.drift import Drift
from cpuekit.index.result import Result
from cpuekit.paper.author import has_appendix
from cpuekit.render.blocks import NOTHING, YEAR, Section, csv_file, figure, join, supporting, text, typeset
from cpuekit.render.formats import fixed, number
from cpuekit.render.inline import code, figure_ref, italic, see_also, table_ref
from cpuekit.survey.conditions import MONTH, day_in_words
from cpuekit.survey.labels import axis_label, level_labels, names_gear, term_label
from cpuekit.survey.periods import mean_position, periods, positives_by_level, step_between
from cpuekit.survey.read import Survey
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.words import listed, sentence_case

_HEADING = "Changes in the survey"
_MOST_PANELS, _MOST_TABLES = 8, 2
_TABLE_WIDTH = 96  # characters
_POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


def survey_changes(result: Result) -> Section:
    """The yearly date, depth and other conditions; maps by period; and the positives by year and factor."""
    survey = result.survey
    pieces = [_conditions(result), _periods(survey), _positives(survey)]
    return text(*(words for words, _ in pieces)) + join(section for _, section in pieces)


def _conditions(result: Result) -> tuple[str, Section]:
    if not (drifts := sorted(result.drifts, key=lambda own: not own.drifts)):
        return "", NOTHING
    moved, shown, noun = [own for own in drifts if own.drifts], drifts[:_MOST_PANELS], set_noun(result.parameters)
    names = listed(own.measure for own in shown)
    sentences = [f"{figure_ref('conditions')} follows the {names} of the {noun}s over the years."]
    sentences += [_season(own) for own in drifts if own.is_date]
    sentences += [
        f"The mean {own.measure} {own.movement} over the series ({italic('r')} = {fixed(2)(own.correlation)} with "
        f"year), and the model {'allows' if own.modelled else 'does not allow'} for it."
        for own in moved
    ]
    sentences += [
        f"The mean {own.measure} {own.movement} over the series, which is less than its SD within a year."
        for own in drifts
        if own.trends and not own.drifts
    ]
    if steady := [own.measure for own in drifts if not own.trends]:
        sentences.append(f"The mean {listed(steady)} showed no steady trend.")
    caption = f"The {names} of the {noun}s by year, with a straight line through the yearly means."
    if any(own.name == MONTH for own in shown):
        caption += f" Only the month is known, so each {noun} stands at the middle of its month."
    drawn = figure("conditions", changes.conditions(shown), caption, f"Line charts of the yearly mean {names}.")
    yearly = pd.concat({own.name.strip("()"): own.yearly for own in drifts}, names=["condition"]).reset_index(0)
    lines = [
        (own.name.strip("()"), own.correlation, own.change, own.within_sd, own.drifts, own.modelled) for own in drifts
    ]
    table = pd.DataFrame(lines, columns=["condition", "correlation", "change", "within_sd", "drifts", "modelled"])
    files = csv_file("conditions", yearly) + csv_file("drift", table)
    return " ".join(sentences), (drawn if moved else supporting(_HEADING, drawn)) + files


def _season(date: Drift) -> str:
    means = date.yearly.set_index("year")["mean"]
    if np.ptp(means) < 3:
        return f"The mean date was about {day_in_words(means.mean())} in every year."
    return (
        f"The mean date ran from {day_in_words(means.min())}, in {means.idxmin()}, to {day_in_words(means.max())}, in "
        f"{means.idxmax()}."
    )


def _periods(survey: Survey) -> tuple[str, Section]:
    sets, noun = maps.located(survey.sets), set_noun(survey.parameters)
    if sets.empty and "x" in survey.sets:
        sets = survey.sets[["year", "effort", "x", "y"]].dropna()
    if sets["year"].nunique() < 2:
        return "", NOTHING
    sets = sets.assign(cpue=survey.catch[sets.index] / sets["effort"])
    spans, unit = periods(sets["year"]), cpue_unit(survey.parameters, of_sets=True)
    (first, before), *_, (last, after) = ((name, sets[sets["year"].isin(years)]) for name, years in spans.items())
    sentence = f"From {first} to {last}, the mean position of the {noun}s {_shift(before, after, False)}"
    if before["cpue"].any() and after["cpue"].any():
        sentence += f"; weighted by their catch rates, it {_shift(before, after, True)}"
    sentence += f"{see_also('figure map_periods')}."
    if not has_appendix(survey.parameters):
        return sentence, NOTHING
    caption = (
        f"Sampling and catch by period. Neighbouring {noun}s are pooled, and the area of a circle gives their mean "
        f"{unit}, on one scale for all periods.{'' if 'latitude' in sets else ' Positions are in km.'}"
    )
    alt = f"Maps of the {noun}s and their mean {unit} in {listed(spans)}."
    return sentence, supporting(_HEADING, figure("map_periods", changes.period_maps(sets, spans, unit), caption, alt))


def _shift(before: pd.DataFrame, after: pd.DataFrame, by_catch: bool) -> str:
    east, north = step_between(*(mean_position(own, own["cpue"] if by_catch else None) for own in (before, after)))
    if (distance := np.hypot(east, north)) < 0.1:
        return "did not move"
    direction = f" {_POINTS[round(np.arctan2(east, north) / (np.pi / 4)) % 8]}" if "latitude" in before else ""
    return f"moved {number(distance, 2)} km{direction}"


def _positives(survey: Survey) -> tuple[str, Section]:
    """Factors stand side by side, as many as fit across a page; every one is in the file."""
    if (table := positives_by_level(survey)).empty:
        return "", NOTHING
    files, parameters, noun = csv_file("positives_by_factor", table), survey.parameters, set_noun(survey.parameters)
    table["cell"] = table["n_pos"].astype(str) + "/" + table["n_sets"].astype(str)
    pages: list[dict[str, pd.DataFrame]] = [{} for _ in range(_MOST_TABLES if has_appendix(parameters) else 0)]
    for name, own in sorted(table.groupby("factor", sort=False), key=lambda pair: not names_gear(parameters, pair[0])):
        cells = own.pivot(index="year", columns="level", values="cell")[own["level"].unique()]
        cells.columns = level_labels(parameters, name, cells.columns)
        for page in pages:
            if sum(map(_width, [*page.values(), cells])) <= _TABLE_WIDTH:
                page[name] = cells
                break
    sections, told = [], []
    rest = [term_label(parameters, name) for name in table["factor"].unique() if all(name not in p for p in pages)]
    for n, page in enumerate(filter(None, pages), 1):
        keys = {(name, level): f"{at} {level}" for at, (name, own) in enumerate(page.items()) for level in own}
        shown = pd.concat(page.values(), axis=1).set_axis(list(keys.values()), axis=1).sort_index().reset_index()
        names = listed(term_label(parameters, name) for name in page)
        caption = f"{noun.capitalize()}s with catch / all {noun}s, by year and by {names}. A blank was not sampled."
        if rest and n == 1:
            caption += f" The counts by {listed(rest)} are in {code('positives_by_factor.csv')}."
        columns = YEAR | {key: (level, str) for (_, level), key in keys.items()}
        over = {key: sentence_case(axis_label(parameters, name)) for (name, _), key in keys.items()}
        sections.append(typeset(f"positives_{n}", shown, caption, columns, over=over))
        told.append(table_ref(f"positives_{n}"))
    if not told:
        return "", files
    names = listed(term_label(parameters, name) for page in pages for name in page)
    sentence = f"{listed(told)} {'counts' if len(told) == 1 else 'count'} each year's positive {noun}s by {names}."
    return sentence, supporting(_HEADING, join(sections)) + files


def _width(cells: pd.DataFrame) -> int:
    """A heading may wrap, but a cell may not."""
    return sum(2 + max(int(own.str.len().max()), *map(len, level.split() or [""])) for level, own in cells.items())
