"""The sections of a paper. Each returns a Section, which a notebook shows and the exporter numbers."""

from cpuekit.paper.abundance import addendum, index, relative_indices, years_without_index
from cpuekit.paper.ages import ages
from cpuekit.paper.bridge import update
from cpuekit.paper.changes import survey_changes
from cpuekit.paper.common import references, supplement, supporting_material
from cpuekit.paper.comparisons import alternatives, design_based, other_indices, retrospective, sensitivity, skipped
from cpuekit.paper.data_audit import audit, provenance
from cpuekit.paper.diel import adjustment, aggregations, catchability, diel_methods, diel_summary, hourly
from cpuekit.paper.diel_gams import gams
from cpuekit.paper.doubts import cautions, caveats
from cpuekit.paper.front_page import author_text, summary, title
from cpuekit.paper.methods import model_methods
from cpuekit.paper.models import final_fits, model_fit, selection, whole_model_fit
from cpuekit.paper.panel_questions import report_card
from cpuekit.paper.result_files import files
from cpuekit.paper.sampling import catch, data_methods, effort, lengths, set_map, stations, strata
from cpuekit.paper.spatial_results import spatial_distribution
from cpuekit.paper.trends import trend, trend_by_area, why_it_moved
from cpuekit.render.own_sections import figure, table, text
