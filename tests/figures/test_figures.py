import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, fitted, hauls, named, read, refusal, simulated, standardize
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from numpy.testing import assert_allclose

import cpuekit
from cpuekit import figures
from cpuekit.figures.canvas import as_png
from cpuekit.figures.sampling import level_by_year
from cpuekit.survey.shoreline import Extent, shorelines


def visible_text(figure):
    as_png(figure)
    ticks = [
        tick for ax in figure.axes if ax.get_visible() for axis in (ax.xaxis, ax.yaxis) for tick in axis._update_ticks()
    ]
    labels = [label for ax in figure.axes if ax.get_visible() for label in (ax.xaxis.label, ax.yaxis.label)]
    return [
        text
        for text in [*(tick.label1 for tick in ticks), *labels, *figure.texts]
        if text.get_text() and text.get_visible()
    ]


def test_no_line_crosses_a_year_with_no_index():
    sets = simulated().query("year != 2002").assign(catch=lambda d: d["catch"] * (d["year"] != 2004))
    result = standardize(sets)
    standardized, nominal = figures.index(result).axes[0].lines[:2]
    assert list(standardized.get_xdata()) == list(range(2000, 2006))
    assert_allclose(standardized.get_ydata(), result.index.set_index("year")["index"].reindex(range(2000, 2006)))
    assert list(np.isnan(nominal.get_ydata())) == [False, False, True, False, False, False]


def test_levels_stay_text_and_the_users_style_is_untouched():
    before = dict(mpl.rcParams)
    figure = figures.amount_residuals(standardize(simulated().replace({"north": r"$\frac{$", "south": "$x$"})))
    assert {r"$\frac{$", "$x$"} <= {text.get_text() for text in visible_text(figure)}
    assert not any(text.get_parse_math() for text in figure.findobj(Text) if "$" in text.get_text())
    assert {key: value for key, value in mpl.rcParams.items() if key != "backend"}.items() <= before.items()


def test_sixty_years_and_150_strata_stay_legible():
    rng = np.random.default_rng(0)
    sets = simulated(years=60, per_year=150, trend=0).assign(stratum=lambda d: rng.integers(1000, 1150, len(d)))
    result = standardize(sets, ["stratum", "area"], model=named("area"))
    for figure in (
        figures.index(result),
        figures.proportion_positive(result),
        level_by_year(sets.groupby(["stratum", "year"]).size(), "tows"),
    ):
        texts = visible_text(figure)
        boxes = [text.get_window_extent().shrunk(0.9, 0.9) for text in texts]
        assert all(
            box.count_overlaps(boxes) == 1
            and figure.bbox.fully_contains(*box.min)
            and figure.bbox.fully_contains(*box.max)
            for box in boxes
        )
        assert min(text.get_fontsize() for text in texts) >= 6


@pytest.mark.parametrize(
    ("land", "sea"),
    [
        ((-179.95, -16.85), (179.0, -18.5)),
        ((178.0, -17.8), (-179.0, -19.5)),
        ((-74.6, 39.9), (-73.0, 39.0)),
        ((18.9, -33.5), (17.0, -35.0)),
    ],
)
def test_coastlines_in_any_ocean_and_across_the_date_line(land, sea):
    extent = Extent.around(*np.array([land, sea]).T)
    assert extent.east - extent.west < 6

    def on_land(longitude, latitude):
        return any(
            solid and Path(outline).contains_point((extent.unwrap(longitude), latitude))
            for solid, outline in shorelines(extent)
        )

    assert on_land(*land)
    assert not on_land(*sea)


def test_a_map_across_the_date_line_is_labelled_and_coloured_by_region():
    sets = pd.DataFrame(
        {"year": [1, 1, 2, 2], "catch": 1, "y": [52, 53, 52, 51], "x": [175, -176, 175, 186], "area": list("abab")}
    )
    figure = figures.set_map(read(sets, {"latitude": "y", "longitude": "x"}, factors={"region": "area"}))
    assert {"175°E", "180°", "175°W"} <= {text.get_text() for text in visible_text(figure)}
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["region a", "region b"]


def test_a_figure_of_one_panel_draws_in_the_users_axes():
    result = fitted(hauls(), {"latitude": "lat", "longitude": "lon"})
    both = cpuekit.compare({"base": result, "gamma": result.refit(family="delta-gamma")})
    own = Figure()
    axes = own.subplots(3)
    drawn = [
        figures.index(result, ax=axes[0]),
        figures.comparison(both, ax=axes[1]),
        figures.set_map(result.survey, ax=axes[2]),
    ]
    assert drawn == [own] * 3
    assert own.axes == list(axes)
    assert not own.legends
    assert [text.get_text() for text in axes[1].get_legend().get_texts()] == ["base", "gamma"]
    assert axes[1].get_yscale() == "log"
    assert_allclose(axes[1].lines[0].get_ydata(), result.index["relative"])
    assert_holds(refusal(figures.comparison, result), "cpuekit.compare")
