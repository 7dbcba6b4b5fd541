"""What each tab of the explorer shows, as HTML."""

import base64

import pandas as pd
from matplotlib.figure import Figure

from cpuekit.diel.adjustment import Adjustment
from cpuekit.diel.breakpoints import Hourly
from cpuekit.figures import diel, fit, indices, sampling
from cpuekit.figures.canvas import as_png
from cpuekit.index.result import Result
from cpuekit.render.inline import plain
from cpuekit.survey.read import Survey

_MOST_PANELS = 12


def _image(figure: Figure, alt: str) -> str:
    data = base64.b64encode(as_png(figure)).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{plain(alt)}" style="width: 100%; max-width: 720px">'


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        listing = table.to_html(index=False, na_rep="", border=0, float_format=lambda value: f"{value:.5g}")
    # A wide table scrolls by itself, or it would stretch the figure above it past the edge of the tab.
    style = "line-height: 1.3; overflow-x: auto; contain: inline-size"
    return f'<div class="jp-RenderedHTMLCommon" style="{style}">{listing}</div>'


def index(result: Result, previous: Result | None) -> str:
    columns = ["year", "n_obs", "n_pos", "nominal", "index", "lcl", "ucl", "cv", "note"]
    return _image(indices.index(result, previous), "The index by year") + _table(result.index[columns])


def selection(result: Result) -> str:
    columns = ["part", "step", "term", "df", "deviance", "pct_diff", "delta_pct", "p_value", "chosen", "note"]
    steps = _table(result.selection[columns]) if len(result.selection) else "<p>The terms were named, not selected.</p>"
    if result.model.spatial:
        steps = f"<p>Selection and the tests are of the model without its fields.</p>{steps}"
    return steps + _table(result.type3)


def residuals(result: Result) -> str:
    return (
        _image(fit.amount_fit(result), "Histogram, residuals against fitted values, and Q-Q plot")
        + _image(fit.amount_residuals(result), "Residuals by year and factor")
        + _image(fit.proportion_positive(result), "Observed and predicted proportion positive")
    )


def cautions(health: pd.DataFrame) -> str:
    raised = health[~health["passed"]]
    items = (f"<li>{plain(line.finding)} <i>{plain(line.next_step)}</i></li>" for line in raised.itertuples())
    return f'<ul style="line-height: 1.5">{"".join(items) or "<li>No cautions.</li>"}</ul>'


def raw_catches(survey: Survey, factor: str) -> str:
    return _image(sampling.raw_catch(survey, factor), f"Sets, proportion positive and mean CPUE by {factor}")


def _panels(table: pd.DataFrame) -> list[diel.Key]:
    """As many groups and seasons as one figure holds."""
    return list(dict.fromkeys(zip(table["group"], table["season"], strict=True)))[:_MOST_PANELS]


def catchability(table: pd.DataFrame) -> str:
    return _image(diel.day_probability(table, _panels(table)), "The probability of daytime capture") + _table(table)


def hourly(found: Hourly, unit: str) -> str:
    drawn = diel.hourly(found.hours, _panels(found.breakpoints), unit)
    return _image(drawn, "Mean catch by hour of the day") + _table(found.breakpoints)


def adjustment(found: Adjustment, unit: str) -> str:
    drawn = diel.adjusted(found, _panels(found.summary), unit)
    return _image(drawn, "Yearly CPUE before and after adjustment") + _table(found.summary)
