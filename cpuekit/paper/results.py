"""The index: summary, tables and figures."""

from typing import Any

import pandas as pd

from cpuekit.exports.paper_files import paper_files
from cpuekit.figures import indices
from cpuekit.index.estimate.yearly import NO_CATCH
from cpuekit.index.health.years import MOST_DISTORTION, distorted, shortfall
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.standardize import refit_years
from cpuekit.paper import spatial_results
from cpuekit.paper.author import species_name, survey_name
from cpuekit.paper.compositions import length_rows
from cpuekit.paper.trends import error_sentences, trend_files, trend_sentences
from cpuekit.render.blocks import (
    NOTHING,
    YEAR,
    Section,
    counts,
    csv_file,
    figure,
    measures,
    png_file,
    supporting,
    text,
    typeset,
)
from cpuekit.render.formats import fixed, number, percent
from cpuekit.render.inline import bold, figure_ref, table_ref
from cpuekit.survey.labels import formula_label, term_label
from cpuekit.survey.summary import left_out_lines, missed_years
from cpuekit.survey.units import cpue_unit, set_noun, size_class_words, with_unit
from cpuekit.words import counted, listed, year_spans

_THREE = fixed(3)


def _course(result: Result) -> str:
    years = result.index.dropna(subset="index").set_index("year")
    high, low, last = years["index"].idxmax(), years["index"].idxmin(), years.index[-1]
    if years["index"].max() - years["index"].min() < 1e-6 * years["index"].max():
        return "The index was the same in every year."
    final = "the last year" if last == result.index["year"].max() else "the last year with an index"
    course = (
        f"The index was highest in {high} ({with_unit(number(years['index'][high]), result.parameters)}) and lowest "
        f"in {low} ({number(years['index'][low])}). "
        f"In {last}, {final}, it stood at {percent(years['relative'][last])} of the series mean."
    )
    partial = result.partial_years[result.partial_years["year"].isin([high, low, last])]
    area_missed = "reached under half of the grid's area"
    shortfalls = [
        f"{year_spans(lines['year'])} "
        + (area_missed if result.model.spatial else shortfall(term_label(result.parameters, term)))
        for term, lines in partial.drop_duplicates("year").groupby("term", sort=False)
    ]
    if shortfalls:
        course += f" Sampling in {', and in '.join(shortfalls)}, so the index there rests on a partial survey."
    return course


def _settled(result: Result) -> Section:
    """Tells `cpuekit run` what to record in the saved parameters."""
    return (
        NOTHING
        if result.survey.parameters.model.margins_written
        else Section(settled={"margins": result.model.margins})
    )


def _margins_warning(result: Result) -> str:
    if result.why_averaged:
        return f"{result.why_averaged} {bold('The index is therefore an average of predictions, not the SAS index.')}"
    if result.averaged or (distorted_in := distorted(result.both_margins)).empty:
        return ""
    return bold(
        f"The {result.model.margins} margins of the SAS method distort this index: in "
        f"{counted(len(distorted_in), 'year')} "
        f"it departs from the average of the model's predictions by over a factor of {MOST_DISTORTION}, and in "
        f"{distorted_in['year'].iloc[0]} by {distorted_in['factor'].iloc[0]:.2f}."
    )


def _data_warning(result: Result) -> str:
    """Faults of the data that no model mends, and that a reader of the summary alone must know of."""
    found, warnings = result.cautions.set_index("check")["finding"], []
    if "no_zeros" in found:
        warnings.append(
            f"The {set_noun(result.parameters)}s with no catch seem to be miscounted: do not use this index."
        )
    if "recording" in found:
        warnings.append(
            f"{found['recording']} If that is a change in recording or in gear, the trend is not the stock's."
        )
    return " ".join(map(bold, warnings))


def _precision(table: pd.DataFrame) -> str:
    cv = table["cv"].dropna()
    if len(cv) and f"{cv.min():.2f}" == f"{cv.max():.2f}":
        return f"The CV was {cv.min():.2f} throughout."
    return (
        f"The CV ranged from {cv.min():.2f} to {cv.max():.2f}, with a median of {cv.median():.2f}." if len(cv) else ""
    )


