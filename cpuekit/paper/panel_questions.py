"""The report card: what a review panel asks, each with its answer in a few words. It gives no verdict."""

from collections.abc import Iterator

import pandas as pd

from cpuekit.index.diagnostics.areas import area_of
from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.diagnostics.residuals import quantile_residuals
from cpuekit.index.estimate.design_based import design_index
from cpuekit.index.health.years import FEWEST_POSITIVES, MOST_PULL, pulls
from cpuekit.index.model.parts import factors_in
from cpuekit.index.result import Result
from cpuekit.paper.areas import correlation_words, gain_words
from cpuekit.paper.compositions import size_words
from cpuekit.paper.continuity import continuity_answer
from cpuekit.paper.models import by_part
from cpuekit.paper.trends import largest_jump, needs_extra_error, periods_with_trend, rate_words
from cpuekit.render.blocks import Section, csv_file, text, typeset
from cpuekit.render.formats import fixed, percent, signed_percent, span
from cpuekit.render.inline import bold, see, table_ref
from cpuekit.survey.compositions import in_size_class, weighted_lengths
from cpuekit.survey.labels import formula_label, names_gear, term_label
from cpuekit.survey.summary import set_tally
from cpuekit.survey.units import cpue_unit, set_noun, without_unit
from cpuekit.words import counted, listed, sentence_case, year_spans

Rows = Iterator[tuple[str, str, str]]  # the question, its answer, and where to look
_TWO, _NOT_RUN = fixed(2), "Not run"


def report_card(result: Result, diagnostics: Diagnostics) -> Section:
    """One page of questions and computed answers, and what the author still owes."""
    topics = {"The survey": _survey(result), "The model": _model(result, diagnostics)}
    topics["The index"] = _index(result, diagnostics)
    lines = [(topic, asked, _capital(answer), where) for topic, rows in topics.items() for asked, answer, where in rows]
    table = pd.DataFrame(lines, columns=["topic", "question", "answer", "see"])
    columns = {"question": "Question", "answer": "Answer", "see": "See"}
    caption = "What review panels ask of an index, and what this analysis found."
    closing = text(
        f"{table_ref('report_card')} gives no verdict. These data cannot say how much of the stock the survey covers, "
        "or whether the gear saturates.",
        f"{bold('Still to be supplied by the author:')} {'; '.join(owed)}." if (owed := _owed(result)) else "",
    )
    listing = typeset("report_card", table, caption, columns, lambda row: row["topic"])
    return listing + closing + csv_file("report_card", table.drop(columns="see"))


def _capital(answer: str) -> str:
    return answer if answer.startswith("r ") else sentence_case(answer)


def _owed(result: Result) -> list[str]:
    paper, data = result.parameters.paper, result.parameters.data
    lacking = {
        "the authors' names": not paper.authors,
        "an introduction": not (paper.introduction or "").strip(),
        "the survey's design, gear and protocol": not (paper.survey_design or "").strip(),
        "a discussion of whether, and in which years, the index is fit for use": not (paper.discussion or "").strip(),
        "the unit of the catch": not paper.catch_unit,
        "the unit of effort": bool(data.columns.effort) and not data.effort_unit.label,
        "the kind of length and its unit": bool(data.lengths and data.lengths.reported == "length"),
    }
    return [item for item, absent in lacking.items() if absent]


def _raised(result: Result, *checks: str) -> bool:
    return bool(result.cautions["check"].isin(checks).any())


def _years(years: pd.Series) -> str:
    """Named, or counted where that would take over a line."""
    named = year_spans(years)
    return named if len(named) <= 36 else counted(years.nunique(), "year")


