"""The rate of change of the index, how much it scatters, and what change it could show."""

import numpy as np
import pandas as pd

from cpuekit.figures import trend as drawing
from cpuekit.index.result import Result
from cpuekit.index.several.result import Combined
from cpuekit.index.trend import RECENT_YEARS, ends, largest_jump, process_error, rates_of_change
from cpuekit.paper.common import first_to_last, section_of
from cpuekit.render.blocks import figure, text
from cpuekit.render.formats import fixed, number, percent, signed_percent
from cpuekit.render.inline import cite, figure_ref, italic
from cpuekit.render.section import Section
from cpuekit.survey.units import with_unit
from cpuekit.words import counted, higher_or_lower, sentence_case

_TWO = fixed(2)
_ABOUT_EQUAL = 1.5  # one part's logarithm over the other's
_FEWEST_FOR_LIMITS = 5  # years; those of fewer run into the thousands
_FASTEST = 2  # the factor by which few stocks change in a year


def trend(result: Result) -> Section:
    """The change a year, the two parts of a delta index, the error beyond sampling, and the detectable fall."""
    periods, parts = periods_with_trend(result.index), _parts(result)
    caption = "The index on a logarithmic scale, with straight lines through it."
    if parts is not None:
        means = np.exp(np.log(result.index[["presence", "positive"]]).mean())
        caption = (
            f"(a) {caption} (b) Its two parts, whose product it is. Their geometric means are "
            f"{number(means['presence'], 2)} and {with_unit(number(means['positive']), result.parameters)}."
        )
    rates = text(_rates(result), "" if parts is None else _driver(result, parts), jump_words(result))
    drawn = figure(
        "trend", drawing.trend(result, periods, parts), caption, "Line chart of the log index by year, with its trend."
    )
    return section_of(result, "trend", rates, _scatter(result), drawn)


def periods_with_trend(table: pd.DataFrame) -> pd.DataFrame:
    """The recent years are no period of their own in a series of ten years or fewer."""
    return rates_of_change(table).drop_duplicates("first_year").dropna(subset="percent_per_year")


def rate_words(result: Result | Combined) -> str:
    """Empty if there is no trend line."""
    rates = []
    for line in periods_with_trend(result.index).itertuples():
        rate, low, high = (signed_percent(value / 100) for value in (line.percent_per_year, line.lcl, line.ucl))
        limits = (
            f"95% limits {low} to {high}" if line.n_years >= _FEWEST_FOR_LIMITS else "too few years for useful limits"
        )
        rates.append(f"{rate} a year over {line.first_year}–{line.last_year} ({limits})")
    return f"A straight line through the log index changes by {', and '.join(rates)}." if rates else ""


def _rates(result: Result) -> str:
    periods = periods_with_trend(result.index)
    if periods.empty:
        return f"Fewer than two years have an index and a CV, so {figure_ref('trend')} has no trend line."
    words = f"{rate_words(result)[:-1]}, as {figure_ref('trend')} shows."
    if result.trend["percent_per_year"].isna().any():
        words += f" The last {RECENT_YEARS} years hold only one index, and so have no line of their own."
    if (periods["n_years"] >= _FEWEST_FOR_LIMITS).any():
        words += " The limits allow for correlation between successive years."
    return words


def power_words(result: Result) -> str:
    if not (fall := result.process_error["detectable_fall"].iloc[0]) >= 0.05:
        return ""
    return f"Ten yearly surveys could detect a fall of {percent(fall / 100)} in all, four times in five."


def _parts(result: Result) -> pd.DataFrame | None:
    """By year, each part of a delta index over its geometric mean. Their product is the index over its own."""
    if "presence" not in result.parts:
        return None
    logs = np.log(result.index.set_index("year")[["presence", "positive"]])
    return np.exp(logs - logs.mean())


def _driver(result: Result, parts: pd.DataFrame) -> str:
    year = result.index.set_index("year")["index"].idxmax()
    presence, positive = parts.loc[year]
    if presence * positive < 1.005:
        return ""
    if np.log(positive) > _ABOUT_EQUAL * np.log(presence):
        driver = "mainly from larger catches"
    elif np.log(presence) > _ABOUT_EQUAL * np.log(positive):
        driver = "mainly from more frequent catches"
    else:
        driver = "about equally from more frequent and from larger catches"
    return f"The highest year, {year}, came {driver}."


