"""Sizes past which input is refused at once. They stand well above real use; docs/inputs.md lists them."""

from cpuekit.errors import InputError

ROWS = 20_000_000
TEXT_BYTES = 2 * 2**30  # a text table after unpacking
UNPACKED_BYTES = 2**30  # a workbook, R, SAS or Parquet file
LINE_BYTES = 2**20
SHEET_CELLS = 50_000_000
EMPTY_CELLS = 10_000_000  # of a sheet that fills under a twentieth of what it spans
MODEL_COLUMNS = 5_000
SPATIAL_COLUMNS = 500
MESH_VERTICES = 2_000
FIELD_COVARIANCES = 40_000_000  # years times vertices squared; a fit holds several arrays of this size
LINKED_COVARIANCES = 20_000_000  # the same, where the yearly fields are ar1 or walk
REGIONS = 100
GRID_CELLS = 250_000
YEAR_SPAN = 200
PARAMETER_BYTES = 2**20
PARAMETER_VALUES = 100_000  # with YAML aliases written out
PARAMETER_DEPTH = 20
RUNS = 1_000
FILES = 1_000  # stacked as one table, or in one zip
FORMULA_CHARACTERS = 1_000
FORMULA_SIGNS = 500


def check_size(size: int, limit: int, label: str) -> None:
    if size > limit:
        raise InputError(
            f"{label}: over the limit of {limit / 2**30:g} GB when unpacked. Export only the rows and columns needed."
        )


def too_many_rows(label: str) -> InputError:
    return InputError(f"{label}: over the limit of {ROWS:,} rows. Export only the years or species needed.")