def _survey(result: Result) -> Rows:
    survey, table, noun = result.survey, result.index, set_noun(result.parameters)
    tally = set_tally(survey.audit)
    lost = (
        f"{tally.kept - tally.used:,} ({percent(1 - tally.used / tally.kept)})" if tally.kept > tally.used else "none"
    )
    yield (
        "Which data were used?",
        f"{counted(tally.used, noun)} in {len(table)} years, as {cpue_unit(result.parameters)}; "
        f"{lost} left out as unusable",
        see("table audit"),
    )
    pooled = "cell" if result.parameters.aggregate else noun
    yield (
        "How large are the samples?",
        f"{span(table['n_obs'])} {pooled}s a year, {span(table['n_pos'])} of them positive",
        see("table index", "table positives_1"),
    )
    coverage = see(
        "figure stratum_coverage", "figure station_coverage", "figure map_periods", "figure effort_by_stratum"
    )
    yield "Was the same ground covered?", _coverage(result), coverage
    by_gear = any(names_gear(result.parameters, name) for name in survey.factors)
    changes = see("table positives_1" if by_gear else "", "table definitions" if len(survey.calibration) else "")
    yield "Did the vessel or gear change?", _gear(result), changes
    yield "Did the date or depth drift?", _drift(result), see("figure conditions")
    yield "Which sizes does it stand for?", _sizes(result), see("figure lengths", "table lengths")


def _coverage(result: Result) -> str:
    sets, answers = result.survey.sets, []
    roles = [role for role in ("stratum", "station") if role in sets and sets[role].notna().any()]
    if roles:
        years = sets["year"].groupby(sets[roles[0]], observed=True).nunique()
        places = counted(len(years), roles[0], "strata" if roles[0] == "stratum" else "")
    elif (area := area_of(result.observations)) is not None:
        years = result.observations.table["year"].groupby(area, observed=True).nunique()
        places = f"{len(years)} levels of {term_label(result.parameters, str(area.name))}"
    else:
        years = None
    if years is not None:
        always = (years == len(result.index)).sum()
        answers.append(f"{places}, {'all' if always == len(years) else always or 'none'} of them sampled in every year")
    if len(result.partial_years):
        answers.append(f"under half covered in {_years(result.partial_years['year'])}")
    elif result.model.spatial:
        answers.append("every year reached half of the grid or more")
    if answers:
        return "; ".join(answers)
    return "Mapped, but no strata or stations are named" if {"latitude", "x"} & set(sets) else "No places are given"


def _gear(result: Result) -> str:
    survey, parameters, answers = result.survey, result.parameters, []
    fitted = factors_in(parameters, result.parts)
    for name, levels in survey.factors.select_dtypes("category").items():
        if names_gear(parameters, name):
            label, firsts = term_label(parameters, name), survey.sets["year"].groupby(levels, observed=True).min()
            new = firsts[firsts > firsts.min()]
            changed = f"{len(firsts)} levels of {label}" + (f", new in {_years(new)}" if len(new) else "")
            held = "in the model" if name in fitted else "not in the model"
            answers.append(f"{changed}: {held}" if len(firsts) > 1 else f"one {label} throughout")
    if calibrated := survey.calibration["n_sets"].sum():
        answers.append(f"a calibration applied to {counted(calibrated, set_noun(parameters))}")
    return "; ".join(answers) or "Not known: there is no such factor, and no calibration"


def _drift(result: Result) -> str:
    answers = [
        f"{own.measure} {own.movement}: {'in' if own.modelled else 'not in'} the model"
        for own in result.drifts
        if own.drifts
    ]
    if steady := [own.measure for own in result.drifts if not own.drifts]:
        answers.append(f"no marked drift in {listed(steady, 4)}")
    if not answers and len(result.survey.conditions.columns):
        return "What is known of them never varied"
    return "; ".join(answers) or "Not known: there is no date or numeric factor"


def _sizes(result: Result) -> str:
    survey, source = result.survey, result.parameters.data.lengths
    if source is None or (fish := in_size_class(survey, weighted_lengths(survey))).empty:
        return "Not known: there are no lengths"
    sampled = fish.groupby("year")["row"].nunique()
    return (
        f"90% of {without_unit(source.reported)[0]} {size_words(fish, source.reported)}; compositions for "
        f"{counted(len(sampled), 'year')}, from {span(sampled)} {set_noun(result.parameters)}s each"
    )


