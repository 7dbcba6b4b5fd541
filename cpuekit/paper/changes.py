"""What changed in the survey itself: when and where it fished, and in which levels it found the species."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpuekit.figures import maps, sampling
from cpuekit.index.changes import gear_factors, gear_kind
from cpuekit.index.places import Drift, measure_label
from cpuekit.index.result import Result
from cpuekit.paper.common import SAMPLING, section_of
from cpuekit.render.blocks import YEAR, figure, supporting, text, typeset
from cpuekit.render.formats import number
from cpuekit.render.section import NOTHING, Section, figure_ref, join, see_also, table_ref
from cpuekit.survey.factors import DATE, MONTH, day_in_words
from cpuekit.survey.labels import cpue_unit, level_labels, names_gear, set_noun, term_label
from cpuekit.survey.observations import mean_position, periods, positives_by_level, step_between
from cpuekit.survey.read import Survey
from cpuekit.words import listed, sentence_case

_MOST_PANELS = 8
_MOST_TABLES = 2
_TABLE_WIDTH = 96  # characters
_POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


def survey_changes(result: Result) -> Section:
    """The dated changes in vessel, gear, effort, places and conditions, and how far the sets and the catch moved.

    The yearly conditions, the maps by period and the positives by year and factor go to the supplement.
    """
    survey, found = result.survey, result.survey_changes
    shift, maps_by_period = _periods(survey)
    words = text(*found["change"], *_unchanged(result), shift)
    details = supporting(SAMPLING, _conditions(result) + maps_by_period + _positives(survey))
    return section_of(result, "changes", words, details)


def _examined(result: Result) -> dict[str, bool]:
    """What could have changed, and whether the data can show it."""
    survey = result.survey
    declared = {name: own for name, own in survey.parameters.factors.items() if names_gear(survey.parameters, name)}
    columns = [*survey.gear.columns, *(f"{name} {own.column}" for name, own in declared.items())]
    kinds = sorted(set(map(gear_kind, columns)), reverse=True)
    return {
        " or ".join(kinds) or "vessel or gear": bool(kinds),
        f"effort per {set_noun(survey.parameters)}": bool(survey.parameters.data.columns.effort),
        "places sampled": getattr(result.places, "name", None) is not None,
        "date": bool({DATE, MONTH} & set(survey.conditions)),
    }


def _unchanged(result: Result) -> Iterator[str]:
    """What was examined and held steady, apart from what could not be examined."""
    known = _examined(result)
    changed = set(result.survey_changes["kind"])
    kinds = zip(known, ["gear", "effort"], strict=False)
    steady = [what for what, kind in kinds if known[what] and kind not in changed]
    steady += [f"mean {own.measure}" for own in result.drifts if not own.moved]
    if steady:
        where = see_also("figure conditions") if result.drifts else ""
        either = " or the ".join(filter(None, [", the ".join(steady[:-1]), steady[-1]]))
        yield f"There was no step or drift in the {either}{where}."
    if known["places sampled"] and "places" not in changed:
        place = result.places.name  # type: ignore[union-attr]
        noun = place if place in ("stratum", "station") else "area"
        yield f"No {noun} with much of the catch was added, or dropped for good."
    unknown = [what for what, shown in known.items() if not shown]
    if len(result.survey.calibration) and unknown[:1] == ["vessel or gear"]:
        del unknown[0]  # the calibration has told of it
    if unknown:
        yield f"This analysis did not look for a change in the {', or in the '.join(unknown)}."


def _conditions(result: Result) -> Section:
    if not (drifts := sorted(result.drifts, key=lambda own: not own.moved)):
        return NOTHING
    shown, noun = drifts[:_MOST_PANELS], set_noun(result.parameters)
    names = listed(own.measure for own in shown)
    opening = text(
        f"{figure_ref('conditions')} follows the {names} of the {noun}s over the years.",
        *(_season(own) for own in drifts if own.is_date),
    )
    caption = f"The {names} of the {noun}s by year, with a straight line through the yearly means."
    if any(own.name == MONTH for own in shown):
        caption += f" Only the month is known, so each {noun} stands at the middle of its month."
    drawn = figure("conditions", sampling.conditions(shown), caption, f"Line charts of the yearly mean {names}.")
    return opening + drawn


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
    # A spatial index has its own centre of gravity, which does not move with the sampling.
    if before["cpue"].any() and after["cpue"].any() and not survey.parameters.model.spatial:
        sentence += f"; weighted by their catch rates, it {_shift(before, after, True)}"
    sentence += f"{see_also('figure map_periods')}."
    if not survey.parameters.appendix.diagnostics:
        return sentence, NOTHING
    caption = (
        f"Sampling and catch by period. The {noun}s are pooled by square, and the area of a circle gives their mean "
        f"{unit}, on one scale for all periods.{'' if 'latitude' in sets else ' Positions are in km.'}"
    )
    alt = f"Maps of the {noun}s and their mean {unit} in {listed(spans)}."
    return sentence, figure("map_periods", sampling.period_maps(sets, spans, unit), caption, alt)


def _shift(before: pd.DataFrame, after: pd.DataFrame, by_catch: bool) -> str:
    east, north = step_between(*(mean_position(own, own["cpue"] if by_catch else None) for own in (before, after)))
    if (distance := np.hypot(east, north)) < 0.1:
        return "did not move"
    direction = f" {_POINTS[round(np.arctan2(east, north) / (np.pi / 4)) % 8]}" if "latitude" in before else ""
    return f"moved {number(distance, 2)} km{direction}"


def _positives(survey: Survey) -> Section:
    """Factors stand side by side, as many as fit across a page."""
    if (table := positives_by_level(survey)).empty:
        return NOTHING
    parameters, noun = survey.parameters, set_noun(survey.parameters)
    sections = []
    for n, page in enumerate(_pages(survey, table) if parameters.appendix.diagnostics else [], 1):
        keys = {(name, level): f"{at} {level}" for at, (name, own) in enumerate(page.items()) for level in own}
        shown = pd.concat(page.values(), axis=1).set_axis(list(keys.values()), axis=1).sort_index().reset_index()
        names = listed(term_label(parameters, name) for name in page)
        caption = f"{noun.capitalize()}s with catch / all {noun}s, by year and by {names}. A blank was not sampled."
        columns = YEAR | {key: (level, str) for (_, level), key in keys.items()}
        over = {key: sentence_case(measure_label(parameters, name)) for (name, _), key in keys.items()}
        sections.append(text(f"{table_ref(f'positives_{n}')} counts each year's {noun}s with catch by {names}."))
        sections.append(typeset(f"positives_{n}", shown, caption, columns, over=over))
    return join(sections)


def _pages(survey: Survey, table: pd.DataFrame) -> list[dict[str, pd.DataFrame]]:
    """The vessel and the gear come first."""
    table = table.assign(cell=table["n_pos"].astype(str) + "/" + table["n_sets"].astype(str))
    pages: list[dict[str, pd.DataFrame]] = [{} for _ in range(_MOST_TABLES)]
    gears = gear_factors(survey)
    for name, own in sorted(table.groupby("factor", sort=False), key=lambda pair: pair[0] not in gears):
        cells = own.pivot(index="year", columns="level", values="cell")[own["level"].unique()]
        cells.columns = level_labels(survey.parameters, name, cells.columns)
        for page in pages:
            if sum(map(_width, [*page.values(), cells])) <= _TABLE_WIDTH:
                page[name] = cells
                break
    return [page for page in pages if page]


def _width(cells: pd.DataFrame) -> int:
    """A heading may wrap, but a cell may not."""
    return sum(2 + max(int(own.str.len().max()), *map(len, level.split() or [""])) for level, own in cells.items())


def gear_words(result: Result) -> str:
    """Of the vessel, the gear and the effort; empty if the data cannot show a change in any."""
    found = result.survey_changes
    known = dict(zip(["gear", "effort"], _examined(result).items(), strict=False))
    steady = [what for kind, (what, shown) in known.items() if shown and kind not in set(found["kind"])]
    changes = list(found["change"][found["kind"].isin(list(known))])
    return " ".join(changes + [f"There was no step or drift in the {what}." for what in steady])
