"""What each tab of the explorer shows, as HTML."""

import base64

import pandas as pd
from matplotlib.figure import Figure

from cpuekit.diel.adjustment import Adjustment
from cpuekit.diel.breakpoints import Hourly
from cpuekit.figures import diel, fit, indices, sampling
from cpuekit.figures.canvas import as_png
from cpuekit.findings import told_caveats
from cpuekit.index.result import Result
from cpuekit.render.formats import p_value
from cpuekit.render.inline import plain
from cpuekit.survey.read import Survey
from cpuekit.words import listed

_MOST_PANELS = 12
_P_COLUMNS = ["p_value", "p_chi_square", "p_f"]


def _image(figure: Figure, alt: str) -> str:
    data = base64.b64encode(as_png(figure)).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{plain(alt)}" style="width: 100%; max-width: 720px">'


def _table(table: pd.DataFrame) -> str:
    """Under the column names of the CSV files, without any column that is blank throughout."""
    table = table.loc[:, (table.notna() & table.ne("")).any()]
    p_values = {name: table[name].map(p_value, na_action="ignore") for name in _P_COLUMNS if name in table}
    with pd.option_context("display.max_colwidth", None):
        listing = table.assign(**p_values).to_html(index=False, na_rep="", border=0, float_format="{:.5g}".format)
    # A wide table scrolls by itself, or it would stretch the figure above it past the edge of the tab.
    style = "line-height: 1.3; overflow-x: auto; contain: inline-size"
    return f'<div class="jp-RenderedHTMLCommon" style="{style}">{listing}</div>'


def index(result: Result, previous: Result | None) -> str:
    columns = ["year", "n_obs", "n_pos", "nominal", "index", "lcl", "ucl", "cv", "note"]
    return _image(indices.index(result, previous), "The index by year") + _table(result.index[columns])


def selection(result: Result) -> str:
    steps = "<p>The terms were named, not selected.</p>"
    if len(result.selection):
        table = result.selection.round({"deviance": 1, "pct_diff": 2, "delta_pct": 2})
        table["chosen"] = table["chosen"].map({True: "✓", False: ""})
        columns = ["step", "chosen", "term", "df", "deviance", "pct_diff", "delta_pct", "p_value", "note"]
        parts = table.groupby("part", sort=False)
        title = "Selection" if result.model.selects else "Order of entry"
        steps = "".join(f"<h4>{title}: {plain(part)}</h4>{_table(rows[columns])}" for part, rows in parts)
    if result.model.spatial:
        steps = f"<p>Selection and the tests are of the model without its fields.</p>{steps}"
    return f"{steps}<h4>Type 3 tests</h4>{_table(result.type3)}"


def residuals(result: Result) -> str:
    return (
        _image(fit.amount_fit(result), "Histogram, residuals against fitted values, and Q-Q plot")
        + _image(fit.amount_residuals(result), "Residuals by year and factor")
        + _image(fit.proportion_positive(result), "Observed and predicted proportion positive")
    )


def caveats(table: pd.DataFrame) -> str:
    """Those that the paper would tell, the weightiest first, each with what its author can do."""
    items = "".join(
        f"<li><b>{plain(line.title)}.</b> {plain(line.finding)} <i>{plain(line.next_step)}</i></li>"
        for line in told_caveats(table).itertuples()
    )
    page = f"<ol>{items}</ol>" if items else "<p>No caveat is raised.</p>"
    if len(untried := table["title"][table["raised"].isna()]):
        page += f"<p>Not tried: {plain(listed(untried.str.lower()))}.</p>"
    return f'<div style="line-height: 1.5">{page}</div>'


def raw_catches(survey: Survey, factor: str) -> str:
    return _image(sampling.raw_catch(survey, factor), f"Sets, proportion positive and mean CPUE by {factor}")


def _panels(table: pd.DataFrame) -> list[diel.Key]:
    """As many groups and seasons as one figure holds."""
    return diel.keys_of(table)[:_MOST_PANELS]


def catchability(table: pd.DataFrame) -> str:
    drawn = diel.day_probability(table, _panels(table))
    columns = ["group", "season", "region", "n", "log_s", "se", "p_value", "day_probability", "note"]
    return _image(drawn, "The probability of daytime capture") + _table(table[columns].round(3))


def hourly(found: Hourly, unit: str) -> str:
    drawn = diel.hourly(found.hours, _panels(found.breakpoints), unit)
    return _image(drawn, "Mean catch by hour of the day") + _table(found.breakpoints)


def adjustment(found: Adjustment, unit: str) -> str:
    drawn = diel.adjusted(found, _panels(found.summary), unit)
    return _image(drawn, "Yearly CPUE before and after adjustment") + _table(found.summary)
