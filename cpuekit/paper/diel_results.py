"""The results of the diel paper."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from cpuekit.diel import groups as diel_groups
from cpuekit.diel.adjustment import FORMS, Adjustment
from cpuekit.diel.breakpoints import Hourly
from cpuekit.diel.catchability import SIGNIFICANT
from cpuekit.diel.gam import MOST_INFLATION, Gams
from cpuekit.diel.groups import ALL, GroupSets
from cpuekit.figures import diel as draw
from cpuekit.paper.diel_text import P, S, key_columns, named, shuffle_p, without_repeats
from cpuekit.render.blocks import NOTHING, Section, counts, csv_file, figure, measures, text, typeset
from cpuekit.render.formats import fixed, p_value
from cpuekit.render.inline import cite, figure_ref, italic, table_ref
from cpuekit.survey.read import Survey
from cpuekit.survey.units import cpue_unit
from cpuekit.words import counted, listed

T = TypeVar("T")
_ONE, _TWO = fixed(1), fixed(2)


def _keys(table: pd.DataFrame) -> list[draw.Key]:
    return list(dict.fromkeys(zip(table["group"], table["season"], strict=True)))


def _paged(
    name: str, items: Sequence[T], most: int, drawing: Callable[[list[T]], Figure], caption: str, alt: str
) -> tuple[list[str], Section]:
    """One figure, or as many of about equal size as keep the panels legible; and the words that refer to them."""
    pages = math.ceil(len(items) / most)
    size = 2 * math.ceil(len(items) / pages / 2)  # even, so that a group's two seasons stay together
    names, section = [], NOTHING
    for page, start in enumerate(range(0, len(items), size), 1):
        own = list(items[start : start + size])
        names.append(name if pages == 1 else f"{name}_{page}")
        subjects = listed(dict.fromkeys(item[0] if isinstance(item, tuple) else item for item in own))
        words = caption if page == 1 else f"{figure_ref(names[0])}, continued. {caption}"
        section += figure(names[-1], drawing(own), words, f"{alt}, for {subjects}.")
    return list(map(figure_ref, names)), section


def aggregations(survey: Survey, groups: list[GroupSets]) -> Section:
    """Maps of the sets at or above the 95th percentile of CPUE."""
    found = [(group, *diel_groups.aggregations(group)) for group in groups]
    table = pd.DataFrame(
        {
            **group.key,
            "n_sets": len(group.sets),
            "n_pos": (group.sets["cpue"] > 0).sum(),
            "threshold": threshold,
            "n_aggregations": len(sets),
        }
        for group, threshold, sets in found
    )
    everywhere = survey.sets.join(survey.factors.filter(["region"]))
    caption = (
        "Aggregations: the sets at or above the 95th percentile of CPUE"
        + (" in each season" if "season" in survey.factors else "")
        + ". Pale tints show where the survey fished"
        + (", by region" if "region" in survey.factors else "")
        + f". Coastline from {cite('Wessel and Smith 1996', in_text=True)}."
    )
    refs, maps = _paged(
        "aggregations", list(survey.catches), 6,
        lambda names: draw.aggregation_maps([group for group in groups if group.group in names], everywhere),
        caption, "Maps of the largest catches",
    )  # fmt: skip
    opening = text(
        f"{table_ref('aggregations')} counts the sets of each group, and the largest catches are mapped in "
        f"{listed(refs)}.",
        "Where over 95% of sets were empty, every set with catch is shown." if (table["threshold"] == 0).any() else "",
    )
    columns = (
        key_columns(table)
        | counts(n_sets="Sets", n_pos="With catch")
        | measures(table, 2, threshold="95th percentile")
        | counts(n_aggregations="Aggregations")
    )
    caption = f"Sets, and the 95th percentile of CPUE ({cpue_unit(survey.parameters)}) that defines an aggregation."
    return (
        opening
        + typeset("aggregations", without_repeats(table), caption, columns)
        + maps
        + csv_file("aggregations", table)
    )


def hourly(survey: Survey, found: Hourly) -> Section:
    """Hourly CPUE with its segmented lines."""
    breaks, unit = found.breakpoints, cpue_unit(survey.parameters)
    caption = (
        "Mean CPUE by hour over all years (dots), the segmented regression (lines) and its breakpoints (dashed). The "
        "vertical scales differ."
    )
    refs, figures = _paged(
        "hourly",
        _keys(breaks),
        24,
        lambda keys: draw.hourly(found.hours, keys, unit),
        caption,
        "Charts of mean CPUE by hour of the day",
    )
    flat = breaks[breaks["breaks"] == "none"]
    opening = text(
        f"Hourly CPUE had at least one breakpoint in {len(breaks) - len(flat)} of "
        f"{counted(len(breaks), 'series', 'series')} ({listed(refs)}).",
        f"There was none for {named(flat)}." if 0 < len(flat) < len(breaks) else "",
    )
    return opening + figures + csv_file("breakpoints", breaks) + csv_file("hourly", found.hours)


def catchability(table: pd.DataFrame) -> Section:
    """ln S by group, season and region, and the probability of daytime capture."""
    real = table["p_value"] < SIGNIFICANT
    whole_area, regional = table["region"] == ALL, (table["region"] != ALL) & table["p_value"].notna()
    caption = (
        f"Probability of daytime capture, with limits of ±1.96 standard errors of ln {S}. Filled points differ "
        "from 0.5 by the "
        "randomization test, which is stricter than those limits. “all” is the whole area."
    )
    refs, figures = _paged(
        "day_probability",
        _keys(table),
        24 if table["region"].nunique() < 7 else 12,
        lambda keys: draw.day_probability(table, keys),
        caption,
        "Dot charts of the probability of daytime capture",
    )
    chances = table["day_probability"][real & whole_area]
    opening = text(
        f"Over the whole area, day and night differed in {len(chances)} of "
        f"{counted(table['p_value'][whole_area].count(), 'test')} ({table_ref('catchability')}, {listed(refs)}).",
        f"Where they did, the probability of daytime capture ran from {chances.min():.2f} to {chances.max():.2f}."
        if len(chances) > 1
        else "",
        f"Within regions they differed in {(real & regional).sum()} of {counted(regional.sum(), 'test')}."
        if regional.any()
        else "",
    )
    columns = key_columns(table) | ({"region": "Region"} if not whole_area.all() else {}) | counts(n="Cells")
    columns |= {
        "log_s": (f"ln {S}", _TWO),
        "se": ("SE", _TWO),
        "p_value": (P, shuffle_p),
        "day_probability": ("Day probability", _TWO),
        "note": "Note",
    }
    caption = (
        f"Catchability by day relative to night. ln {S} above 0 means higher catches by day. Rows with a randomization "
        f"{P} below 0.05 are in bold."
    )
    shown = without_repeats(table).assign(
        real=real, region=table["region"].replace(ALL, "whole area"), title=table["group"] + ", " + table["season"]
    )
    if whole_area.all():
        listing = typeset("catchability", shown, caption, columns, strong="real")
    else:
        columns = {name: spec for name, spec in columns.items() if name not in ("group", "season")}
        listing = typeset(
            "catchability", shown, caption, columns, lambda row: row["title"].removesuffix(f", {ALL}"), "real"
        )
    return opening + listing + figures + csv_file("catchability", table)


def adjustment(survey: Survey, found: Adjustment) -> Section:
    """Yearly CPUE before and after adjustment, in its three forms."""
    files = csv_file("adjusted_cpue", found.series) + csv_file("adjustment", found.summary)
    table, unit = found.summary[found.summary["adjusted"]], cpue_unit(survey.parameters)
    if table.empty:
        return text("No group differed between day and night over the whole area, so none was adjusted.") + files
    caption = (
        "Yearly mean CPUE before and after adjustment. Each title gives the change in the form as published. The "
        "vertical scales differ."
    )
    refs, figures = _paged(
        "adjusted",
        _keys(table),
        12,
        lambda keys: draw.adjusted(found, keys, unit),
        caption,
        "Line charts of yearly CPUE, unadjusted and in three adjusted forms",
    )
    opening = text(
        f"Adjusted CPUE is given in three forms ({table_ref('adjustment')}, {listed(refs)}). As published by "
        f"{cite('Sagarese et al. 2016', in_text=True)}, every set is",
        f"divided by {S}, which rescales night sets too and leaves the trend as it was; the night-equivalent form "
        "divides only day",
        f"sets by {S}, and the day-equivalent form multiplies only night sets by {S}, so these two also correct for "
        "years with an",
        "unusual share of day sets.",
    )
    columns = (
        key_columns(table)
        | {"s": (S, _TWO)}
        | {f"{form}_pct": (draw.FORM_NAMES[form], fixed(0, "+")) for form in FORMS}
    )
    caption = "Percent change in CPUE, averaged over years, under each form of adjustment."
    return opening + typeset("adjustment", without_repeats(table), caption, columns) + figures + files


def gams(found: Gams) -> Section:
    """The GAMs: their fit, terms, validation, partial effects and residuals."""
    fits, terms = found.fits, found.terms
    fitted, kept = fits.dropna(subset="gcv"), terms.dropna(subset="edf")
    files = csv_file("gam", fits) + csv_file("gam_terms", terms) + csv_file("gam_effects", found.effects)
    columns = key_columns(fits) | counts(n="Cells") | {
        "intercept": ("Intercept", _TWO), "se": ("SE", _TWO), "r_squared": (f"Adjusted {italic('R')}²", _TWO),
        "deviance_explained": ("Deviance explained (%)", _ONE), **measures(fits, gcv="GCV"), "note": "Note",
    }  # fmt: skip
    listing = typeset("gam", without_repeats(fits), "The GAM chosen for the day share of the catch.", columns)
    if fitted.empty:
        return text(f"No GAM could be fitted ({table_ref('gam')}).") + listing + files

    leaders = kept.loc[kept.groupby(["group", "season"])["deviance_explained"].idxmax(), "term"].value_counts()
    leading = listed(
        f"{term.replace('day_of_year', 'day of year')} in {counted(n, 'model')}" for term, n in leaders.items()
    )
    inflated, poor = terms[terms["vif"] >= MOST_INFLATION], fitted[~(fitted["spearman_lcl"] > 0)]
    explained = listed(
        dict.fromkeys(f"{_ONE(share)}%" for share in fitted["deviance_explained"].agg(["min", "max"]))
    ).replace(" and ", " to ")
    opening = text(
        f"The chosen GAMs explained {explained} of the deviance ({table_ref('gam')}). The term with the "
        "largest share was",
        f"{leading} ({table_ref('gam_terms')}).",
        f"Variance inflation factors reached {MOST_INFLATION:g} for "
        f"{named(inflated.drop_duplicates(['group', 'season']))}, so those terms' effects are hard to separate."
        if len(inflated)
        else f"Every variance inflation factor was below {MOST_INFLATION:g}.",
        f"Fitted and observed shares were positively correlated, with limits above zero, in {len(fitted) - len(poor)} "
        f"of {counted(len(fitted), 'model')} ({table_ref('gam_validation')}).",
    )
    return opening + listing + _term_table(terms) + _validation(fitted) + _gam_figures(found, fitted) + files


def _term_table(terms: pd.DataFrame) -> Section:
    def entry(line: Any) -> str:
        vif = "" if pd.isna(line.vif) else f"[{_ONE(line.vif)}{'*' if line.vif >= MOST_INFLATION else ''}]"
        return f"{'–' if pd.isna(line.edf) else f'{_ONE(line.deviance_explained)} ({_ONE(line.edf)})'} {vif}"

    names = {term: f"term {n}" for n, term in enumerate(terms["term"].unique())}
    wide = terms.assign(entry=list(map(entry, terms.itertuples())), term=terms["term"].map(names))
    wide = wide.pivot_table("entry", ["group", "season"], "term", "first", sort=False).reset_index()
    columns = key_columns(wide) | {
        key: (term.replace("day_of_year", "day of year").capitalize(), str) for term, key in names.items()
    }
    caption = (
        "Terms of each GAM: percent of deviance explained, effective degrees of freedom in parentheses, and "
        "variance inflation "
        f"factor in brackets, starred at {MOST_INFLATION:g} or more. A dash marks a term that is not in the model."
    )
    return typeset("gam_terms", without_repeats(wide), caption, columns)


def _validation(fitted: pd.DataFrame) -> Section:
    columns = key_columns(fitted) | {
        "spearman": (italic("r"), _TWO),
        "spearman_lcl": ("LCL", _TWO),
        "spearman_ucl": ("UCL", _TWO),
        "spearman_p": (P, p_value),
    }
    caption = "Spearman's correlation between fitted and observed day shares, with 95% bootstrap limits."
    return typeset("gam_validation", without_repeats(fitted), caption, columns)


def _gam_figures(found: Gams, fitted: pd.DataFrame) -> Section:
    refs, section = [], NOTHING
    for n, (season, own) in enumerate(fitted.groupby("season", sort=False), 1):
        caption = (
            f"Partial effects on the logit of the day share{'' if season == ALL else f' in {season}'}, with 95% "
            "confidence limits. "
            "The rug marks the cells. The vertical scales differ."
        )
        ref, figures = _paged(
            f"gam_effects_{n}",
            _keys(own),
            6,
            lambda keys: draw.gam_effects(found, keys),
            caption,
            "Curves of each covariate's effect, with confidence bands",
        )
        refs += ref
        section += figures
    caption = (
        "Residuals of each GAM: against the fitted day share, with their running mean (left), and as a normal Q–Q "
        "plot (right)."
    )
    ref, figures = _paged(
        "gam_residuals",
        _keys(fitted),
        12,
        lambda keys: draw.gam_residuals(found.cells, keys),
        caption,
        "Scatter and Q-Q plots of residuals",
    )
    return text(f"The partial effects are in {listed(refs)}. The residuals are in {listed(ref)}.") + section + figures
