"""What a paper calls a factor and its levels. Tables on disk keep the names and codes of the parameter file."""

from collections.abc import Iterable

from cpuekit.parameters.schema import Parameters
from cpuekit.survey.units import without_unit
from cpuekit.survey.vocabulary import likeness
from cpuekit.tables.levels import MONTHS

_MONTH_NAMES = {str(number): name[:3] for number, name in enumerate(MONTHS, 1)}


def _label(parameters: Parameters, name: str) -> str | None:
    return parameters.factors[name].label if name in parameters.factors else None


def axis_label(parameters: Parameters, term: str) -> str:
    """A factor's label, with any unit; a crossing's is those of its factors."""
    return " × ".join(_label(parameters, name) or name for name in parameters.factors_of(term))


def term_label(parameters: Parameters, term: str) -> str:
    """For a sentence, which reads better without the unit."""
    labels = ((name, _label(parameters, name)) for name in parameters.factors_of(term))
    return " × ".join(without_unit(label)[0] if label else name for name, label in labels)


def formula_label(parameters: Parameters, formula: str) -> str:
    """A sum of terms, among them smooths s(x) and random terms (1 | x), with each factor under its label."""

    def labelled(term: str) -> str:
        for start, end in [("s(", ")"), ("(1 | ", ")")]:
            if term not in parameters.factors and term.startswith(start) and term.endswith(end):
                return f"{start}{term_label(parameters, term[len(start) : -len(end)])}{end}"
        return term_label(parameters, term)

    return " + ".join(map(labelled, formula.split(" + ")))


def names_month(parameters: Parameters, name: str) -> bool:
    """Whether a factor's name or column says that it is the month."""
    factor = parameters.factors.get(name)
    if factor is None or factor.part:
        return False
    return any(likeness("month", own) == 2 or "month" in own.casefold() for own in (name, factor.column or ""))


def names_gear(parameters: Parameters, name: str) -> bool:
    """Whether a factor's name, column or label says that it is the vessel or the gear."""
    factor = parameters.factors[name]
    return any(likeness(kind, own) for kind in ("vessel", "gear") for own in (name, factor.column, factor.label) if own)


def level_labels(parameters: Parameters, term: str, levels: Iterable[object]) -> list[str]:
    """Months that the file numbers get their names."""
    labels = [str(level) for level in levels]
    if names_month(parameters, term) and not parameters.factors[term].numeric and set(labels) <= _MONTH_NAMES.keys():
        return [_MONTH_NAMES[label] for label in labels]
    return labels
