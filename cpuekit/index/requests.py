"""What each of the author's alternatives leaves out or changes, and how a method differs from another, in words."""

from collections.abc import Iterator

import pandas as pd

from cpuekit.index.fitted import FittedIndex
from cpuekit.survey.labels import level_labels, set_noun, term_label
from cpuekit.survey.privacy import condition
from cpuekit.survey.read import Survey
from cpuekit.words import counted, listed, year_spans

MARGINS = {
    "observed": "least-squares means",
    "equal": "equally weighted levels",
    "average": "the average of the same model's predictions",
    "anchored": "the index anchored to each year's catches",
}
_MOST_LEVELS = 8


def data_changes(base: Survey, other: Survey) -> Iterator[str]:
    """Clauses such as 'leaves out 2020 (56 of the 3,061 tows)'."""
    noun = set_noun(base.parameters)
    if other.parameters.data.sets != base.parameters.data.sets:
        yield f"reads {counted(len(other.sets), noun)} from other records"
        return
    lost = ~base.sets.index.isin(other.sets.index)
    if lost.any():
        share = f"{lost.sum():,} of the {counted(len(lost), noun)}"
        which = _whole_levels(base, pd.Series(lost, base.sets.index)) or _narrower(base, other)
        yield f"leaves out {which} ({share})" if which else f"leaves out {share}"
    if added := (~other.sets.index.isin(base.sets.index)).sum():
        yield f"adds {counted(added, noun)}"
    shared = base.sets.index.intersection(other.sets.index)
    for what, ours, theirs in [
        ("catch", base.catch, other.catch),
        ("effort", base.sets["effort"], other.sets["effort"]),
    ]:
        if changed := (ours[shared] != theirs[shared]).sum():
            yield f"changes the {what} of {counted(changed, noun)}"


def _whole_levels(survey: Survey, lost: pd.Series) -> str:
    """The years, strata or other levels that are just the lost sets; empty if none are."""
    places = survey.sets.filter(["year", "stratum", "station"])
    for name, levels in [*places.items(), *survey.factors.select_dtypes("category").items()]:
        share = lost.groupby(levels, observed=True).mean()
        if levels.notna().all() and share.isin([0, 1]).all():
            gone = share.index[share == 1]
            if name == "year":
                return year_spans(gone)
            labels = listed(level_labels(survey.parameters, str(name), gone), _MOST_LEVELS)
            plural = {"stratum": "strata", "station": "stations"}.get(str(name)) if len(gone) > 1 else ""
            return f"{plural or term_label(survey.parameters, str(name))} {labels}"
    return ""


def _narrower(base: Survey, other: Survey) -> str:
    ours, theirs = base.parameters.data.keep, other.parameters.data.keep
    conditions = [condition(other.parameters, name, own) for name, own in theirs.items() if ours.get(name) != own]
    if (years := other.parameters.data.years) and years != base.parameters.data.years:
        conditions.append(condition(other.parameters, "the year", years))
    return f"all but those where {listed(conditions)}" if conditions else ""


def method_changes(base: FittedIndex, other: FittedIndex) -> Iterator[str]:
    """Clauses such as 'uses a Tweedie model in place of a delta-lognormal one'."""
    ours, theirs = base.model, other.model
    if ours.family != theirs.family:
        yield f"uses the {_family(other)} in place of the {_family(base)}"
    if bool(ours.spatial) != bool(theirs.spatial):
        yield "adds spatial fields" if theirs.spatial else "has no spatial fields"
    elif ours.spatial and theirs.spatial and not _same_fields(base, other):
        yield "has other spatial fields, or another mesh"
    if not (base.parts and other.parts):
        return
    if ours.margins != theirs.margins and not (ours.spatial or theirs.spatial):
        yield f"reports {MARGINS[theirs.margins]} in place of {MARGINS[ours.margins]}".replace(
            "the same model", "the model"
        )
    before, after = (_terms(own) for own in (base, other))
    if added := [term_label(other.parameters, term) for term in after if term not in before]:
        yield f"adds {listed(added)}"
    if dropped := [term_label(base.parameters, term) for term in before if term not in after]:
        yield f"drops {listed(dropped)}"
    if moved := [term for term in after if term in before and before[term] != after[term]]:
        yield f"treats {listed(term_label(other.parameters, term) for term in moved)} differently"
    if base.parameters.aggregate != other.parameters.aggregate:
        noun = set_noun(base.parameters)
        yield f"pools the {noun}s differently" if other.parameters.aggregate else f"does not pool the {noun}s"


def _family(result: FittedIndex) -> str:
    return f"{result.model.record.name}{' model' * bool(result.parts)}"


def _same_fields(one: FittedIndex, other: FittedIndex) -> bool:
    fields = [own.model.model_dump()["spatial"] for own in (one, other)]
    fields = [{key: own[key] for key in own.keys() - {"cutoff", "vertices", "triangles"}} for own in fields]
    meshes = [len(own.survey.domain.mesh) for own in (one, other) if own.survey.domain]
    return fields[0] == fields[1] and len(set(meshes)) == 1


def _terms(result: FittedIndex) -> dict[str, object]:
    """Each with its form, and whether it is random."""
    parameters = result.parameters

    def form(term: str) -> object:
        factors = (parameters.factors.get(name) for name in parameters.factors_of(term))
        return [
            own and own.model_dump(exclude={"label", "public", "column"}) for own in factors
        ], term in parameters.model.random

    return {term: form(term) for term in [*result.other_terms, *parameters.model.random]}
