"""The files of a paper. They come from its result in one step, whichever sections the author kept."""

import json

import pandas as pd

from cpuekit.combined.result import Combined
from cpuekit.exports.paper_files import combined_files, paper_files
from cpuekit.figures.indices import thumbnail
from cpuekit.findings import told_caveats
from cpuekit.index.diagnostics import term_effects
from cpuekit.index.other_ways import summary_of
from cpuekit.index.places import drift_tables
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.trend import ends, process_error, rates_of_change
from cpuekit.paper.abundance import run_values
from cpuekit.paper.common import REPORTED
from cpuekit.paper.doubts import cautions, unanswered
from cpuekit.paper.spatial_results import density_by_period
from cpuekit.parameters.schema import AS_FITTED, FITTED_KEYS
from cpuekit.parameters.yaml_file import FRAME
from cpuekit.render.blocks import csv_file, png_file, to_author
from cpuekit.render.section import EXPORTS, NOTHING, Section, block, join
from cpuekit.survey.compositions import composition, length_bins, weighted_lengths, yearly_lengths
from cpuekit.survey.plane import as_written
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import catch_by

_AS_RELATIVE = {"index": "relative", "lcl": "relative_lcl", "ucl": "relative_ucl"}


def files() -> Section:
    """The tables, the files for assessment models and the notes of the result that the sections report.

    It is a template's last cell, and `cpuekit run` adds it to one that lacks it.
    """
    # A hidden cell may have shown another result. Only the paper as a whole knows which one it reports.
    return join(_files_of(result).changed(only_with=stamp) for stamp, result in REPORTED.items())


def _files_of(result: Result | Combined) -> Section:
    if isinstance(result, Combined):
        tables = _combined_tables(result)
        relative = result.index.rename(columns=_AS_RELATIVE)
        exported = combined_files(result)
    else:
        tables = _survey_tables(result.survey) | _index_tables(result)
        relative = result.index
        exported = paper_files(result)
    tables["summary"] = _summary(result)
    return join(
        [
            *(csv_file(name, table) for name, table in tables.items() if table is not None and len(table.columns)),
            *(block("file", path, content) for path, content in exported.files.items()),
            _as_fitted(result) if isinstance(result, Result) else NOTHING,
            png_file("thumbnail", thumbnail(relative)),
            cautions(result.health),
            unanswered(result.caveats, result.parameters),
            to_author(EXPORTS, exported.note),
            run_values(result),
        ]
    )


def _as_fitted(result: Result) -> Section:
    """For parameters.yml, since a cell may have changed the model or the data."""
    filled = result.parameters.filled()
    return block("file", AS_FITTED, json.dumps({key: filled.get(key) for key in FITTED_KEYS}, default=lambda _: FRAME))


def _summary(result: Result | Combined) -> pd.DataFrame:
    """The paper's row of the batch's summary.csv."""
    table = result.index
    known = table.dropna(subset="index")
    change = ends(table)
    row = {
        "first_year": table["year"].min(),
        "last_year": table["year"].max(),
        "n_years": len(table),
        "n_sets": table["n_sets"].sum() if "n_sets" in table else None,
        "last_index": known["index"].iloc[-1],
        "last_relative": known["index"].iloc[-1] / known["index"].mean(),
        "change": change and change.ratio,
        "median_cv": table["cv"].dropna().median(),
        "caveats": " ".join(told_caveats(result.caveats)["caveat"]),
    }
    if isinstance(result, Result) and result.bridge:
        whole = result.bridge.whole
        year, factor = whole.both.table.loc["after", ["furthest_year", "furthest"]]
        row |= {"revision": factor, "revision_year": None if whole.is_idle else year}
    return pd.DataFrame([row])


def _survey_tables(survey: Survey) -> dict[str, pd.DataFrame | None]:
    tables = {"audit": survey.audit.drop(columns="code")}
    if len(survey.calibration):
        tables["calibration"] = survey.calibration
    for role, levels in survey.sets.filter(["stratum", "station"]).items():
        by_year = catch_by([levels, survey.sets["year"]], survey.catch, survey.sets["effort"])
        tables[f"{role}_by_year"] = by_year.reset_index()
    if (source := survey.parameters.data.lengths) and len(fish := weighted_lengths(survey)):
        tables["lengths"] = yearly_lengths(survey, fish)
        tables["length_composition"] = composition(fish, length_bins(fish, source.bins))
    return tables


def _index_tables(result: Result) -> dict[str, pd.DataFrame | None]:
    tables = {name: getattr(result, name) for name in ("index", "trend", "process_error", "regions", "survey_changes")}
    tables["design_index"] = result.design
    tables["bridge"] = result.bridge.table if result.bridge else None
    tables["alternatives"] = result.alternatives.series
    tables["alternatives_summary"] = summary_of(result.alternatives, result.other_ways)
    if result.ages:
        tables |= dict(zip(("age_composition", "age_samples", "age_at_length", "cohorts"), result.ages, strict=True))
    if result.drifts:
        tables["conditions"], tables["drift"] = drift_tables(result.drifts)
    for way in result.ways("addendum"):
        tables["addendum_index"] = way.made and way.made.table
    if result.parts:
        tables |= {"selection": result.selection, "type3": result.type3, "fit": result.fit}
        tables["effects"] = term_effects(result)
    if len(result.variance_components):
        tables["variance_components"] = result.variance_components
    if isinstance(result, SpatialResult):
        domain = result.domain
        columns = result.parameters.data.columns
        tables |= {"fields": result.fields, "centre_of_gravity": result.centre_of_gravity, "grid": domain.grid.written}
        tables["density"] = pd.concat([domain.grid.cells, density_by_period(result)], axis=1)
        tables["mesh_vertices"] = as_written(domain.mesh.vertices, domain.plane, result.survey.sets, columns)
        tables["mesh_triangles"] = pd.DataFrame(domain.mesh.triangles, columns=list("abc"))
    return tables


def _combined_tables(result: Combined) -> dict[str, pd.DataFrame | None]:
    return {
        "index": result.index.assign(index_wider_prior=result.wider_prior.to_numpy()),
        "trend": rates_of_change(result.index),
        "process_error": process_error(result.index),
        "series": result.series,
        "residuals": result.residuals,
        "without": result.influence,
        "index_without": result.without.unstack().dropna().rename("index").reset_index(),
        "surveys": result.indices.surveys,
        "correlations": result.indices.correlations,
        "audit": result.indices.audit.drop(columns="code"),
    }
