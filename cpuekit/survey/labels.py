"""What a column's name suggests that it holds, and what a paper calls a survey's rows, rates, factors and levels."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from cpuekit.parameters.schema import Parameters
from cpuekit.tables.columns import MONTHS

_START = "(?:s|st|start|beg|begin|shoot|shot|set|mid|haul|tow|dec|decdeg|est|gmt|utc|sample|survey|cruise)?"
_NUMBER = "(?:n|no|nr|num|number|id|key|code|cd|name|join)?"
# Each pattern is matched against a name in lower case with its punctuation removed, and then against each of its words.
_NAMES = {
    "year": f"{_START}(?:year|yr|yyyy|ano|anio|annee|jahr|aar|ar|artal|jaar|anno)",
    "month": f"{_START}(?:month|mon|mo|mm|mes|mois|monat|maand|maned)",
    "day": f"{_START}(?:day|dd|dia|jour|tag|dag)",
    "week": "week|vecka|woche|semaine|semana|uke",
    "date": f"{_START}(?:date|datetime|timestamp|dt|fecha|datum|dato|data)(?:time|utc|local)?",
    "clock": f"{_START}(?:time|clock|hhmm|hora|heure|zeit|tid)(?:shot|start|set|in|utc|local)?",
    "latitude": f"{_START}(?:lat|lati|latitude|latitud|breite|breddegrad)(?:s|start|dd|deg|dec|decdeg|n|1)?",
    "longitude": f"{_START}(?:lon|long|lng|longi|longitude|longitud|lengdegrad)(?:s|start|dd|deg|dec|decdeg|e|w|1)?",
    "set": f"(?:tow|haul|set|lance|trait|hol|trek|drag|cast|event|operation|fishingevent|sample|deployment|collection|"
    f"serial|stno|stationkey){_NUMBER}",
    "id": "id|key|uid|uuid",
    "cruise": f"(?:cruise|mission|trip|voyage|campagne|campana|reise|tokt|survey)(?:6|join)?{_NUMBER}",
    "station": f"(?:station|site|sta|stn|estacion|stasjon){_NUMBER}",
    "stratum": f"(?:stratum|strata|strat|estrato|strate){_NUMBER}",
    "season": "season|quarter|qtr|saison|trimestre|estacionalidad|quartal|sesong",
    "vessel": f"(?:sv)?(?:vessel|ship|boat|platform|buque|navire){_NUMBER}",
    "gear": f"(?:sv)?(?:gear|baits?|engin|arte|redska[pb])(?:desc|type)?{_NUMBER}",
    "replicate": f"(?:replicate|rep|net|side|string|codend|beam|panel){_NUMBER}",
    "genus": "genus|genre|genero|gattung",
    "region": f"(?:region|area|zone|subarea|statzone|statarea|statrec|rectangle|division|pond|bay|zona){_NUMBER}",
    "depth": f"(?:avg|mean|bot|bottom|water)?{_START}(?:depth|profundidad|profondeur|prof|tiefe|dyp)(?:m|fm|ft)?",
    "species": "(?:sv|valid|itis|fao)?(?:species|spec|spp|sp|sid|taxon|taxa|aphia|tsn|specie|"
    f"especie|espece|art|fischart|soort){_NUMBER}|(?:sci|scientific|com|common|latin)name|scientific|common",
    "count": "(?:exp|tot|total)?(?:catch)?(?:count|cnt|number|numbers|num|n|no|nr|abundance|abund|frequency|freq|"
    "caught|individuals|antall?|anzahl|aantal|numero|nombre|nb|qty)(?:caught|cpue|exp|observed|fish|len|atlength)?|"
    "(?:exp|tot|total)?catch|captura|nbtot|stuckzahl",
    "weight": "(?:exp|tot|total|cat)?(?:catch)?(?:biomass|weight|wt|wgt|kg|lbs|peso|poids|pds|vekt|vikt)(?:kg|cpue)?|"
    "[a-z]*gewicht|ptot",
    "rate": "(?:num|n|wt|w|kg)?cpue(?:n|num|wt|kg|kgha|kgkm2|noha|nokm2)?|density",
    "hooks": f"(?:n|no|num|total)?(?:hooks?|traps|pots|nets|anzuelos|hamecons){_NUMBER}",
    "duration": f"{_START}(?:effort|soak|soaktime|duration|dur|minfish|minutes|hours|hrs|duracion|duree|esfuerzo|"
    "tiempo|[a-z]*dauer|tauetid|anstrangning)(?:min|mins|h|hr|hrs|hours)?",
    "distance": f"{_START}(?:areaswept|sweptarea|swept|distance|dist|distancefished|distancia|towlength|"
    "volume(?:seined|filtered|swept)?|surfacebalayee|areabarrida)(?:km|km2|nm|m|ha)?",
    "valid": f"{_START}(?:valid[eo]?z?|validity|gultig|val|usable|useable|usability|performance|satisfactory|"
    "success|successful|status|ok|good|invalid|failed|foul|bad|exclude)(?:haul|tow|set|code)?",
    "length": "(?:fork|total|fish|standard)?(?:length|len|flen|lngt|talla|taille|lengde)(?:cm|mm|class)?|tl|fl|sl",
    "measure": "(?:bot|bott|bottom|surf|surface|sur|air|water)?(?:temp|temperature|sst|sal|salin|salinity|do|ph)|"
    "oxygen|sex|catchsex|age|speed|wind|hour|code|row|width|spread|warp|x|y|moon|tide|index",
}
# With one of these words a name describes something else: hook size, target species, Secchi depth.
_ABOUT_ANOTHER = {
    "species": "target|targ|bait|count|n|num|weight|wt|val|group|richness|diversity|rec",
    "hooks": "size|type|per|spacing|between",
    "depth": "secchi|gear|net|zone",
    "region": "swept|towed|fished|sampled|km2|nm2|m2|ha",
    "replicate": "width|height|opening|spread|depth|weight|wt|size|type|time",
    "set": "depth|temp|time|date|lat|lon|long|duration|dur|speed|distance|weight|wt|size|type|salinity|do|year|month",
    "id": "species|spec|catch|row|record|fish|specimen",
    "clock": "soak|zone|tow",
    "length": "tow|haul|net|line|warp|wire|gangion|leader|vessel|day",
}
SET_KINDS = (
    *("year", "season", "month", "week", "day", "date", "clock", "latitude", "longitude"),
    *("cruise", "vessel", "region", "stratum", "station", "set", "id", "gear", "replicate"),
)
KINDS = tuple(_NAMES)

_MASS = re.compile(
    r"(?<![^\W\d])(?:(?i:[km]gs?|kilos?|(?:kilo|milli)?gram(?:m|me|o)?s?|ton(?:ne|elada)?[sn]?|[mk]t|lbs?|pounds?"
    r"|libras?|oz|ounces?|cwt|biomass?[ae]?|weight|wt|peso|poids|gewicht|кг|千克|公斤)|[gt])(?![^\W\d])"
)
_BULK = re.compile(
    r"(?i)(catch|landing|unit|box|basket|bushel|crate|tote|bag|lit(er|re)|gallon)(e?s)?\b"
)  # not of animals
_AREA_UNITS = {
    "km²": r"km ?[2²]|sq(uare)? ?(km|kilomet(er|re))",
    "nmi²": r"nmi? ?[2²]|sq(uare)? ?(nmi?|nautical mile)",
    "square mile": r"mi ?[2²]|sq(uare)? ?(mi|mile)",
    "hectare": r"ha|hectare",
    "acre": r"acre",
    "m²": r"m ?[2²]|sq(uare)? ?(m|met(er|re))",
}
_SIZE_LIMIT = re.compile(r"(?:over|under|above|below|than|least|[<>≤≥]=?) *[0-9.]+ *\w+")  # as in "fish over 2 kg"

_MONTH_NAMES = {str(number): name[:3] for number, name in enumerate(MONTHS, 1)}


@cache
def likeness(kind: str, name: str) -> int:
    """2 if the whole name says so, 1 if one of its words does, and 0 if neither."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", plain).lower())
    if re.fullmatch(_NAMES[kind], "".join(words)):
        return 2
    if any(re.fullmatch(_ABOUT_ANOTHER.get(kind, "size|type"), word) for word in words):
        return 0
    # 'UROPHYCIS SP' is one species' column, and not a column of species.
    return int(
        any(re.fullmatch(_NAMES[kind], word) and word not in ("sp", "spp", "art", "ar", "data") for word in words)
    )


