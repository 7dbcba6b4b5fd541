"""The sizes and sexes that the index stands for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpuekit.figures import lengths as drawing
from cpuekit.paper.common import METHODS, SAMPLING, survey_section
from cpuekit.parameters.data import Lengths
from cpuekit.render.blocks import YEAR, counts, figure, supporting, text, typeset
from cpuekit.render.formats import alike, fixed, number, percent, span
from cpuekit.render.inline import figure_ref, table_ref
from cpuekit.render.section import NOTHING, Section
from cpuekit.survey.compositions import (
    composition,
    in_size_class,
    length_bins,
    over_all_years,
    sets_with_fish,
    weighted_lengths,
    yearly_lengths,
)
from cpuekit.survey.read import Survey
from cpuekit.survey.units import set_noun, size_class_words, without_unit
from cpuekit.words import counted, year_spans

_FEW = 0.02  # of a year's fish; a sex with fewer gets no mean in the figure


def length_methods(survey: Survey) -> Section:
    source, noun = survey.parameters.data.lengths, set_noun(survey.parameters)
    if source is None or survey.lengths is None or survey.lengths.empty:
        return NOTHING
    sentences = []
    if convert := source.convert:
        sentences.append(
            f"Lengths were converted with the formula: measured length = {convert.intercept:.12g} + "
            f"{convert.slope:.12g} × {convert.label}."
        )
    if source.size_class:
        sentences.append(
            f"The index is of one size class ({size_class_words(survey.parameters)}). Each {noun}'s catch was "
            f"multiplied by the share of its measured fish in that class; a {noun} with catch but no lengths took its "
            "year's share."
        )
    return text(*sentences) + supporting(METHODS, text(_raising(survey, source)))


def _raising(survey: Survey, source: Lengths) -> str:
    noun = set_noun(survey.parameters)
    weights = ["divided by its effort"] if survey.parameters.data.columns.effort else []
    if survey.areas is not None:
        weights.append(f"weighted by its stratum's area over that year's {noun}s there")
    then = f", then {' and '.join(weights)}" if weights else ""
    if survey.lengths_raised:
        whole = "the catch of their size category" if source.category else "its whole catch"
        return f"For the length compositions, each {noun}'s lengths were raised to {whole}{then}."
    return (
        f"The catch is a weight, so lengths could not be raised to it. For the length compositions, each {noun}'s "
        f"numbers at length were taken as recorded{then}; any that were subsampled count too little."
    )


def size_words(survey: Survey) -> str:
    """Of the fish that the index stands for; empty without lengths."""
    source = survey.parameters.data.lengths
    if source is None or (fish := in_size_class(survey, weighted_lengths(survey))).empty:
        return ""
    return f"Nine tenths of the fish were {_middle_sizes(fish, source.reported)}."


def _middle_sizes(fish: pd.DataFrame, label: str) -> str:
    overall = over_all_years(fish)
    return span([overall["q05"], overall["q95"]]) + without_unit(label)[1]


def lengths(survey: Survey) -> Section:
    """Raised length compositions by year and sex, with their sample sizes; nothing without lengths."""
    return survey_section(survey, "lengths", _lengths(survey))


def _lengths(survey: Survey) -> Section:
    source, noun = survey.parameters.data.lengths, set_noun(survey.parameters)
    if source is None:
        return NOTHING
    if (fish := weighted_lengths(survey)).empty:
        return text(f"No lengths were recorded for the {noun}s that were used.")
    edges = length_bins(fish, source.bins)
    table = composition(fish, edges)
    yearly = yearly_lengths(survey, fish)
    caught = sets_with_fish(survey)
    opening = text(
        *_sample_sizes(fish, yearly, caught, noun),
        *_sizes(survey, source, fish),
        f"{figure_ref('lengths')} gives the compositions; the yearly mean was",
        f"{span(yearly['mean'])}{without_unit(source.reported)[1]} ({table_ref('lengths')}).",
    )
    return (
        opening
        + _figure(source, fish, table, edges, noun)
        + supporting(SAMPLING, _table(yearly, source.reported, noun))
    )


def _sample_sizes(fish: pd.DataFrame, yearly: pd.DataFrame, caught: pd.Series, noun: str) -> Iterator[str]:
    measured = yearly["n_sets"].sum()
    share = "all" if measured == caught.sum() else f"{measured:,} of"
    yield (
        f"Lengths were recorded for {counted(fish['count'].sum(), 'fish', 'fish')}, from {share} the "
        f"{counted(caught.sum(), noun)} that caught any ({span(yearly['n_sets'])} a year)."
    )
    if unmeasured := set(caught.index[caught > 0]) - set(yearly["year"]):
        yield f"There are none for {year_spans(unmeasured)}."


def _sizes(survey: Survey, source: Lengths, fish: pd.DataFrame) -> Iterator[str]:
    measure, unit = without_unit(source.reported)
    if fish["length"].nunique() > 1:
        yield f"They ranged in {measure} from {span(fish['length'].agg(['min', 'max']))}{unit}."
    females = f", and {percent(over_all_years(fish)['prop_female'])} of those sexed were female" if _sexed(fish) else ""
    yield f"Over all years, nine tenths of the fish were {_middle_sizes(fish, source.reported)}{females}."
    if source.size_class:
        shares = in_size_class(survey, fish).groupby("year")["weight"].sum() / fish.groupby("year")["weight"].sum()
        low, high = (percent(share) for share in shares.fillna(0).agg(["min", "max"]))
        yield f"The size class of the index made up {low} to {high} of a year's fish."


def _figure(source: Lengths, fish: pd.DataFrame, table: pd.DataFrame, edges: np.ndarray, noun: str) -> Section:
    measure, unit = without_unit(source.reported)
    caption = (
        f"Length compositions by year{' and sex' if _sexed(fish) else ''}, in bins of "
        f"{number(round(edges[1] - edges[0], 9), 2)}{unit}; the end bins take the tails. Each year adds to 100%"
        f"{' over all panels' if fish['sex'].nunique() > 1 else ''}."
    )
    if fish["year"].nunique() <= fish["year"].max() - fish["year"].min():
        caption += " Grey years have no lengths."
    sums = fish.assign(total=fish["length"] * fish["weight"]).groupby(["sex", "year"], observed=True)
    weights = sums["weight"].sum()
    means = (sums["total"].sum() / weights).where(weights > _FEW * weights.groupby("year").transform("sum"))
    bounds = source.size_class
    cuts = [getattr(bounds, end) for end in bounds.given("min", "above", "max", "below")] if bounds else []
    drawn = drawing.compositions(table, means, edges, source.reported, noun, cuts)
    return figure("lengths", drawn, caption, f"Heat map of {measure} by year, with a line through the yearly means.")


def _sexed(fish: pd.DataFrame) -> bool:
    return bool((fish["sex"] != "unsexed").any())


def _table(yearly: pd.DataFrame, label: str, noun: str) -> Section:
    show = alike(yearly[["q05", "median", "q95"]].to_numpy().ravel())
    columns = {
        **YEAR,
        **counts(n_caught=f"{noun.capitalize()}s with fish", n_sets=f"{noun.capitalize()}s measured"),
        **counts(n_fish="Fish recorded"),
        "mean": ("Mean", alike(yearly["mean"])),
        **{column: (heading, show) for column, heading in [("q05", "5%"), ("median", "Median"), ("q95", "95%")]},
    }
    caption = f"Sample sizes, and the mean and percentiles of {label} in each year's composition."
    if yearly["prop_female"].notna().any():
        columns["prop_female"] = ("Female (%)", lambda share: fixed(0)(100 * share))
        caption += " Females are a share of the sexed fish."
    return typeset("lengths", yearly, caption, columns)
