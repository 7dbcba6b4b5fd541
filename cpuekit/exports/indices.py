"""Indices in the forms that assessment models read. A year with no index is never an observation."""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from cpuekit.exports.table import SetUp, set_ups, setting, year_range
from cpuekit.render.formats import as_csv
from cpuekit.words import listed, quoted, year_spans

Tables = Mapping[str, pd.DataFrame]  # export tables, by the name of each series
NO_OBSERVATION = -999  # ASAP and WHAM pass over an index that is not above zero


def assessment_files(series: Tables, years: range | None = None) -> dict[str, str]:
    """The files of each model. Stock Synthesis gets none if two series ask for one fleet."""
    years = years or shared_years(series)
    set_up = set_ups(series)
    tables = {name: table.set_index("year").reindex(years).rename_axis("year") for name, table in series.items()}
    observed = {name: table.dropna(subset="index") for name, table in tables.items()}

    def wide(column: str, gap: float | None = None) -> str:
        matrix = pd.DataFrame({name: table[column] for name, table in tables.items()})
        return as_csv((matrix if gap is None else matrix.fillna(gap)).reset_index(allow_duplicates=True))

    long = pd.concat(tables, names=["series"]).reset_index()
    long = long[["series", "year", "index", "cv"]].fillna(NO_OBSERVATION).assign(use=long["index"].notna().astype(int))
    return {
        **({} if fleet_clashes(series) else {"ss3_index.txt": _stock_synthesis(observed, set_up)}),
        "jabba_cpue.csv": wide("index"),
        "jabba_se.csv": wide("se_log"),
        "wham_index.csv": wide("index", NO_OBSERVATION),
        "wham_cv.csv": wide("cv", NO_OBSERVATION),
        "wham_setup.csv": _wham_set_up(set_up),
        "wham_asap.csv": as_csv(long),
        "spict.csv": _spict(observed, set_up),
        "bam.txt": "".join(_bam(name, table) for name, table in observed.items()),
    }


def shared_years(series: Tables) -> range:
    """The assessment's years if any series gives them, and otherwise those that the series span."""
    firsts, lasts = (
        [year for table in series.values() if (year := setting(table, end)) is not None]
        for end in ("first_year", "last_year")
    )
    years = pd.concat([table["year"] for table in series.values()])
    return year_range((min(firsts, default=None), max(lasts, default=None)), years.min(), years.max())


def fleet_clashes(series: Tables) -> list[str]:
    claims = defaultdict(list)
    for name, own in set_ups(series).items():
        claims[own.fleet].append(quoted(name))
    return [f"{listed(names)} ask for fleet {fleet}" for fleet, names in claims.items() if len(names) > 1]


def _one_line(name: str) -> str:
    return " ".join(name.split())


def _extra_error(table: pd.DataFrame) -> str:
    extra = table["extra_sd"].max()
    return f"errors include an extra SD of {extra:.3f} (exports.extra_sd)" if extra > 0 else ""


def _remark(*pieces: str) -> str:
    return "; ".join(filter(None, pieces))


def _stock_synthesis(observed: Tables, set_up: Mapping[str, SetUp]) -> str:
    """The index section of a 3.30 data file: a set-up row for each fleet, the observations, and the terminator."""
    names = {own.fleet: name for name, own in set_up.items()}
    heads = []
    rows = []
    for fleet in range(1, max(names) + 1):
        if fleet not in names:
            heads.append(f"{fleet} 1 0 0 # holds the place of fleet {fleet}; use your own row if it has an index")
            continue
        own = set_up[names[fleet]]
        table = observed[names[fleet]]
        remark = _remark(_one_line(names[fleet]), own.assumed, _extra_error(table))
        heads.append(f"{fleet} {int(own.units == 'biomass')} 0 0 # {remark}")
        rows += [
            f"{year} {own.month:g} {fleet} {index:.8g} {se:.6g}"
            for year, index, se in table[["index", "se_log"]].itertuples()
        ]
    lines = ["# Set-up rows are read by position, one for every fleet of the model. Add those of any later fleets."]
    if any("fleet" in own.guessed for own in set_up.values()):
        lines.append("# CHECK THE FLEET: fleet 1 is usually the fishery, and would take these rows with no error.")
    lines += ["#_fleet units errtype sd_report", *heads, "#_year month fleet obs se_log", *rows]
    return "\n".join([*lines, "-9999 1 1 1 1 # terminator", ""])


def _wham_set_up(set_up: Mapping[str, SetUp]) -> str:
    """A row for each column of the matrices. WHAM's code for biomass is 1, and for numbers 2."""
    lines = [
        (name, own.month, own.year_fraction, 1 if own.units == "biomass" else 2, own.assumptions("month", "units"))
        for name, own in set_up.items()
    ]
    return as_csv(pd.DataFrame(lines, columns=["series", "month", "fracyr", "units", "note"]))


def _spict(observed: Tables, set_up: Mapping[str, SetUp]) -> str:
    """SPiCT estimates each series' SD, and takes only the pattern of the errors."""
    lines = [
        (name, year + set_up[name].year_fraction, index, factor, set_up[name].assumptions("month"))
        for name, table in observed.items()
        for year, index, factor in zip(
            table.index, table["index"], table["se_log"] / table["se_log"].mean(), strict=True
        )
    ]
    return as_csv(pd.DataFrame(lines, columns=["series", "timeI", "obsI", "stdevfacI", "note"]))


def _bam(name: str, table: pd.DataFrame) -> str:
    """Never padded: BAM takes each index's own first and last year."""
    lines = [f"# {_remark(_one_line(name), _extra_error(table))}"]
    if table.empty:
        return f"{lines[0]}: no index in these years\n"
    years = range(table.index.min(), table.index.max() + 1)
    if gaps := set(years) - set(table.index):
        spans = year_spans(gaps).replace("–", "-")
        lines.append(f"# A gap is written as {NO_OBSERVATION}, as in BAM's black sea bass model: {spans}")
        lines.append("# Check that your model's likelihood skips such values.")
    lines.append(f"# BAM's indices are usually scaled to a mean of 1. This one's mean is {table['index'].mean():.6g}.")
    filled = table[["index", "cv"]].reindex(years).fillna(NO_OBSERVATION)
    lines += ["# first and last year", str(years[0]), str(years[-1]), "# index, then CV"]
    return "\n".join([*lines, *(" ".join(f"{value:.8g}" for value in filled[column]) for column in filled), ""])
