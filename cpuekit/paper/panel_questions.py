"""The report card: what a review panel asks, each with a short answer. Only the caveats put a mark on it."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from cpuekit.checks import marked_years
from cpuekit.index.diagnostics import misfit
from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.places import places_of, sampled
from cpuekit.index.result import Result, SpatialResult
from cpuekit.paper.changes import examined
from cpuekit.paper.common import by_part, index_name, observation_noun, section_of
from cpuekit.paper.comparisons import aic_words
from cpuekit.paper.compositions import size_words
from cpuekit.paper.continuity import continuity_answer
from cpuekit.paper.doubts import shift_format, verdicts
from cpuekit.paper.influence import agreement_words, nominal_cause_words, nominal_gap_words
from cpuekit.paper.models import association_words
from cpuekit.paper.residuals import dependence_words, tail_words
from cpuekit.paper.spatial_methods import fitted_formulas
from cpuekit.paper.trends import extra_error_words, largest_jump, needs_extra_error, periods_with_trend, rate_words
from cpuekit.render.blocks import csv_file, text, typeset
from cpuekit.render.formats import fixed, percent, span
from cpuekit.render.inline import see, table_ref
from cpuekit.render.section import Section
from cpuekit.survey.compositions import in_size_class, weighted_lengths
from cpuekit.survey.summary import set_tally
from cpuekit.survey.units import set_noun, without_unit
from cpuekit.words import counted, listed, sentence_case, share_in_words, year_spans

NOT_TESTED = "Not tested"
FEWEST_POSITIVES = 5  # in a year; with fewer, one set always holds much of the catch
_TWO = fixed(2)


class Row(NamedTuple):
    question: str
    answer: str
    see: str = ""
    caveats: tuple[str, ...] = ()  # the codes that mark it


def report_card(result: Result, diagnostics: Diagnostics) -> Section:
    """One page of the questions that panels ask, with computed answers, marked where a caveat was raised."""
    topics = {
        "The survey": list(_survey(result)),
        "The model": list(_model(result, diagnostics)),
        "The index": list(_index(result, diagnostics)),
    }
    claimed = {own for rows in topics.values() for row in rows for own in row.caveats}
    if of_data := tuple(own for own in result.caveats["caveat"] if own not in claimed):
        topics["The survey"].insert(1, _records(result, of_data))
    lines = [
        (topic, row.question, _capital(row.answer), _mark(result, row.caveats), row.see)
        for topic, rows in topics.items()
        for row in rows
    ]
    table = pd.DataFrame(lines, columns=["topic", "question", "answer", "mark", "see"])
    columns = {"question": "Question", "answer": "Answer", "mark": "Caveat", "see": "See"}
    caption = "What review panels ask of an index, and what this analysis found. A row in bold has a caveat."
    opening = text(
        f"{table_ref('report_card')} answers what can be computed. These data cannot say how much of the stock the",
        "survey covers, or whether its catch rate is proportional to abundance.",
    )
    shown = table.assign(raised=table["mark"] == "Raised", mark=table["mark"].str.replace(" ", "\N{NO-BREAK SPACE}"))
    listing = typeset("report_card", shown, caption, columns, lambda row: row["topic"], "raised")
    return section_of(result, "report_card", opening, listing, csv_file("report_card", table.drop(columns="see")))


def _capital(answer: str) -> str:
    return answer if answer.startswith("r ") else sentence_case(answer)


def _lines(result: Result, codes: tuple[str, ...]) -> pd.DataFrame:
    table = result.caveats.assign(verdict=verdicts(result.caveats))
    return table[table["caveat"].isin(codes)]


def _mark(result: Result, codes: tuple[str, ...]) -> str:
    """The caveat table is in order of weight, so the first line has the gravest verdict."""
    lines = _lines(result, codes)
    return lines["verdict"].iloc[0] if len(lines) else ""


def _years(years: list[int]) -> str:
    """Named, or counted where that would take over a line."""
    named = year_spans(years)
    return named if len(named) <= 36 else counted(len(years), "year")


def _named_by(result: Result, code: str) -> list[int]:
    return [year for year, codes in marked_years(result.caveats).items() if code in codes]


def _records(result: Result, codes: tuple[str, ...]) -> Row:
    lines = _lines(result, codes)
    raised = lines["title"][lines["verdict"] == "Raised"]
    answer = "; ".join(raised) or f"Not one of the {(lines['verdict'] == 'Not raised').sum()} that were tested for"
    return Row("Do the records have a known fault?", answer, see("table caveats"), codes)


def _survey(result: Result) -> Iterator[Row]:
    table, noun = result.index, set_noun(result.parameters)
    tally = set_tally(result.audit)
    lost = (
        f"{tally.kept - tally.used:,} ({percent(1 - tally.used / tally.kept)})" if tally.kept > tally.used else "none"
    )
    used = f"{counted(tally.used, noun)} in {counted(len(table), 'year')}; {lost} left out as unusable"
    yield Row("Which data were used?", used, see("table audit"))
    sizes = f"{span(table['n_obs'])} {observation_noun(result)}s a year, {span(table['n_pos'])} of them with catch"
    yield Row("How large are the samples?", sizes, see("table index"))
    maps = see("figure stratum_coverage", "figure station_coverage", "figure effort_by_stratum", "figure map_periods")
    yield Row("Was the same ground covered?", _coverage(result), maps, ("coverage",))
    yield Row("Did the vessel, gear or effort change?", _gear(result), see("section changes in the survey"))
    yield Row("Did the date or depth drift?", _drift(result), see("figure conditions"), ("drift",))
    yield Row("Which sizes does it stand for?", _sizes(result), see("figure lengths"))


def _coverage(result: Result) -> str:
    if _lines(result, ("coverage",)).empty:
        return "Not known: no places are given"
    answers = []
    if (places := places_of(result.survey)) is not None and places.name is not None:
        always = sampled(result.survey, places).all()
        plural = {"stratum": "strata", "station": "stations"}.get(str(places.name), "areas")
        answers.append(f"{always.sum() or 'none'} of {len(always)} {plural} sampled in every year")
    if years := _named_by(result, "coverage"):
        answers.append(f"places with much of the catch were missed in {_years(years)}")
    return "; ".join(answers) or "No year missed places with much of the catch"


def _gear(result: Result) -> str:
    found, answers = result.survey_changes, []
    for (what, known), kind in zip(examined(result).items(), ["gear", "effort"], strict=False):
        years = list(found["year"][found["kind"] == kind])
        if years:
            answers.append(f"{what}: first changed in {min(years)}")
        else:
            answers.append(f"{what}: {'no lasting change' if known else 'not known'}")
    if calibrated := result.survey.calibration["n_sets"].sum():
        answers.append(f"{counted(calibrated, set_noun(result.parameters))} calibrated")
    return "; ".join(answers)


def _drift(result: Result) -> str:
    answers = [f"{own.dated} ({'in' if own.modelled else 'not in'} the model)" for own in result.drifts if own.moved]
    if steady := [own.measure for own in result.drifts if not own.moved]:
        answers.append(f"no step or drift in the {listed(steady, 4)}")
    if not answers and len(result.survey.conditions.columns):
        return "What is known of them never varied"
    return "; ".join(answers) or "Not known: the data have neither"


def _sizes(result: Result) -> str:
    survey, source = result.survey, result.parameters.data.lengths
    if source is None or (fish := in_size_class(survey, weighted_lengths(survey))).empty:
        return "Not known: there are no lengths"
    measured = fish.groupby("year")["row"].nunique()
    return (
        f"nine tenths are {size_words(fish, source.reported)} in {without_unit(source.reported)[0]}; compositions for "
        f"{counted(len(measured), 'year')}, from {span(measured)} {set_noun(result.parameters)}s each"
    )


def _model(result: Result, diagnostics: Diagnostics) -> Iterator[Row]:
    model = result.model
    confounded = Row("Is a factor confounded?", _confounding(result), see("table caveats"), ("confounding",))
    one_set = Row(
        f"Does one {observation_noun(result)} decide a year?", _one_set(result), see("table caveats"), ("one_set",)
    )
    if not result.parts:
        yield Row("Which model was fitted?", f"No model: the index is the {index_name(result)}")
        yield from [confounded, one_set]
        return
    formulas = fitted_formulas(result)
    family = f"{'spatiotemporal ' if model.spatial else ''}{model.record.name}"
    chosen = "by forward selection" if model.selects and len(result.selection) else "set in advance"
    fitted = f"{family}: {by_part(result, formulas, 'in')}; terms {chosen}"
    yield Row("Which model was fitted?", fitted, see("table selection", "table type3"))
    ranking = aic_words(diagnostics.sensitivity.summary) if diagnostics.sensitivity else ""
    shifts = _other_families(diagnostics) if model.anchored else _shifts(result, ("family",))
    answer = "; ".join(filter(None, [shifts, ranking])) or NOT_TESTED
    yield Row(
        "Does the error distribution matter?", answer, see("table sensitivity", "figure index_other_ways"), ("family",)
    )
    yield confounded
    yield Row("Do the areas share one trend?", _areas(result, diagnostics), see("figure area_trends", "figure density"))
    fits = see("figure residual_map", "figure positive_fit", "figure catch_fit")
    yield Row("Do the residuals suit the model?", tail_words(misfit.amount_quantile_residuals(result)), fits)
    dependence = NOT_TESTED
    if diagnostics.residuals is not None and len(table := misfit.dependence(result)):
        dependence = f"residuals are {dependence_words(result, table)}"
    yield Row("Are the observations independent?", dependence, see("table residual_dependence"))
    yield one_set
    nominal = nominal_cause_words(result, diagnostics.steps) or nominal_gap_words(result) or "It has the same shape"
    yield Row("Why does it differ from nominal CPUE?", nominal, see("figure steps", "figure index"))


def _shifts(result: Result, codes: tuple[str, ...]) -> str:
    """'the stratified mean moves the recent level × 3.4 and the whole change × 5.1'."""
    answers = []
    for line in result.alternatives.table.filter(codes, axis=0).itertuples():
        recent = "" if pd.isna(line.recent) else f"recent level × {shift_format(line.recent)}, "
        answers.append(
            f"with {result.alternative_names[line.Index]}, {recent}whole change × {shift_format(line.change)}"
        )
    return "; ".join(answers)


def _other_families(diagnostics: Diagnostics) -> str:
    if diagnostics.sensitivity is None:
        return ""
    runs = diagnostics.sensitivity.summary
    changes = runs["change"][runs["changed"] == "family"].dropna()
    if changes.empty:
        return ""
    return f"another family moves the whole change by {share_in_words((changes - 1).abs().max())} at most"


def _confounding(result: Result) -> str:
    verdict = {"Raised": "yes", "Not raised": "not enough to matter"}.get(_mark(result, ("confounding",)), "not tested")
    answers = [f"with year: {verdict}"]
    if result.parts and (pairs := association_words(result)):
        answers.append(f"the factors most associated with each other are {pairs}")
    return "; ".join(answers)


def _areas(result: Result, diagnostics: Diagnostics) -> str:
    if isinstance(result, SpatialResult):
        if all(result.spatial.yearly_in(part) == "none" for part in result.parts):
            return "Assumed: the model has no yearly field"
        return "Not assumed: the model has yearly fields"
    if (areas := diagnostics.areas) is None:
        return "Not known: no areas to compare" if result.parameters.appendix.influence else NOT_TESTED
    return agreement_words(result, areas) or "Too few years to tell"


def _one_set(result: Result) -> str:
    table = result.observations.table
    words = {"Raised": f"yes, in {_years(_named_by(result, 'one_set'))}", "Not raised": "no"}
    answers = [words.get(_mark(result, ("one_set",)), "not tested")]
    by_year = table["catch"][table["catch"] > 0].groupby(table["year"])
    shares = (by_year.max() / by_year.sum())[by_year.size() >= FEWEST_POSITIVES]
    if len(shares):
        answers.append(f"the largest share of a year's catch in one is {percent(shares.max())}, in {shares.idxmax()}")
    return "; ".join(answers)


def _index(result: Result, diagnostics: Diagnostics) -> Iterator[Row]:
    error, where = result.process_error.iloc[0], see("figure trend")
    rates = "; ".join(map(rate_words, periods_with_trend(result).itertuples()))
    yield Row("What is the trend?", rates or "Too few years to tell", where)
    cv = result.index["cv"].dropna()
    precision = f"median CV {_TWO(cv.median())}, and {_TWO(cv.max())} at most" if len(cv) else "no CV"
    if years := _named_by(result, "imprecise"):
        precision += f"; too little to go on in {_years(years)}"
    yield Row("How precise is it?", precision, see("table index"), ("imprecise",))
    extra = "Too few years to tell"
    if pd.notna(error["extra_sd"]):
        extra = f"{'yes' if needs_extra_error(result) else 'not clearly'}: an extra SD of {extra_error_words(result)}"
    yield Row("Is there error beyond the CV?", extra, where)
    if jump := largest_jump(result):
        yield Row("Is its largest jump believable?", f"{jump.words}: {jump.verdict}", where)
    if error["detectable_fall"] >= 0.05:
        yield Row(
            "What fall could it detect?", f"{percent(error['detectable_fall'] / 100)} over ten yearly surveys", where
        )
    peels = _retrospective(diagnostics) if result.parts else "Yes: each year's mean is of that year alone"
    yield Row("Does it hold as years are added?", peels, see("section retrospective analysis"))
    choices = ("model", "anchored", "margins", "design", "mesh", "year_effects")
    yield Row(
        "Does it hold when made another way?",
        _shifts(result, choices) or NOT_TESTED,
        see("figure index_other_ways"),
        choices,
    )
    others = continuity_answer(result) or "Not tested: none was given"
    yield Row("Does it agree with other surveys?", others, see("figure continuity"))
    if "recommendation" in result.parameters.paper.texts:
        yield Row("Is it fit for use?", "The author gives a recommendation", see("section recommendation"))


def _retrospective(diagnostics: Diagnostics) -> str:
    if (runs := diagnostics.retrospective) is None:
        return NOT_TESTED
    if not (peels := runs.summary["difference"].count()):
        return "The series is too short or sparse to tell"
    return f"Mohn's rho {fixed(3)(runs.summary['mohns_rho'].iloc[0])} over {counted(peels, 'run')}"
