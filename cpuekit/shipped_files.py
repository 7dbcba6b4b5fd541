"""Where the template notebooks and the examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; in a checkout they stand beside it.
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

NOTEBOOKS = _ROOT / "notebooks"
EXAMPLES = _ROOT / "parameters"
SURVEY_TEMPLATES = ("stratified_trawl", "fixed_station", "longline", "exploratory_longline", "diel")
TEMPLATES = (*SURVEY_TEMPLATES, "combined")