def _model(result: Result, diagnostics: Diagnostics) -> Rows:
    parameters, model = result.parameters, result.model
    formulas = {name: formula_label(parameters, part.formula) for name, part in result.parts.items()}
    family = f"{'spatiotemporal ' if model.spatial else ''}{model.record.name}"
    yield "Which model was fitted?", f"{family}: {by_part(result, formulas, 'in')}", see("table fit", "table type3")
    chosen = result.selection[result.selection["chosen"].astype(bool)].groupby("part", sort=False)["pct_diff"].last()
    explained = by_part(result, {part: signed_percent(-gain / 100) for part, gain in chosen.dropna().items()}, "in")
    yield (
        "How were its terms chosen?",
        (f"Forward selection; deviance/DF changed by {explained}" if explained else "Forward selection")
        if len(result.selection)
        else "Set in advance",
        see("table selection"),
    )
    yield "Is a factor confounded with year?", *_confounding(result)
    yield "Do the areas share one trend?", _areas(result, diagnostics), see("figure area_trends", "figure density")
    answer = _NOT_RUN
    residuals = quantile_residuals(result) if model.spatial else diagnostics.residuals  # its map needs no appendix
    if residuals is not None:
        answer = f"Quantile residuals: SD {residuals.std():.2f}; {percent((abs(residuals) > 1.96).mean())} beyond ±1.96"
        answer += " (1 and 5% expected)"
    fits = see("figure residual_map", "figure positive_fit", "figure catch_fit", "figure whole_fit")
    yield "Do the residuals suit the model?", answer, fits
    if not model.spatial:
        years = result.observations.table["year"].iloc[pulls(result).index]
        answer = f"One does in {_years(years)}" if len(years) else f"No: none moves one by a factor of {MOST_PULL}"
        yield "Does one record sway a year?", answer, see("section cautions" if len(years) else "")
    answer = _correlation(result.index["index"], result.index["nominal"])
    if diagnostics.influence is not None and len(diagnostics.influence):
        most = diagnostics.influence.nlargest(1, "overall").iloc[0]
        answer += f"; {term_label(parameters, most['term'])} has most influence"
        answer += f" ({percent(most['overall'])}{' on the odds of a catch' if most['part'] == 'presence' else ''})"
    yield "How close is it to nominal CPUE?", answer, see("figure index", "figure influence")


def _correlation(one: pd.Series, other: pd.Series) -> str:
    both = pd.concat([one, other], axis=1).dropna()
    r = both.corr().iloc[0, 1]
    return f"r = {_TWO(r)}" if len(both) > 2 and pd.notna(r) else "no correlation can be given"


def _confounding(result: Result) -> tuple[str, str]:
    refused = result.selection["term"][result.selection["note"].astype(str).str.contains("confounded")].unique()
    answers = [f"{listed(term_label(result.parameters, term) for term in refused)}: refused"] if len(refused) else []
    if _raised(result, "near_confounding"):
        answers.append("a term of the model nearly is")
    return "; ".join(answers) or "No factor was found to be", see("section cautions" if answers else "")


def _areas(result: Result, diagnostics: Diagnostics) -> str:
    if result.model.spatial:
        return "Not assumed: each year has a spatial field of its own"
    if (areas := diagnostics.areas) is None:
        return "Not known: no areas to compare" if result.parameters.appendix.influence else _NOT_RUN
    name, agreement = term_label(result.parameters, areas.factor), correlation_words(areas)
    answers = [f"r = {agreement} with the index, by {name}"] if agreement else []
    if gains := gain_words(result, areas):
        answers.append(f"year × {name} would gain a DELTA% of {gains}")
    return "; ".join(answers) or "Too few data to tell"