def _index_figure(name: str, result: Result, lead: str) -> Section:
    table, scale = result.index, indices.nominal_scale(result.index)
    gaps = table["index"].isna().any() or missed_years(table["year"])
    caption = (
        f"{lead} ({cpue_unit(result.parameters)}), with its 95% confidence limits, and nominal CPUE"
        + (f", multiplied by {scale:g} to share the axis." if scale != 1 else ".")
        + (" The line is broken at years with no index." if gaps else "")
        + (" Some upper limits run off the scale." if indices.axis_top(table) is not None else "")
    )
    return figure(
        name,
        indices.index(result),
        caption,
        f"Line chart of the standardized and nominal index by year. {_course(result)}",
    )


def summary(result: Result) -> Section:
    """What was done and found, with the main figure."""
    parameters, table, survey = result.parameters, result.index, result.survey
    missing, raised = table["index"].isna().sum(), len(result.cautions)
    model = f"{result.model.record.name} model"
    if result.model.spatial:
        model = f"spatiotemporal {model}, averaging its predictions over the area"
    elif result.averaged:
        model += ", averaging its predictions for each year"
    opening = text(
        f"This paper gives an index of abundance for {species_name(parameters)} from "
        f"{counted(len(survey.sets), set_noun(parameters))}",
        f"of {survey_name(parameters)}, {table['year'].min()}–{table['year'].max()}, of which "
        f"{percent((survey.catch > 0).mean())}",
        f"had some catch. Catch rates were standardized with a {model} ({figure_ref('index')}).",
        f"There is no index for {missing} of the {len(table)} sampled years." if missing else "",
    )
    findings = text(trend_sentences(result), _course(result), _precision(table), error_sentences(result))
    warnings = text(
        _data_warning(result),
        _margins_warning(result),
        spatial_results.warning(result) if isinstance(result, SpatialResult) else "",
        f"The analysis raised {counted(raised, 'caution')}, listed after the results." if raised else "",
    )
    stage = size_class_words(parameters)
    drawn = _index_figure(
        "index", result, f"Standardized index of {parameters.paper.species}{f', {stage}' if stage else ''}"
    )
    return opening + findings + warnings + drawn + trend_files(result) + _settled(result)


def _index_table(name: str, result: Result, lead: str) -> Section:
    table, model, noun = result.index.copy(), result.model, set_noun(result.parameters)
    pooled = bool(result.parameters.aggregate)
    marks = dict(zip(sorted({n for note in table["note"] for n in note.split("; ") if n}), "abcdefgh", strict=False))
    table["note"] = [", ".join(marks[n] for n in note.split("; ") if n) for note in table["note"]]
    columns: dict[str, Any] = {
        **YEAR,
        **counts(n_sets=f"{noun.capitalize()}s"),
        **measures(table, 2, catch="Catch"),
        **(counts(n_obs="Cells") if pooled else {}),
        **counts(n_pos="Pos."),
        "prop_pos": ("Prop. pos.", _THREE),
        **measures(table, nominal="Nominal"),
        **measures(table, index="Index", lcl="LCL", ucl="UCL"),
        "cv": ("CV", _THREE),
    }
    others = (
        {"cv_lo": "Lo", "cv_goodman": "Goodman"}
        if model.has_two_variances and not model.spatial
        else {"cv_lo": "model"}
        if result.bootstrap
        else {}
    )
    columns |= {column: (f"CV, {who}", _THREE) for column, who in others.items() if column != f"cv_{model.variance}"}
    if model.spatial:
        columns |= measures(table, total="Total")
    caption = (
        f"{lead} by year, in {cpue_unit(result.parameters)}. Pos. counts the {'cell' if pooled else noun}s with catch; "
        "LCL and UCL are "
        f"the 95% confidence limits of the index{', from the first CV' if others else ''}."
        + (" The total is the index times the area of the grid." if model.spatial else "")
        + (" Notes: " + "; ".join(f"({mark}) {note}" for note, mark in marks.items()) + "." if marks else "")
    )
    return typeset(name, table, caption, columns | {"note": "Note"}) + csv_file(name, result.index)


