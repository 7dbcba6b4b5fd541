"""An index and its lengths in the forms that assessment models read. A year with no index is never an observation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.render.formats import as_csv
from cpuekit.survey.compositions import composition, in_size_class, length_bins, weighted_lengths
from cpuekit.survey.labels import size_class_words
from cpuekit.survey.read import Survey
from cpuekit.words import listed, quoted, year_spans

MID_YEAR = 7
Years = tuple[int | None, int | None]  # the assessment's first and last, where they are given
Tables = Mapping[str, pd.DataFrame]  # export tables, by the name of each series
NO_OBSERVATION = -999  # ASAP and WHAM pass over an index that is not above zero
_COMBINED, _BOTH = 0, 3  # Stock Synthesis's codes for sex
_WHOLE_CATCH = 0  # its partition
_HEADER = "#_year month fleet sex partition Nsamp"
_END = "-9999"


@dataclass(frozen=True)
class SetUp:
    """What a model must be told about an index."""

    fleet: int
    month: float
    units: str
    guessed: tuple[str, ...]  # which of the three no key or data settled

    def assumptions(self, *keys: str) -> str:
        """Those among `keys`, each with the key that would settle it; empty if there are none."""
        found = {"fleet": f"fleet {self.fleet}", "month": f"month {self.month:g}", "units": f"units of {self.units}"}
        open_keys = [key for key in keys if key in self.guessed]
        if not open_keys:
            return ""
        verb = "is" if open_keys in (["fleet"], ["month"]) else "are"
        return f"{listed(found[k] for k in open_keys)} {verb} assumed; set {listed(f'exports.{k}' for k in open_keys)}"

    @property
    def assumed(self) -> str:
        return self.assumptions("fleet", "month", "units")

    @property
    def year_fraction(self) -> float:
        """Month 1 is the start of January, as Stock Synthesis and ASAP count it."""
        return (self.month - 1) / 12


def export_table(
    index: pd.DataFrame,
    fleet: int | None,
    month: float | None,
    units: str,
    units_assumed: bool = False,
    years: Years = (None, None),
    extra_sd: float = 0,
) -> pd.DataFrame:
    """The years that an assessment can use: those with an index and a CV above zero. Others are blank."""
    table = index.set_index("year")[["index", "cv", "se_log"]].astype(float)
    table = table.where((table["index"] > 0) & (table["cv"] > 0))
    if extra_sd:
        variance = table["se_log"] ** 2 + extra_sd**2
        table = table.assign(cv=np.sqrt(np.expm1(variance)), se_log=np.sqrt(variance))
    kept = table.reindex(year_range(years, table.index.min(), table.index.max())).rename_axis("year")
    if table["index"].count() and not kept["index"].count():
        raise InputError(
            f"exports.years: the index runs from {table.index.min()} to {table.index.max()}, and has no value in "
            "these years. Give the assessment's first and last year."
        )
    settings = {"fleet": fleet, "month": month, "units": units, "units_assumed": units_assumed, "extra_sd": extra_sd}
    return kept.assign(**settings, first_year=years[0], last_year=years[1]).reset_index()


def year_range(asked: Years, first: int, last: int) -> range:
    return range(first if asked[0] is None else asked[0], (last if asked[1] is None else asked[1]) + 1)


def setting(table: pd.DataFrame, name: str) -> int | None:
    """The fleet, first_year or last_year that a table's parameters asked for."""
    return None if pd.isna(value := table[name].iloc[0]) else int(value)


def set_ups(series: Mapping[str, pd.DataFrame]) -> dict[str, SetUp]:
    """A series that names no fleet gets the first free one. One that names a fleet always keeps it."""
    asked = {name: setting(table, "fleet") for name, table in series.items()}
    free = (fleet for fleet in count(1) if fleet not in asked.values())
    found = {}
    for name, table in series.items():
        row = table.iloc[0]
        guessed = {"fleet": asked[name] is None, "month": pd.isna(row["month"]), "units": row["units_assumed"]}
        month = MID_YEAR if guessed["month"] else float(row["month"])
        found[name] = SetUp(asked[name] or next(free), month, row["units"], tuple(filter(guessed.get, guessed)))
    return found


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


