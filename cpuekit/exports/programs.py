"""An index and its lengths in the forms that assessment models read. A year with no index is never an observation."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.index.trend import is_unusable
from cpuekit.parameters.data import Data
from cpuekit.render.formats import as_csv
from cpuekit.survey.compositions import composition, in_size_class, length_bins, weighted_lengths
from cpuekit.survey.labels import size_class_words
from cpuekit.survey.read import Survey
from cpuekit.words import listed, quoted, year_spans

Years = tuple[int | None, int | None]  # the assessment's first and last, where they are given
Tables = Mapping[str, pd.DataFrame]  # export tables, by the name of each series
NEEDS = {  # the files that hold more than the index, and what each must know
    "ss3_index.txt": ("fleet", "month", "units"),
    "ss3_lengths.txt": ("fleet", "month"),
    "ss3_ages.txt": ("fleet", "month"),
    "sam_survey.dat": ("month", "units"),
    "wham_setup.csv": ("month", "units"),
    "spict.csv": ("month",),
}
NO_OBSERVATION = -999  # ASAP and WHAM pass over an index that is not above zero
_COMBINED, _BOTH = 0, 3  # Stock Synthesis's codes for sex
_WHOLE_CATCH = 0  # its partition
_HEADER = "#_year month fleet sex partition Nsamp"
_END = "-9999"


class SetUp(NamedTuple):
    """What a model must be told about an index. Nothing here is guessed: what is not known is None."""

    fleet: int | None
    month: float | None  # 1 is the start of January, as Stock Synthesis and ASAP count it
    units: str | None

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        month, units = table[["month", "units"]].iloc[0]
        return cls(setting(table, "fleet"), None if pd.isna(month) else month, None if pd.isna(units) else units)

    def lacks(self, file: str) -> list[str]:
        """The keys that this file waits for."""
        return [f"exports.{key}" for key in NEEDS.get(file, ()) if getattr(self, key) is None]

    @property
    def year_fraction(self) -> float:
        return (cast(float, self.month) - 1) / 12


def export_table(index: pd.DataFrame, set_up: SetUp, years: Years = (None, None), extra_sd: float = 0) -> pd.DataFrame:
    """The years that an assessment can use: those with an index and a CV above zero. Others are blank."""
    table = index.set_index("year")[["index", "cv", "se_log"]].astype(float)
    table = table.where((table["index"] > 0) & (table["cv"] > 0) & (not is_unusable(index)))
    if extra_sd:
        variance = table["se_log"] ** 2 + extra_sd**2
        table = table.assign(cv=np.sqrt(np.expm1(variance)), se_log=np.sqrt(variance))
    kept = table.reindex(year_range(years, table.index.min(), table.index.max())).rename_axis("year")
    if table["index"].count() and not kept["index"].count():
        raise InputError(
            f"exports.years: the index runs from {table.index.min()} to {table.index.max()}, and has no value in "
            "these years. Give the assessment's first and last year."
        )
    return kept.assign(**set_up._asdict(), extra_sd=extra_sd, first_year=years[0], last_year=years[1]).reset_index()


def year_range(asked: Years, first: int, last: int) -> range:
    return range(first if asked[0] is None else asked[0], (last if asked[1] is None else asked[1]) + 1)


def setting(table: pd.DataFrame, name: str) -> int | None:
    """The fleet, first_year or last_year that a table's parameters asked for."""
    return None if pd.isna(value := table[name].iloc[0]) else int(value)


