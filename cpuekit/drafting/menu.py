"""A question in words: its numbered choices, each with its range and its effect."""

import textwrap

import numpy as np
import pandas as pd

from cpuekit.drafting.effects import widest_gap
from cpuekit.drafting.questions import Choice, Question
from cpuekit.words import counted

BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 16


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