def survey_lengths(survey: Survey, set_up: SetUp) -> str:
    """With the fleet, month, years and size class of the index. Empty for a survey that has no lengths."""
    source = survey.parameters.data.lengths
    if source is None or (fish := weighted_lengths(survey)).empty:
        return ""
    edges = length_bins(fish, source.bins)
    first, last = survey.parameters.exports.year_ends
    fish = in_size_class(survey, fish[fish["year"].between(first or 0, last or fish["year"].max())])
    remarks = [
        f"{survey.parameters.paper.survey}: {source.reported}",
        f"Of the size class alone, as the index is: {size_class_words(survey.parameters)}" if source.size_class else "",
        "" if survey.lengths_raised else "The catch is a weight, so the numbers at length were not raised to it.",
        set_up.assumptions("fleet", "month"),
    ]
    return stock_synthesis_lengths(fish, edges, set_up.fleet, set_up.month, remarks)


def stock_synthesis_lengths(
    fish: pd.DataFrame, edges: np.ndarray, fleet: int, month: float, remarks: Sequence[str]
) -> str:
    """`fish` are weighted lengths. A year's sexed fish make one row, scaled together, and its unsexed fish another.

    Each row adds to 1, and its sample size is the number of sets that it rests on.
    """
    unsexed = fish["sex"] == "unsexed"
    rows = {}
    for code, own, halves in [(_BOTH, fish[~unsexed], ["female", "male"]), (_COMBINED, fish[unsexed], ["unsexed", ""])]:
        columns = pd.MultiIndex.from_product([halves, edges])
        for year, lines in composition(own, edges).astype({"sex": str}).groupby("year"):
            shares = lines.set_index(["sex", "length"])["proportion"].reindex(columns, fill_value=0)
            start = f"{year} {month:g} {fleet} {code} {_WHOLE_CATCH} {lines['n_sets'].iloc[0]}"
            rows[year, -code] = " ".join([start, *(f"{share:.6g}" for share in shares)])
    names = [f"{edge:.12g}" for edge in edges]
    notes = [
        *remarks,
        "Nsamp is the number of sets measured. Sex 3 is females then males, scaled together; sex 0 is unsexed fish.",
        f"A two-sex model needs every column. For a one-sex model, leave out data.lengths.sex and delete the last "
        f"{len(edges)}.",
        f"To add other fleets' rows, give all the same bins, and keep one {_END} row, after the last of them.",
        f"The {len(edges)} length bins, by their lower edges: {' '.join(names)}",
    ]
    lines = [
        *(f"# {' '.join(note.split())}" for note in notes if note),
        " ".join([_HEADER, *(f"{sex}{name}" for sex in "fm" for name in names)]),
        *(rows[key] for key in sorted(rows)),
        " ".join([_END, *["0"] * (5 + 2 * len(edges))]),
    ]
    return "\n".join(lines) + "\n"


def bins_of(file: str) -> str:
    """The header of a survey's file, which names its bins."""
    return next((line for line in file.splitlines() if line.startswith(_HEADER)), "")


def joint_lengths(files: Mapping[str, str], fleets: Mapping[str, int], years: range) -> str:
    """The files of surveys that share their bins, as one block with one terminator. Each takes its joint fleet."""
    header = bins_of(next(iter(files.values())))
    lines = ["# The length compositions of several surveys. Each survey's own file explains its rows.", header]
    for name, file in files.items():
        lines.append(f"# Fleet {fleets[name]}: {file.splitlines()[0].removeprefix('# ')}")
        for row in (line.split() for line in file.splitlines()):
            if row and row[0].isdecimal() and int(row[0]) in years:
                lines.append(" ".join([*row[:2], str(fleets[name]), *row[3:]]))
    terminator = " ".join([_END, *["0"] * (len(header.split()) - 1)])
    return "\n".join([*lines, terminator, ""])