def index(result: Result) -> Section:
    """The index table, and the files for assessment models."""
    table, exported = result.index, paper_files(result)
    both = table[["index", "nominal"]].dropna()
    correlation = both.corr().iloc[0, 1]
    empty = list(table["year"][table["n_pos"] == 0])
    opening = text(
        f"{table_ref('index')} gives the index, which is drawn in {figure_ref('index')}.",
        f"Its correlation with nominal CPUE is {fixed(2)(correlation)}."
        if len(both) > 2 and pd.notna(correlation)
        else "",
        f"There was no catch, and so there is no index, in {year_spans(empty)}." if empty else "",
    )
    listing = _index_table("index", result, "Nominal CPUE and the standardized index")
    files = Section(files=exported.files) + length_rows(result.survey, exported.set_up)
    files += png_file("thumbnail", indices.thumbnail(result.index)) + _settled(result)
    beside = spatial_results.totals_and_comparison(result) if isinstance(result, SpatialResult) else NOTHING
    return opening + listing + beside + supporting("Files for assessment models", text(exported.note)) + files


def relative_indices(result: Result) -> Section:
    """The nominal and the standardized index over their means, each with its CV and limits."""
    table = result.index
    shown = table[table["n_pos"] > 0]
    columns = YEAR | counts(n_sets=f"{set_noun(result.parameters).capitalize()}s")
    for prefix, title in [("nominal_", "Nominal"), ("", "Standardized")]:
        headings = {"relative": title, "relative_lcl": "LCL", "relative_ucl": "UCL", "cv": "CV"}
        columns |= {prefix + name: (heading, _THREE) for name, heading in headings.items()}
    caption = (
        "Nominal and standardized indices over their means, in the years with catch, each followed by its "
        "95% confidence "
        "limits and CV. The nominal CV is the standard error of the yearly mean over that mean."
    )
    opening = text(
        f"{table_ref('relative')} and {figure_ref('relative')} give both indices relative to their means.",
        f"The nominal mean is over all {len(table)} sampled years, zeros included, and the standardized mean over the "
        f"{table['index'].count()} years with an index, so the two scales differ."
        if table["index"].isna().any()
        else "",
    )
    alt = f"Two charts by year, of the nominal and the standardized index over their means. {_course(result)}"
    drawn = figure(
        "relative", indices.relative_indices(result), "Indices over their means, with 95% confidence limits.", alt
    )
    return opening + typeset("relative", shown, caption, columns) + drawn


def years_without_index(result: Result) -> Section:
    """Each year of the series that has no index, and why."""
    table, audit, noun = result.index, result.audit, set_noun(result.parameters)
    blank = table[table["index"].isna()]
    absent = set(range(table["year"].min(), table["year"].max())) - set(table["year"])
    left_out = absent & set(left_out_lines(audit)["year"].dropna())
    reasons = {
        "Sampled, but nothing was caught": blank["year"][blank["note"] == NO_CATCH],
        "Some catch, but its observations were set aside as separated": blank["year"][blank["note"] != NO_CATCH],
        f"Every {noun} was left out; see the data audit": left_out,
        "Not sampled": absent - left_out,
    }
    lines = [
        (reason, year_spans(years), len(years), table["n_sets"][table["year"].isin(years)].sum())
        for reason, years in reasons.items()
        if len(years)
    ]
    if not lines:
        return NOTHING
    opening = text(
        f"The model gives an index for {table['index'].count()} of the {len(table) + len(absent)} years from "
        f"{table['year'].min()} to",
        f"{table['year'].max()} ({table_ref('no_index')}).",
        "In a year with no catch there is no positive CPUE to estimate. Its index is unknown rather than zero: the "
        "species may have been present and missed."
        if (table["n_pos"] == 0).any()
        else "",
    )
    listing = pd.DataFrame(lines, columns=["reason", "years", "n_years", "n_sets"])
    columns = {
        "reason": "Reason",
        "years": "Years",
        **counts(n_years="Number of years", n_sets=f"{noun.capitalize()}s"),
    }
    return (
        opening + typeset("no_index", listing, "Years with no index, and why.", columns) + csv_file("no_index", listing)
    )