def assessment_files(series: Tables, years: range | None = None) -> dict[str, str]:
    """The files of each model for which all is known. Stock Synthesis gets none if two series ask for one fleet."""
    years = years or shared_years(series)
    set_up = {name: SetUp.of(table) for name, table in series.items()}
    tables = {name: table.set_index("year").reindex(years).rename_axis("year") for name, table in series.items()}
    observed = {name: table.dropna(subset="index") for name, table in tables.items()}

    def wide(column: str, gap: float | None = None) -> str:
        matrix = pd.DataFrame({name: table[column] for name, table in tables.items()})
        return as_csv((matrix if gap is None else matrix.fillna(gap)).reset_index(allow_duplicates=True))

    long = pd.concat(tables, names=["series"]).reset_index()
    long = long[["series", "year", "index", "cv"]].fillna(NO_OBSERVATION).assign(use=long["index"].notna().astype(int))
    files = {
        "jabba_cpue.csv": wide("index"),
        "jabba_se.csv": wide("se_log"),
        "wham_index.csv": wide("index", NO_OBSERVATION),
        "wham_cv.csv": wide("cv", NO_OBSERVATION),
        "wham_asap.csv": as_csv(long),
        "bam.txt": "".join(_bam(name, table) for name, table in observed.items()),
    }
    known = [file for file in NEEDS if not any(own.lacks(file) for own in set_up.values())]
    if "ss3_index.txt" in known and not fleet_clashes(series):
        files["ss3_index.txt"] = _stock_synthesis(observed, set_up)
    if "wham_setup.csv" in known:
        files["wham_setup.csv"] = _wham_set_up(set_up)
    if "spict.csv" in known:
        files["spict.csv"] = _spict(observed, set_up)
    return files


def waiting_words(set_up: SetUp, data: Data | None = None) -> str:
    """'ss3_index.txt waits for exports.fleet'; empty if no file waits."""
    has_ages = bool(data and data.ages)
    applies = {"ss3_lengths.txt": bool(data and data.lengths), "ss3_ages.txt": has_ages}
    applies["sam_survey.dat"] = has_ages and set_up.units != "biomass"
    files = [file for file in NEEDS if set_up.lacks(file) and applies.get(file, True)]
    keys = dict.fromkeys(key for file in files for key in set_up.lacks(file))
    return f"{listed(files)} wait{'s' * (len(files) == 1)} for {listed(keys)}" if files else ""


def fleet_clashes(series: Tables) -> list[str]:
    claims = defaultdict(list)
    for name, table in series.items():
        if fleet := setting(table, "fleet"):
            claims[fleet].append(quoted(name))
    return [f"{listed(names)} ask for fleet {fleet}" for fleet, names in claims.items() if len(names) > 1]


def shared_years(series: Tables) -> range:
    """The assessment's years if any series gives them, and otherwise those that the series span."""
    firsts, lasts = (
        [year for table in series.values() if (year := setting(table, end)) is not None]
        for end in ("first_year", "last_year")
    )
    years = pd.concat([table["year"] for table in series.values()])
    return year_range((min(firsts, default=None), max(lasts, default=None)), years.min(), years.max())


def _one_line(name: str) -> str:
    return " ".join(name.split())


def _title(name: str, table: pd.DataFrame) -> str:
    extra = table["extra_sd"].max()
    return _one_line(name) + (f"; errors include an extra SD of {extra:.3f} (exports.extra_sd)" if extra > 0 else "")


def _stock_synthesis(observed: Tables, set_up: Mapping[str, SetUp]) -> str:
    """The index section of a 3.30 data file: a set-up row for each fleet, the observations, and the terminator."""
    names = {cast(int, own.fleet): name for name, own in set_up.items()}
    heads = []
    rows = []
    for fleet in range(1, max(names) + 1):
        if fleet not in names:
            heads.append(f"{fleet} 1 0 0 # holds the place of fleet {fleet}; use your own row if it has an index")
            continue
        own = set_up[names[fleet]]
        table = observed[names[fleet]]
        heads.append(f"{fleet} {int(own.units == 'biomass')} 0 0 # {_title(names[fleet], table)}")
        rows += [
            f"{year} {own.month:g} {fleet} {index:.8g} {se:.6g}"
            for year, index, se in table[["index", "se_log"]].itertuples()
        ]
    lines = ["# Set-up rows are read by position, one for every fleet of the model. Add those of any later fleets."]
    lines += ["#_fleet units errtype sd_report", *heads, "#_year month fleet obs se_log", *rows]
    return "\n".join([*lines, "-9999 1 1 1 1 # terminator", ""])


def _wham_set_up(set_up: Mapping[str, SetUp]) -> str:
    """A row for each column of the matrices. WHAM's code for biomass is 1, and for numbers 2."""
    lines = [(name, own.month, own.year_fraction, 1 if own.units == "biomass" else 2) for name, own in set_up.items()]
    return as_csv(pd.DataFrame(lines, columns=["series", "month", "fracyr", "units"]))


