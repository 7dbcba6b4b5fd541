"""Whether the index is rising or falling, how much it scatters, and what change it could show."""

from typing import Any

import numpy as np
import pandas as pd

from cpuekit.figures import trend as drawing
from cpuekit.index.result import Result
from cpuekit.index.trend import RECENT_YEARS, usable_years
from cpuekit.render.blocks import Section, csv_file, figure, text
from cpuekit.render.formats import fixed, number, percent, signed_percent
from cpuekit.render.inline import cite, figure_ref, italic
from cpuekit.survey.summary import survey_interval
from cpuekit.survey.units import with_unit
from cpuekit.words import sentence_case, year_spans

_TWO = fixed(2)
_ABOUT_EQUAL = 1.5  # one part's logarithm over the other's


def trend_methods() -> Section:
    return text(
        "The trend is the least-squares line through the logarithm of the index, over all years and over the last ten;",
        "its limits allow for correlation between successive years. The scatter of the index is measured from each",
        f"year's departure from the line between its neighbours ({cite('Gasser et al. 1986')}), and what exceeds the",
        f"sampling error is the extra error that an assessment should add (compare {cite('Francis 2011')}). The",
        f"detectable fall is the one that a two-sided {italic('t')} test at 5% would find four times in five, from ten",
        f"yearly surveys with the larger of these two errors ({cite('Gerrodette 1987')}).",
    )


def periods_with_trend(result: Result) -> pd.DataFrame:
    """The recent years are no period of their own in a series of ten years or fewer."""
    return result.trend.drop_duplicates("first_year").dropna(subset="percent_per_year")


def rate_words(line: Any) -> str:
    """'−4.6% a year (95% limits −7.2% to −1.9%)'."""
    rate, low, high = (signed_percent(value / 100) for value in (line.percent_per_year, line.lcl, line.ucl))
    return f"{rate} a year ({line.note if pd.isna(line.lcl) else f'95% limits {low} to {high}'})"


def _course(line: Any) -> str:
    if pd.isna(line.lcl):
        return f"changed by {rate_words(line)}"
    if line.lcl < 0.05 and line.ucl > -0.05:
        return f"showed no clear trend, at {rate_words(line)}"
    low, rate, high = (percent(size) for size in np.sort(np.abs([line.lcl, line.percent_per_year, line.ucl])) / 100)
    return f"{'rose' if line.lcl > 0 else 'fell'} by {rate} a year (95% limits {low} to {high})"


def trend_sentences(result: Result) -> str:
    periods, sentences = periods_with_trend(result), list[str]()
    for line in periods.itertuples():
        sentences.append(
            f"Over {line.first_year}–{line.last_year} {'it' if sentences else 'the index'} {_course(line)}."
        )
    if periods.empty:
        return "There is no trend, since fewer than two years have an index and a CV."
    if result.trend["percent_per_year"].isna().any():
        sentences.append(f"The last {RECENT_YEARS} years hold only one index, and so have no trend of their own.")
    return " ".join(sentences)


def needs_extra_error(result: Result) -> bool:
    return bool(result.process_error["extra_sd"].iloc[0] >= 0.005)


def error_sentences(result: Result) -> str:
    """For the summary."""
    line, sentences = result.process_error.iloc[0], []
    if needs_extra_error(result):
        sentences.append(f"An assessment should add an SD of {_TWO(line['extra_sd'])} on the log scale to this error.")
    elif pd.notna(line["extra_sd"]):
        sentences.append("The index scatters no more than this error explains, so an assessment need add none.")
    if line["detectable_fall"] >= 0.05:
        sentences.append(f"Ten yearly surveys could detect a fall of {percent(line['detectable_fall'] / 100)} or more.")
    return " ".join(sentences)


def trend_files(result: Result) -> Section:
    return csv_file("trend", result.trend) + csv_file("process_error", result.process_error)


