# The public names. docs/notebook.md introduces them.

from . import figures as figures
from . import paper as paper
from .diel.adjustment import adjust_cpue as adjust_cpue
from .diel.breakpoints import hourly_catch as hourly_catch
from .diel.catchability import day_catchability as day_catchability
from .diel.gam import day_gams as day_gams
from .diel.groups import diel_groups as diel_groups
from .diel.health import diel_caveats as diel_caveats
from .diel.health import diel_health as diel_health
from .errors import CpuekitError as CpuekitError
from .errors import InputError as InputError
from .explore.widgets import explorer as explorer
from .index.compare import compare as compare
from .index.diagnostics.diagnose import diagnose as diagnose
from .index.estimate.design_based import design_index as design_index
from .index.model.parts import fit_parts as fit_parts
from .index.model.selection import select_terms as select_terms
from .index.several.result import combine_series as combine_series
from .index.standardize import estimate_index as estimate_index
from .index.standardize import read_series as read_series
from .index.standardize import refit_years as refit_years
from .index.standardize import standardize as standardize
from .parameters.load import example_parameters as example_parameters
from .parameters.load import load_parameters as load_parameters
from .parameters.notebook import notebook_parameters as notebook_parameters
from .survey.observations import make_observations as make_observations
from .survey.read import read_survey as read_survey

__version__: str
