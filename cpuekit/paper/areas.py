"""Whether each area follows the trend of the whole."""

from cpuekit.figures import trend
from cpuekit.index.diagnostics.areas import AreaTrends
from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.result import Result
from cpuekit.paper.models import by_part
from cpuekit.render.blocks import NOTHING, Section, csv_file, figure, text
from cpuekit.render.formats import fixed, percent, whole
from cpuekit.render.inline import figure_ref
from cpuekit.survey.labels import term_label

MOST_PANELS = 9
_ONE = fixed(1)
_SPARSE = 10  # observations in a year and area


def gain_words(result: Result, areas: AreaTrends) -> str:
    """'0.4 in the presence part, and 2.1 in the positive part'; empty if neither could be computed."""
    known = areas.gains.dropna(subset="delta_pct")
    words = {line.part: _ONE(line.delta_pct) for line in known.itertuples()}
    for line in known[known["by_chance"] >= 0.5].itertuples():
        words[line.part] += f" ({_ONE(line.by_chance)} by chance)"
    return by_part(result, words, "in")


def correlation_words(areas: AreaTrends) -> str:
    """'0.31 to 0.92', of the areas that are drawn."""
    known = areas.summary.nlargest(MOST_PANELS, "share")["correlation"].dropna()
    return " to ".join(dict.fromkeys(map(fixed(2), known.agg(["min", "max"])))) if len(known) else ""


def trend_by_area(result: Result, diagnostics: Diagnostics) -> Section:
    """The index that each area implies, and the DELTA% that year by area would gain."""
    if (areas := diagnostics.areas) is None:
        return NOTHING
    files = csv_file("area_trends", areas.series) + csv_file("area_trends_summary", areas.summary)
    files += csv_file("area_gain", areas.gains)
    if areas.summary.empty:
        return files
    name, shown = term_label(result.parameters, areas.factor), areas.summary.nlargest(MOST_PANELS, "share").sort_index()
    factor = result.parameters.factors.get(areas.factor)
    area, some = f"{name} band" if factor and factor.breaks else name, ""
    if len(shown) < len(areas.summary):
        share = percent(shown["share"].sum())
        some = f", for the {len(shown)} with the largest shares of the summed CPUE ({share} together)"
    agreement, gains = correlation_words(areas), gain_words(result, areas)
    sentences = [
        f"{figure_ref('area_trends')} gives the course that each {area} implies by itself{some}.",
        f"Their correlations with the index are {agreement}." if agreement else "",
    ]
    if gains:
        sentences.append(
            f"Added to the fixed terms and {name}, year × {name} would gain a DELTA% of {gains}, where a term needs "
            f"{result.model.min_gain:g} to enter."
        )
        usual = areas.series["n_obs"].median()
        if (areas.gains["by_chance"] >= 0.5).any():
            sentences.append("The gain by chance is that of presences simulated from the model with one trend.")
        elif usual < _SPARSE and "catch" in result.parts:
            sentences.append(
                f"With a median of {whole(usual)} observations in a year and {name}, much of this gain can come by "
                "chance, from those that had no catch at all."
            )
    failed = areas.gains[areas.gains["note"] != ""]
    if len(failed):
        reasons = by_part(result, dict(zip(failed["part"], failed["note"], strict=True)), "in")
        sentences.append(f"A gain from year × {name} cannot be given, since {reasons}.")
    if any(set(result.parameters.factors_of(term)) == {"year", areas.factor} for term in result.model.random):
        sentences.append("The model holds this interaction as a random term.")
    series = {}
    for line in shown.itertuples():
        own = areas.series[areas.series["area"] == line.area]
        series[f"{line.area} ({percent(line.share)})"] = own.set_index("year")["relative"]
    caption = (
        f"The course that each {area} implies: the index of each year times the observed over the fitted CPUE there, "
        "scaled to the same mean as the index. In parentheses is its share of the summed CPUE. The vertical scales are "
        "square roots, and differ."
    )
    alt = f"Line charts of the index implied by each {area}, beside that of the whole survey."
    return text(*sentences) + figure("area_trends", trend.by_area(result, series), caption, alt) + files