def largest_jump(result: Result) -> str:
    """'a rise by a factor of 5.2, from 1982 to 1983'; empty if no two successive surveys have an index."""
    table = result.index
    successive = table["year"].diff() <= survey_interval(table["year"])
    steps = np.log(table["index"]).diff()[successive].dropna()
    if steps.empty or steps.abs().max() < 0.005:
        return ""
    step, at = steps[steps.abs().idxmax()], steps.abs().idxmax()
    size = f"by a factor of {fixed(1)(np.exp(abs(step)))}" if abs(step) > np.log(2) else f"of {abs(np.expm1(step)):.0%}"
    return f"a {'rise' if step > 0 else 'fall'} {size}, from {table['year'][at - 1]} to {table['year'][at]}"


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
    return (
        f"The highest year, {year}, came {driver}: the probability of a catch was {_TWO(presence)} times its geometric "
        f"mean, and positive CPUE {_TWO(positive)} times."
    )


def _left_out(result: Result) -> str:
    table = result.index
    out = table.drop(usable_years(table).index)
    empty, others = out["year"][out["n_pos"] == 0], out["year"][out["n_pos"] > 0]
    reasons = [f"{year_spans(empty)}, when nothing was caught"] if len(empty) else []
    reasons += [f"{year_spans(others)}, for want of an index or a CV"] if len(others) else []
    return f"The trend leaves out {', and '.join(reasons)}." if reasons else ""


def _scatter(result: Result) -> Section:
    line, jump = result.process_error.iloc[0], largest_jump(result)
    sentences = [f"The largest change between successive surveys was {jump}."] if jump else []
    if pd.notna(line["scatter_sd"]):
        sentences.append(
            f"On the log scale, the index scatters from year to year with an SD of {_TWO(line['scatter_sd'])}, where "
            f"sampling alone would give {_TWO(line['sampling_sd'])}."
        )
    if needs_extra_error(result):
        cv = result.index["cv"].dropna().median()
        widened = np.sqrt((1 + cv**2) * np.exp(line["extra_sd"] ** 2) - 1)
        sentences.append(
            f"An assessment should add an SD of {_TWO(line['extra_sd'])}, in quadrature, which takes the median CV "
            f"from {cv:.2f} to {widened:.2f}. Any real change in abundance from one year to the next counts as scatter."
        )
    elif pd.notna(line["extra_sd"]):
        sentences.append("There is therefore no extra error for an assessment to add.")
    if line["note"]:
        sentences.append(f"{sentence_case(line['note'])}.")
    if line["detectable_fall"] >= 0.05:
        fall = line["detectable_fall"] / 100
        sentences.append(
            f"The smallest fall that ten yearly surveys could detect is {percent(fall)} in all, or "
            f"{percent(1 - (1 - fall) ** (1 / 9))} a year."
        )
    return text(*sentences)


def trend(result: Result) -> Section:
    """The change a year, the two parts of a delta index, the error beyond sampling, and the detectable fall."""
    periods, parts = periods_with_trend(result), _parts(result)
    caption = "The index on a logarithmic scale, with its trend."
    if parts is not None:
        means = np.exp(np.log(result.index[["presence", "positive"]]).mean())
        caption = (
            "(a) The index on a logarithmic scale, with its trend. (b) Its two parts on the same scale; their product "
            f"is the index. Their geometric means are {number(means['presence'], 2)} and "
            f"{with_unit(number(means['positive']), result.parameters)}."
        )
    opening = text(
        f"{figure_ref('trend')} shows the trend{'' if parts is None else ' and the two parts of the index'}.",
        trend_sentences(result),
        _left_out(result),
        "" if parts is None else _driver(result, parts),
    )
    alt = f"Line chart of the index by year on a logarithmic scale. {trend_sentences(result)}"
    drawn = figure("trend", drawing.trend(result, periods, parts), caption, alt)
    return opening + _scatter(result) + drawn + trend_files(result)