def _spict(observed: Tables, set_up: Mapping[str, SetUp]) -> str:
    """SPiCT estimates each series' SD, and takes only the pattern of the errors."""
    lines = [
        (name, year + set_up[name].year_fraction, index, se / table["se_log"].mean())
        for name, table in observed.items()
        for year, index, se in table[["index", "se_log"]].itertuples()
    ]
    return as_csv(pd.DataFrame(lines, columns=["series", "timeI", "obsI", "stdevfacI"]))


def _bam(name: str, table: pd.DataFrame) -> str:
    """Never padded: BAM takes each index's own first and last year."""
    lines = [f"# {_title(name, table)}"]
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
    """With the fleet, month, years and size class of the index. Empty if these or the lengths are lacking."""
    source = survey.parameters.data.lengths
    if source is None or set_up.lacks("ss3_lengths.txt") or (fish := weighted_lengths(survey)).empty:
        return ""
    edges = length_bins(fish, source.bins)
    first, last = survey.parameters.exports.year_ends
    fish = in_size_class(survey, fish[fish["year"].between(first or 0, last or fish["year"].max())])
    remarks = [
        f"{survey.parameters.paper.survey}: {source.reported}",
        f"Of the size class alone, as the index is: {size_class_words(survey.parameters)}" if source.size_class else "",
        "" if survey.lengths_raised else "The catch is a weight, so the numbers at length were not raised to it.",
    ]
    return stock_synthesis_lengths(fish, edges, set_up, remarks)


def stock_synthesis_lengths(fish: pd.DataFrame, edges: np.ndarray, set_up: SetUp, remarks: Sequence[str]) -> str:
    """`fish` are weighted lengths. A year is one row that adds to 1; its sample size is the number of sets measured."""
    rows = []
    for year, lines in composition(fish, edges).astype({"sex": str}).groupby("year"):
        by_sex = lines.pivot(index="length", columns="sex", values="proportion")
        female, male, unsexed = (
            by_sex.reindex(index=edges, columns=["female", "male", "unsexed"]).fillna(0).to_numpy().T
        )
        code, shares = _COMBINED, np.r_[unsexed, 0 * unsexed]
        if (sexed := female + male).any():
            # Sex 0 means all the fish, so a second row for the unsexed ones would pass for the whole catch.
            share_female = np.divide(female, sexed, out=np.full(len(edges), 0.5), where=sexed > 0)
            code, shares = _BOTH, np.r_[female + unsexed * share_female, male + unsexed * (1 - share_female)]
        start = f"{year} {set_up.month:g} {set_up.fleet} {code} {_WHOLE_CATCH} {lines['n_sets'].iloc[0]}"
        rows.append(" ".join([start, *(f"{share:.6g}" for share in shares)]))
    names = [f"{edge:.12g}" for edge in edges]
    notes = [
        *remarks,
        "Nsamp is the number of sets measured. Sex 3 is females then males, scaled together; sex 0 is all the fish.",
        "In a year with sexed fish, the unsexed ones of each bin are shared as its sexed ones are, or else evenly.",
        f"A two-sex model needs every column. For a one-sex model, leave out data.lengths.sex and delete the last "
        f"{len(edges)}.",
        f"To add other fleets' rows, give all the same bins, and keep one {_END} row, after the last of them.",
        f"The {len(edges)} length bins, by their lower edges: {' '.join(names)}",
    ]
    lines = [
        *(f"# {' '.join(note.split())}" for note in notes if note),
        " ".join([_HEADER, *(f"{sex}{name}" for sex in "fm" for name in names)]),
        *rows,
        " ".join([_END, *["0"] * (5 + 2 * len(edges))]),
    ]
    return "\n".join(lines) + "\n"


def bins_of(file: str) -> str:
    """The header of a survey's file, which names its bins."""
    return next((line for line in file.splitlines() if line.startswith(_HEADER)), "")


def joint_lengths(files: Collection[str], years: range) -> str:
    """The files of surveys that share their bins, as one block with one terminator."""
    header = bins_of(next(iter(files)))
    lines = ["# The length compositions of several surveys. Each survey's own file explains its rows.", header]
    for title, *rows in map(str.splitlines, files):
        lines += [title, *(row for row in rows if row[:1].isdecimal() and int(row.split()[0]) in years)]
    terminator = " ".join([_END, *["0"] * (len(header.split()) - 1)])
    return "\n".join([*lines, terminator, ""])
