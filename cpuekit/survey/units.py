"""What a survey's rows and catch rates are called."""

import re

from cpuekit.parameters.schema import Parameters

_MASS = re.compile(
    r"(?<![^\W\d])(?:(?i:[km]gs?|kilos?|(?:kilo|milli)?gram(?:me)?s?|tonnes?|tons?|[mk]t|lbs?|pounds?|oz|ounces?|cwt"
    r"|biomass|weight)|[gt])(?![^\W\d])"
)
_AREA_UNITS = {
    "km²": r"km ?[2²]|sq(uare)? ?(km|kilomet(er|re))",
    "nmi²": r"nmi? ?[2²]|sq(uare)? ?(nmi?|nautical mile)",
    "square mile": r"mi ?[2²]|sq(uare)? ?(mi|mile)",
    "hectare": r"ha|hectare",
    "acre": r"acre",
    "m²": r"m ?[2²]|sq(uare)? ?(m|met(er|re))",
}
_SIZE_LIMIT = re.compile(r"(?:over|under|above|below|than|least|[<>≤≥]=?) *[0-9.]+ *\w+")  # as in "fish over 2 kg"


def is_mass(unit: str | None) -> bool:
    return bool(_MASS.search(_SIZE_LIMIT.sub("", unit or "")))


def stated_units(parameters: Parameters, raised: bool) -> str | None:
    """'numbers' or 'biomass', if the parameters or the file's format say which the catch is."""
    if parameters.exports.units:
        return parameters.exports.units
    if is_mass(parameters.paper.catch_unit):
        return "biomass"
    return "numbers" if raised else None


def without_unit(label: str) -> tuple[str, str]:
    """'fork length (cm)' as 'fork length' and ' cm'."""
    parts = re.fullmatch(r"(.*\S) *\(([^()]{1,8})\)", label)
    return (parts[1], parts[2] if parts[2].startswith(("°", "%")) else f" {parts[2]}") if parts else (label, "")


def size_class_words(parameters: Parameters) -> str:
    """'young of the year; fork length under 35 cm'; empty for an index of all sizes."""
    source = parameters.data.lengths
    if source is None or (bounds := source.size_class) is None:
        return ""
    measure, unit = without_unit(source.reported)
    words = {"min": "at least", "above": "over", "max": "at most", "below": "under"}
    limits = " and ".join(f"{words[end]} {getattr(bounds, end):.12g}" for end in bounds.given(*words))
    return "; ".join(filter(None, [bounds.label, f"{measure} {limits}{unit}"]))


def set_noun(parameters: Parameters) -> str:
    trawl = parameters.template == "stratified_trawl" or "trawl" in parameters.paper.survey.lower()
    return "tow" if trawl and not parameters.diel else "set"


def effort_unit(parameters: Parameters) -> str:
    unit = parameters.data.effort_unit
    columns = parameters.data.columns.effort
    if unit.label or not columns:
        return unit.label or set_noun(parameters)
    return "unit of effort"  # the audit says which columns make it


def total_unit(parameters: Parameters, area_column: str | None) -> str:
    """That of a CPUE times an area: 'kg', or 'kg per hectare × km²'. With no column, the areas are ours, in km²."""
    name = _plain_words(area_column or "km²").replace("area", " ").strip()
    area = next((unit for unit, form in _AREA_UNITS.items() if re.search(rf"(^| )({form})s?$", name)), "")
    effort = _plain_words(effort_unit(parameters)).removesuffix(" swept")
    if area and re.fullmatch(_AREA_UNITS[area], effort):
        return parameters.paper.catch_unit or "units of catch"
    return f"{cpue_unit(parameters, of_sets=True)} × {area or 'unit of area'}"


def _plain_words(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9²]+", text.lower()))


def with_unit(value: str, parameters: Parameters) -> str:
    """'12 kg per tow', or '12 per tow' where the catch has no unit."""
    unit = cpue_unit(parameters)
    return f"{value} {unit if parameters.paper.catch_unit else unit.removeprefix('catch ')}"


def cpue_unit(parameters: Parameters, of_sets: bool = False) -> str:
    """The unit of the observations' CPUE, or of the sets' own. They differ when cells hold total catch."""
    per_cell = parameters.aggregate and parameters.aggregate.cpue == "total" and not of_sets
    return f"{parameters.paper.catch_unit or 'catch'} per {'cell' if per_cell else effort_unit(parameters)}"