def needs_extra_error(result: Result) -> bool:
    """The estimate is above zero in half of the series that have no such error, so its limits must exclude zero."""
    return bool(result.process_error["extra_sd_lcl"].iloc[0] >= 0.005)


def extra_error_words(result: Result | Combined) -> str:
    """'0.31 (95% limits 0.12 to 0.55)'."""
    line = process_error(result.index).iloc[0]
    if line["n_years"] < _FEWEST_FOR_LIMITS:
        return f"{_TWO(line['extra_sd'])} (lower 95% limit {_TWO(line['extra_sd_lcl'])})"
    return f"{_TWO(line['extra_sd'])} (95% limits {_TWO(line['extra_sd_lcl'])} to {_TWO(line['extra_sd_ucl'])})"


def _scatter(result: Result) -> Section:
    line = result.process_error.iloc[0]
    sentences = []
    if pd.notna(line["scatter_sd"]):
        sentences.append(
            f"On the log scale, each year departs from the line between its neighbours with an SD of "
            f"{_TWO(line['scatter_sd'])} ({cite('Gasser et al. 1986')}), where sampling alone would give "
            f"{_TWO(line['sampling_sd'])}. The SD beyond sampling is {extra_error_words(result)}."
        )
        if needs_extra_error(result):
            cv = result.index["cv"].dropna().median()
            widened = np.sqrt((1 + cv**2) * np.exp(line["extra_sd"] ** 2) - 1)
            sentences.append(
                f"Its limits exclude zero, so the CVs alone would give the index too much weight in an assessment "
                f"({cite('Francis 2011')}). Added in quadrature, it takes the median CV from {cv:.2f} to "
                f"{widened:.2f}; any real change in abundance from one year to the next is part of it."
            )
        else:
            sentences.append("Its limits include zero, so these data give no reason to widen the CVs.")
    if line["note"]:
        sentences.append(f"{sentence_case(line['note'])}.")
    if power := power_words(result):
        sentences.append(f"{power[:-1]}, with a two-sided {italic('t')} test at 5% ({cite('Gerrodette 1987')}).")
    return text(*sentences)


def jump_words(result: Result) -> str:
    if (jump := largest_jump(result.index)) is None:
        return ""
    fold = max(jump.factor, 1 / jump.factor)
    size = f"by a factor of {number(fold, 2)}" if fold > 2 else f"of {abs(jump.factor - 1):.0%}"
    if np.isnan(jump.least_rate):
        verdict = "of unknown error"
    elif jump.least_rate <= 1:
        verdict = "no more than sampling error could give"
    elif jump.least_rate < _FASTEST:
        verdict = "more than sampling error explains"
    else:
        verdict = "faster than most stocks change, even allowing for sampling error"
    return (
        f"The largest change between successive surveys was a {'rise' if jump.factor > 1 else 'fall'} {size}, from "
        f"{jump.years[0]} to {jump.years[1]}, which is {verdict}."
    )


def shape_words(table: pd.DataFrame, extremes: bool = True) -> str:
    """To follow "The index". It quotes only what a reader can check in the index table."""
    if (found := ends(table)) is None:
        return "covers too few years to show a trend"
    early, late = first_to_last(found.early), first_to_last(found.late)
    if not found.is_clear:
        words = f"differed between {early} and {late} by no more than its error"
    elif found.ratio == 0:
        words = f"fell to no catch at all in {late}"
    elif found.ratio == np.inf:
        words = f"rose from no catch at all in {early}"
    else:
        verb = "averaged" if len(found.late) > 1 else "was"
        words = f"{verb} {higher_or_lower(found.ratio)} in {late} {'as' if found.ratio >= 1.995 else 'than'} in {early}"
    index = table.set_index("year")["index"].dropna()
    if not extremes or index.max() - index.min() < 1e-6 * index.max():
        return words
    low = f"lowest in {index.idxmin()}"
    if "n_pos" in table and (empty := (table["n_pos"] == 0).sum()):  # those are the lows
        low = f"nothing was caught in {counted(empty, 'year')}"
    return f"{words}; it was highest in {index.idxmax()}, and {low}"