def _index(result: Result, diagnostics: Diagnostics) -> Rows:
    table, error, where = result.index, result.process_error.iloc[0], see("section trend and precision")
    periods = {line.period: line for line in periods_with_trend(result).itertuples()}
    for period, asked in [("all", "What is the trend?"), ("recent", "And in the last ten years?")]:
        if line := periods.get(period):
            doubt = "; but see the cautions" if period == "all" and _raised(result, "no_zeros", "recording") else ""
            yield asked, f"{line.first_year}–{line.last_year}: {rate_words(line)}{doubt}", see("figure trend")
        elif period == "all":
            yield asked, "Too few years to tell", where
    cv = table["cv"].dropna()
    answer = f"Median CV {_TWO(cv.median())}, and {_TWO(cv.max())} at most" if len(cv) else "No CV"
    if _raised(result, "cv_too_small", "cvs_apart", "dispersion_outlier"):
        answer += "; but see the cautions"
    yield "How precise is it?", answer, see("table index")
    extra = f"SD {_TWO(error['extra_sd'])} on the log scale" if needs_extra_error(result) else "no extra error"
    yield "What error should be added?", "Too few years to tell" if pd.isna(error["extra_sd"]) else extra, where
    if jump := largest_jump(result):
        yield "What is its largest jump?", jump, see("figure trend")
    fall = error["detectable_fall"]
    answer = (
        f"{percent(fall / 100)} over ten yearly surveys" if fall >= 0.05 else "Not known: there is no error to judge by"
    )
    yield "What fall could it detect?", answer, where
    yield "Does it hold as years are added?", _retrospective(diagnostics), see("figure retrospective")
    yield (
        "Does it hold with other choices?",
        _sensitivity(diagnostics),
        see("table sensitivity", "figure margins", "figure second_mesh"),
    )
    yield "Does it agree with other indices?", _others(result), see("figure design_index", "figure continuity")
    yield "Which years are weak?", _weak_years(result), see("table index")


def _retrospective(diagnostics: Diagnostics) -> str:
    if (runs := diagnostics.retrospective) is None:
        return _NOT_RUN
    if not (peels := runs.summary["difference"].count()):
        return "The series is too short or sparse to tell"
    return f"Mohn's rho {fixed(3)(runs.summary['mohns_rho'].iloc[0])} over {counted(peels, 'peel')}"


def _sensitivity(diagnostics: Diagnostics) -> str:
    if diagnostics.spatial and (second := diagnostics.spatial.second_mesh):
        if second.failure:
            return "The fit on a second mesh failed"
        moved = (second.table["second"] / second.table["relative"] - 1).abs()
        return f"On a second mesh it moves by a median of {percent(moved.median())}, and {percent(moved.max())} at most"
    if (runs := diagnostics.sensitivity) is None:
        return _NOT_RUN
    others = runs.summary.iloc[1:].dropna(subset="median_difference")
    if others.empty:
        return "No other run could be fitted"
    furthest = others.nlargest(1, "median_difference").iloc[0]
    if furthest["median_difference"] < 0.0005:
        return f"{counted(len(others), 'other run')} gave the same index"
    return (
        f"The furthest of {counted(len(others), 'other run')}, {furthest['run']}, differs by a median of "
        f"{percent(furthest['median_difference'])}"
    )


def _others(result: Result) -> str:
    answers = []
    if (design := design_index(result.survey)) is not None:
        agreement = _correlation(result.index.set_index("year")["index"], design.set_index("year")["mean"])
        answers.append(f"{agreement} with the stratified mean")
    return "; ".join(filter(None, [*answers, continuity_answer(result)])) or "No other index was given"


def _weak_years(result: Result) -> str:
    table = result.index
    known = table["index"].notna()
    kinds = {
        "no index": table["year"][~known],
        f"under {FEWEST_POSITIVES} positives": table["year"][known & (table["n_pos"] < FEWEST_POSITIVES)],
        "partly sampled": result.partial_years["year"],
        "CV over 1": table["year"][table["cv"] > 1],
    }
    return "; ".join(f"{kind} in {_years(years)}" for kind, years in kinds.items() if len(years)) or "No year is marked"