def named_like(kind: str, names: Iterable[str]) -> list[str]:
    """The likeliest first."""
    return sorted((name for name in names if likeness(kind, name)), key=lambda name: -likeness(kind, name))


def is_about_species(name: str) -> bool:
    """The kind of its code, the fish's sex, or whether the record is valid; and not the species itself."""
    return bool(re.search("type|val$|validity|sex|stage|categor", name, re.IGNORECASE))


def is_rate(name: str) -> bool:
    """A catch that is per unit of effort already, as in NUMCPUE, n_per_tow or kg_km2."""
    pattern = r"cpue|densi|/|(?:^|[\W_])(?:per|km2|km²|nm2|ha|hr|h|hour)(?:$|[\W_])"
    return bool(re.search(pattern, re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def is_amount(name: str) -> bool:
    """A count or a weight that has a word of the sets in its name, as TOTAL_NUMBER_IN_THE_HAUL and n_per_tow do."""
    has_amount = likeness("count", name) or likeness("weight", name)
    return bool(has_amount and (is_rate(name) or re.search("tot|catch|caught", name.lower())))


def is_mass(unit: str | None) -> bool:
    return bool(_MASS.search(_SIZE_LIMIT.sub("", unit or "")))


def stated_units(parameters: Parameters) -> str | None:
    """'numbers' or 'biomass', if the parameters say which the catch is."""
    if parameters.exports.units or not parameters.paper.catch_unit:
        return parameters.exports.units
    if is_mass(parameters.paper.catch_unit):
        return "biomass"
    return None if _BULK.match(parameters.paper.catch_unit) else "numbers"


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
