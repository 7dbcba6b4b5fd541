# The public names. docs/notebook.md introduces them.

from . import figures as figures
from . import paper as paper
from .combined.result import combine_series as combine_series
from .diel.catchability import adjust_cpue as adjust_cpue
from .diel.catchability import day_catchability as day_catchability
from .diel.catchability import diel_groups as diel_groups
from .diel.catchability import hourly_catch as hourly_catch
from .diel.gam import day_gams as day_gams
from .diel.health import diel_caveats as diel_caveats
from .diel.health import diel_health as diel_health
from .errors import CpuekitError as CpuekitError
from .errors import InputError as InputError
from .explore.widgets import explorer as explorer
from .index.compare import compare as compare
from .index.diagnostics import diagnose as diagnose
from .index.estimators import design_index as design_index
from .index.parts import fit_parts as fit_parts
from .index.terms import select_terms as select_terms
from .parameters.load import example_parameters as example_parameters
from .parameters.load import load_parameters as load_parameters
from .parameters.load import notebook_parameters as notebook_parameters
from .survey.observations import make_observations as make_observations
from .survey.read import read_survey as read_survey
from .verbs import estimate_index as estimate_index
from .verbs import read_series as read_series
from .verbs import refit_years as refit_years
from .verbs import standardize as standardize

__version__: str
