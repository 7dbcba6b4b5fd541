"""What a column's name suggests that it holds. It is a hint: whatever uses it looks at the values too."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

_START = "(?:s|st|start|beg|begin|shoot|shot|set|mid|haul|tow|dec|decdeg|est|gmt|utc|sample|survey|cruise)?"
_NUMBER = "(?:n|no|nr|num|number|id|key|code|cd|name|join)?"
# Each pattern is matched against a name in lower case with its punctuation removed, and then against each of its words.
_NAMES = {
    "year": f"{_START}(?:year|yr|yyyy|ano|anio|annee|jahr|aar|ar|jaar|anno)",
    "month": f"{_START}(?:month|mon|mo|mm|mes|mois|monat|maand|maned)",
    "day": f"{_START}(?:day|dd|dia|jour|tag|dag)",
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
    "gear": f"(?:sv)?(?:gear|baits?|engin|arte)(?:desc|type)?{_NUMBER}",
    "replicate": f"(?:replicate|rep|net|side|string|codend|beam|panel){_NUMBER}",
    "genus": "genus|genre|genero|gattung",
    "region": f"(?:region|area|zone|subarea|statzone|statarea|statrec|rectangle|division|pond|bay|zona){_NUMBER}",
    "depth": f"(?:avg|mean|bot|bottom|water)?{_START}(?:depth|profundidad|profondeur|prof|tiefe|dyp)(?:m|fm|ft)?",
    "species": "(?:sv|valid|itis|fao)?(?:species|spec|spp|sp|sid|taxon|taxa|aphia|tsn|specie|"
    f"especie|espece|art|fischart|soort){_NUMBER}|(?:sci|scientific|com|common|latin)name|scientific|common",
    "count": "(?:exp|tot|total)?(?:catch)?(?:count|cnt|number|numbers|num|n|no|nr|abundance|abund|frequency|freq|"
    "caught|individuals|antall|anzahl|aantal|numero|nombre|nb|qty)(?:caught|cpue|exp|observed|fish|len|atlength)?|"
    "(?:exp|tot|total)?catch|captura|nbtot|stuckzahl",
    "weight": "(?:exp|tot|total|cat)?(?:catch)?(?:biomass|weight|wt|wgt|kg|lbs|peso|poids|vekt)(?:kg|cpue)?|"
    "[a-z]*gewicht|ptot",
    "rate": "(?:num|n|wt|w|kg)?cpue(?:n|num|wt|kg|kgha|kgkm2|noha|nokm2)?|density",
    "hooks": f"(?:n|no|num|total)?(?:hooks?|traps|pots|nets|anzuelos|hamecons){_NUMBER}",
    "duration": f"{_START}(?:effort|soak|soaktime|duration|dur|minfish|minutes|hours|hrs|duracion|duree|esfuerzo|"
    "tiempo|[a-z]*dauer|tauetid)(?:min|mins|h|hr|hrs|hours)?",
    "distance": f"{_START}(?:areaswept|sweptarea|swept|distance|dist|distancefished|distancia|"
    "surfacebalayee|areabarrida)(?:km|km2|nm|m|ha)?",
    "valid": f"{_START}(?:valid[eo]?z?|validity|gultig|val|usable|useable|usability|performance|satisfactory|"
    "success|successful|status|ok|good|invalid|failed|foul|bad|exclude)(?:haul|tow|set|code)?",
    "length": "(?:fork|total|fish|standard)?(?:length|len|flen|lngt|talla|taille|lengde)(?:cm|mm|class)?|tl|fl",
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
    *("year", "season", "month", "day", "date", "clock", "latitude", "longitude"),
    *("cruise", "vessel", "region", "stratum", "station", "set", "id", "gear", "replicate"),
)
KINDS = tuple(_NAMES)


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


def is_rate(name: str) -> bool:
    """A catch that is per unit of effort already, as in NUMCPUE, n_per_tow or kg_km2."""
    pattern = r"cpue|densi|/|(?:^|[\W_])(?:per|km2|km²|nm2|ha|hr|h|hour)(?:$|[\W_])"
    return bool(re.search(pattern, re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def is_amount(name: str) -> bool:
    """A count or a weight that has a word of the sets in its name, as TOTAL_NUMBER_IN_THE_HAUL and n_per_tow do."""
    has_amount = likeness("count", name) or likeness("weight", name)
    return bool(has_amount and (is_rate(name) or re.search("tot|catch|caught", name.lower())))
