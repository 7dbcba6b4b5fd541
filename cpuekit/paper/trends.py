"""The rate of change of the index, how much it scatters, and what change it could show."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cpuekit.figures import trend as drawing
from cpuekit.index.result import Result
from cpuekit.index.trend import RECENT_YEARS
from cpuekit.paper.common import section_of
from cpuekit.render.blocks import csv_file, figure, text
from cpuekit.render.formats import fixed, number, percent, signed_percent
from cpuekit.render.inline import cite, figure_ref, italic
from cpuekit.render.section import Section
from cpuekit.survey.summary import survey_interval
from cpuekit.survey.units import with_unit
from cpuekit.words import sentence_case

_TWO = fixed(2)
_ABOUT_EQUAL = 1.5  # one part's logarithm over the other's
_FEWEST_FOR_LIMITS = 5  # years; those of fewer run into the thousands
_FASTEST = 2  # the factor by which few stocks change in a year


class Jump(NamedTuple):
    """The largest change between successive surveys."""

    words: str  # 'a rise by a factor of 5.2, from 1982 to 1983'
    verdict: str


def trend(result: Result) -> Section:
    """The change a year, the two parts of a delta index, the error beyond sampling, and the detectable fall."""
    periods, parts = periods_with_trend(result), _parts(result)
    caption = "The index on a logarithmic scale, with straight lines through it."
    if parts is not None:
        means = np.exp(np.log(result.index[["presence", "positive"]]).mean())
        caption = (
            f"(a) {caption} (b) Its two parts, whose product it is. Their geometric means are "
            f"{number(means['presence'], 2)} and {with_unit(number(means['positive']), result.parameters)}."
        )
    rates = text(_rates(result), "" if parts is None else _driver(result, parts), _jump_sentence(result))
    drawn = figure(
        "trend", drawing.trend(result, periods, parts), caption, "Line chart of the log index by year, with its trend."
    )
    method = text(
        "The summary describes a broken line through the log index, with up to three bends chosen by BIC. It calls a",
        "stretch a rise or a fall only where the change is over 2.5 standard errors.",
    )
    return section_of(result, "trend", rates, _scatter(result), drawn, method, trend_files(result))


def trend_files(result: Result) -> Section:
    return csv_file("trend", result.trend) + csv_file("process_error", result.process_error)


def periods_with_trend(result: Result) -> pd.DataFrame:
    """The recent years are no period of their own in a series of ten years or fewer."""
    return result.trend.drop_duplicates("first_year").dropna(subset="percent_per_year")


def rate_words(line: Any) -> str:
    """'−4.6% a year over 1990–2010 (95% limits −7.2% to −1.9%)'."""
    rate, low, high = (signed_percent(value / 100) for value in (line.percent_per_year, line.lcl, line.ucl))
    limits = f"95% limits {low} to {high}"
    if line.n_years < _FEWEST_FOR_LIMITS:
        limits = "too few years for useful limits"
    return f"{rate} a year over {line.first_year}–{line.last_year} ({limits})"


def _rates(result: Result) -> str:
    periods = periods_with_trend(result)
    if periods.empty:
        return f"Fewer than two years have an index and a CV, so {figure_ref('trend')} has no trend line."
    rates = ", and ".join(map(rate_words, periods.itertuples()))
    words = f"A straight line through the log index ({figure_ref('trend')}) changes by {rates}."
    if result.trend["percent_per_year"].isna().any():
        words += f" The last {RECENT_YEARS} years hold only one index, and so have no line of their own."
    if (periods["n_years"] >= _FEWEST_FOR_LIMITS).any():
        words += " The limits allow for correlation between successive years."
    return words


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


def largest_jump(result: Result) -> Jump | None:
    """It is the largest of many, so its limits are widened for their number."""
    table = result.index
    gaps = table["year"].diff()
    steps = np.log(table["index"]).diff()[gaps <= survey_interval(table["year"])].dropna()
    if steps.empty or steps.abs().max() < 0.005:
        return None
    at = steps.abs().idxmax()
    step = abs(steps[at])
    size = f"by a factor of {number(np.exp(step), 2)}" if step > np.log(2) else f"of {abs(np.expm1(steps[at])):.0%}"
    words = f"a {'rise' if steps[at] > 0 else 'fall'} {size}, from {table['year'][at - 1]} to {table['year'][at]}"

    least = step - ndtri(1 - 0.025 / len(steps)) * np.hypot(table["se_log"][at - 1], table["se_log"][at])
    if np.isnan(least):
        return Jump(words, "of unknown error")
    if least <= 0:
        return Jump(words, "no more than sampling error could give")
    if least < gaps[at] * np.log(_FASTEST):
        return Jump(words, "more than sampling error explains")
    return Jump(words, "faster than most stocks change, even allowing for sampling error")


def _jump_sentence(result: Result) -> str:
    if (jump := largest_jump(result)) is None:
        return ""
    return f"The largest change between successive surveys was {jump.words}, which is {jump.verdict}."


def needs_extra_error(result: Result) -> bool:
    """The estimate is above zero in half of the series that have no such error, so its limits must exclude zero."""
    return bool(result.process_error["extra_sd_lcl"].iloc[0] >= 0.005)


def extra_error_words(result: Result) -> str:
    """'0.31 (95% limits 0.12 to 0.55)'."""
    line = result.process_error.iloc[0]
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
    if line["detectable_fall"] >= 0.05:
        sentences.append(
            f"Ten yearly surveys could detect a fall of {percent(line['detectable_fall'] / 100)} in all, four times in "
            f"five, with a two-sided {italic('t')} test at 5% ({cite('Gerrodette 1987')})."
        )
    return text(*sentences)