def design_based(result: Result, design: pd.DataFrame | None) -> Section:
    """The stratified mean beside the model's index; nothing without stratum areas."""
    if design is None:
        return NOTHING
    noun = set_noun(result.parameters)
    both = result.index[["year", "index"]].merge(design[["year", "mean"]]).dropna()[["index", "mean"]]
    least = design.loc[design["area_sampled"].idxmin()]
    opening = text(
        f"{table_ref('design_index')} gives the stratified mean: each stratum's mean catch rate, weighted by its "
        "area among the strata",
        f"sampled that year. It uses every {noun} with catch, effort and stratum, whatever other factors it lacks.",
        f"Its correlation with the standardized index is {fixed(2)(both.corr().iloc[0, 1])} "
        f"({figure_ref('design_index')})."
        if len(both) > 2
        else f"{figure_ref('design_index')} sets it beside the standardized index.",
        "The whole area was sampled in every year."
        if least["area_sampled"] > 1 - 1e-9
        else f"The share of the area sampled was lowest in {least['year']:.0f} ({percent(least['area_sampled'])}).",
        f"A stratum with one {noun} adds nothing to the variance, which is then too low."
        if design["one_set_strata"].any()
        else "",
    )
    columns = {
        **YEAR,
        **counts(n_sets=f"{noun.capitalize()}s", n_strata="Strata", one_set_strata=f"Strata with one {noun}"),
        "area_sampled": ("Area sampled (%)", lambda share: fixed(1)(100 * share)),
        **measures(design, mean="Mean", se="SE"),
        **measures(design, total="Total", total_se="SE of total"),
        "cv": ("CV", _THREE),
    }
    caption = (
        "The stratified mean and the standardized index, each over its mean in the years they share, with 95% "
        "confidence limits; below, the share of the area sampled."
    )
    table_caption = (
        f"The stratified mean, in {cpue_unit(result.parameters, of_sets=True)}. The total is the sum of area × mean "
        "over the strata sampled; it is a swept-area estimate only if effort is an area in the unit of the strata."
    )
    alt = (
        f"Line chart of the stratified mean and the standardized index, {design['year'].min()} to "
        f"{design['year'].max()}."
    )
    return (
        opening
        + figure("design_index", indices.design_comparison(result, design), caption, alt)
        + supporting("Design-based index", typeset("design_index", design, table_caption, columns))
        + csv_file("design_index", design)
    )


def addendum(result: Result) -> Section:
    """The chosen terms refitted to the shorter series that `addendum` asks for."""
    if (years := result.parameters.addendum) is None:
        return NOTHING
    shorter = refit_years(result, years.first_year, years.last_year)
    span = f"{shorter.index['year'].min()}–{shorter.index['year'].max()}"
    both = shorter.index[["year", "index"]].merge(result.index[["year", "index"]], on="year").dropna().set_index("year")
    change = (both["index_x"] / both["index_x"].mean() / (both["index_y"] / both["index_y"].mean()) - 1).abs()
    formulas = [formula_label(result.parameters, part.formula) for part in shorter.parts.values()]
    opening = text(
        f"The final model was refitted to {span} with the same terms, {listed(dict.fromkeys(formulas))},",
        f"and no new selection ({table_ref('addendum_index')}, {figure_ref('addendum_index')}). With both series "
        "scaled to their means over",
        f"those years, the largest change from the full series is {percent(change.max())}, in {change.idxmax()}.",
    )
    lead = f"The standardized index for {span}"
    return opening + _index_table("addendum_index", shorter, lead) + _index_figure("addendum_index", shorter, lead)
