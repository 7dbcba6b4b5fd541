"""A reading of the files as the lines of a commented parameter file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cpuekit.drafting.amounts import EFFORTS
from cpuekit.drafting.columns import UNKNOWN_CODES, Column, names_of
from cpuekit.drafting.files import Stack, species_names
from cpuekit.drafting.keys import Link, is_serial, possible_dates, with_clock
from cpuekit.drafting.layout import area_columns
from cpuekit.drafting.questions import MOST_CHOICES, Question, Settled, menu_lines, printable
from cpuekit.drafting.reading import (
    ONE_FISH,
    Factor,
    Reading,
    candidate_factors,
    catch_options,
    design_columns,
    effort_options,
)
from cpuekit.parameters.validate import PLACEHOLDER
from cpuekit.parameters.yaml_file import as_yaml, path_from
from cpuekit.tables.columns import read_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.words import counted, listed

GUESS = "guess"


@dataclass
class Draft:
    folder: Path  # where the file will stand
    lines: list[str] = field(default_factory=list)
    chosen: list[str] = field(default_factory=list)  # what was decided for the user
    asked: list[str] = field(default_factory=list)  # and what only the user can supply

    @property
    def has_gaps(self) -> bool:
        """Whether something must be filled in before it runs."""
        return any(PLACEHOLDER in line for line in self.lines)

    def comment(self, depth: int, text: str) -> None:
        self.lines.append(f"{'  ' * depth}# {printable(text)}")

    def heading(self, depth: int, key: str) -> None:
        self.lines.append(f"{'  ' * depth}{key}:")

    def add(self, depth: int, key: str, value: Any, remark: str = "", off: bool = False) -> None:
        """`off` writes it as a comment, for the user to switch on."""
        text = f"{'  ' * depth}{'# ' * off}{as_yaml(key, inline=True)}: {as_yaml(value, inline=True)}"
        self.lines.append(f"{text:<38} # {printable(remark)}" if remark else text)

    def choose(self, remark: str) -> str:
        self.chosen.append(printable(remark))
        return f"CHOSEN: {remark}"

    def ask(self, remark: str) -> str:
        self.asked.append(printable(remark))
        return f"ASK: {remark}"

    def source(self, name: str, stack: Stack, sets: Stack | None = None) -> None:
        """A table in the files of the sets needs only its sheet or object."""
        self.heading(1, name)
        if sets is None or stack.paths != sets.paths:
            paths = [path_from(self.folder, path) for path in stack.paths]
            if len(paths) == 1:
                self.add(2, "file", paths[0])
            else:
                self.heading(2, "file")
                self.lines += [f"      - {as_yaml(path, inline=True)}" for path in paths]
        for option, value in stack.options.items() if stack is not sets else ():
            self.add(2, option, value)

    def link(self, link: Link) -> None:
        self.add(2, "key", link.key)
        if list(map(level_key, link.key)) != list(map(level_key, link.parent_key)):
            self.add(2, "set_key", link.parent_key, f"{GUESS}: the same columns, as the sets name them")


def write_draft(settled: Settled, species: str | None, template: str | None, folder: Path) -> Draft:
    reading = settled.reading
    layout = reading.layout
    template = template or _template(reading)
    factors = candidate_factors(reading, template)
    # What a question has put to the user needs no further remark.
    topics = {question.topic for question in [*settled.answered, *settled.open]}

    draft = Draft(folder)
    draft.comment(0, f"Written by cpuekit init. Check each line marked {GUESS} or CHOSEN, and answer each marked ASK.")
    draft.comment(0, f"The columns of the sets: {listed(layout.sets.columns.by_name, most=60)}")
    for stack in layout.others:
        if template != "diel" and not (reading.lengths and stack is reading.lengths.stack):
            draft.comment(0, draft.choose(f"{stack.label} was not used"))
    draft.add(0, "template", template, GUESS)
    _paper(draft, reading, species)
    draft.heading(0, "data")
    _sets(draft, reading, topics)
    _catches(draft, reading)
    if template != "diel":
        _lengths(draft, reading, topics)
        _strata(draft, reading)
    _columns(draft, reading, template, topics)
    _missing(draft, reading, factors)
    _keep(draft, reading, topics)
    _unconfirmed(draft, settled)
    if template == "diel":
        _diel(draft, factors)
    else:
        _model(draft, reading, factors)
    return draft


def _template(reading: Reading) -> str:
    design = design_columns(reading)
    if any(column.is_like("hooks") for column in reading.effort.columns):
        return "longline"
    if design["station"] and not design["stratum"] and not reading.layout.sets.record_type:
        return "fixed_station"
    return "stratified_trawl"


def _paper(draft: Draft, reading: Reading, asked: str | None) -> None:
    layout = reading.layout
    common = None
    scientific = None
    if layout.pick or not layout.is_long:
        everything = np.ones(layout.catches.columns.rows, bool)
        common, scientific = species_names(layout.species, layout.pick.rows if layout.pick else everything)
    name = asked if asked and isinstance(level_key(asked), str) else common or scientific

    draft.heading(0, "paper")
    if name:
        draft.add(1, "species", name)
    else:
        draft.add(
            1, "species", f"species {asked}" if asked else "unnamed species", draft.ask("the name of the species")
        )
    if scientific and level_key(scientific) != level_key(name):
        draft.add(1, "scientific_name", scientific)
    draft.add(1, "survey", "unnamed survey", draft.ask("the name of the survey"))
    draft.comment(1, "Optional: title, scientific_name, authors, number, date, catch_unit, and your own")
    draft.comment(1, "Markdown for introduction, survey_design, discussion and recommendation.")


def _sets(draft: Draft, reading: Reading, topics: set[str]) -> None:
    layout = reading.layout
    sets = reading.sets
    draft.source("sets", layout.sets)
    if sets.key == [PLACEHOLDER]:
        draft.add(2, "key", sets.key, draft.ask("which columns identify one tow or set?"))
    elif sets.key:
        draft.add(2, "key", sets.key, ("" if "key" in topics else f"{GUESS}: ") + "rows that share it are one set")
    if sets.summed:
        draft.add(2, "sum", sets.summed, "added up over the rows of a set, as the catch is")
    _decimal_mark(draft, layout.sets, _used_columns(reading))
    if not reading.dates and (unread := possible_dates(sets.columns)):
        remark = (
            f"the dates could not be read, so they are not used. To use them, set this and time. {unread[0].problem}"
        )
        draft.add(2, "date_format", "%d/%m/%Y", draft.ask(remark), off=True)
    if layout.catches is layout.sets:
        _absent(draft, reading)

    joins = []
    for stack, link in layout.joins.items():
        paths = [path_from(draft.folder, path) for path in stack.paths]
        join = {"file": paths if len(paths) > 1 else paths[0], **stack.options, "key": link.parent_key}
        joins.append(join if link.key == link.parent_key else join | {"set_key": link.key})
    if joins:
        draft.add(1, "join", joins, f"{GUESS}: each set takes the columns of its row there")


def _used_columns(reading: Reading) -> list[Column]:
    catch = [reading.catch.column, reading.catch.other] if reading.catch else []
    dates = reading.dates.columns if reading.dates else []
    return list(filter(None, [reading.year, *catch, *reading.effort.columns, *(reading.position or ()), *dates]))


def _decimal_mark(draft: Draft, stack: Stack, used: list[Column]) -> None:
    """It is in doubt where declaring it would let a column be read."""

    def problems(name: str, mark: str | None) -> int:
        table = stack.columns[name].table
        trial = replace(table, source=table.source.model_copy(update={"decimal": mark})).quietly()
        read_numbers(trial, name)
        return len(trial.audit.problems)

    for name in (column.name for column in used if column.is_numeric and column.name in stack.columns):
        if (found := problems(name, None)) and found > problems(name, "."):
            draft.add(2, "decimal", PLACEHOLDER, draft.ask(f"is the decimal mark of {name} '.' or ','?"))
            return


def _absent(draft: Draft, reading: Reading) -> None:
    for name in reading.layout.named:
        if name not in reading.layout.catches.columns:
            draft.add(2, "absent", 0, draft.choose(f"a file with no column for {name} counts as catching none"))


def _catches(draft: Draft, reading: Reading) -> None:
    layout = reading.layout
    if layout.catches is layout.sets and not layout.is_long:
        return
    draft.source("catches", layout.catches, layout.sets)
    if layout.catches is not layout.sets:
        if layout.link is None:
            draft.add(2, "key", [PLACEHOLDER], draft.ask("which columns, in both tables, identify one tow or set?"))
        elif not layout.catches.record_type:
            draft.link(layout.link)
        _decimal_mark(draft, layout.catches, _used_columns(reading))
        _absent(draft, reading)
    if layout.pick:
        draft.add(2, "keep", layout.pick.keep)
    elif layout.is_long:
        column = layout.species[0]
        remark = f"which species? The commonest are {listed(column.occurring[:6])}. Or run init with --species"
        draft.add(2, "keep", {column.name: [PLACEHOLDER]}, draft.ask(remark))
    if layout.link and (unmatched := (layout.link.owners < 0) & (layout.pick.rows if layout.pick else True)).any():
        remark = f"{counted(unmatched.sum(), 'row')} of {layout.catches.label} belong to no set, and are left out"
        draft.add(2, "unmatched", "ignore", draft.choose(remark))


def _lengths(draft: Draft, reading: Reading, topics: set[str]) -> None:
    if not (lengths := reading.lengths):
        return
    draft.source("lengths", lengths.stack, reading.layout.sets)
    if lengths.link:
        draft.link(lengths.link)
    if lengths.pick:
        draft.add(2, "keep", lengths.pick.keep)
    draft.add(2, "length", lengths.length.name, "" if lengths.stack.record_type else GUESS)
    if reading.count:
        draft.add(2, "count", reading.count.name, "" if lengths.stack.record_type or "count" in topics else GUESS)
    if lengths.category:
        draft.add(2, "category", lengths.category, f"{GUESS}: each is raised to its own catch")
    if lengths.stack.record_type:
        draft.add(2, "label", "length (cm)")


def _strata(draft: Draft, reading: Reading) -> None:
    """Switched off if some sampled stratum has no area, which would stop the run."""
    if not reading.layout.strata or not (sampled := design_columns(reading)["stratum"]):
        return
    stack, link = reading.layout.strata
    area, *others = area_columns(stack.columns, link)
    stratum = stack.columns[link.parent_key[0]]
    lacking = sampled[0].take(~sampled[0].holds(stratum.take(area.numbers > 0).occurring)).occurring

    own = Draft(draft.folder)
    own.source("strata", stack)
    own.add(2, "stratum", stratum.name)
    own.add(2, "area", area.name, _guessed(others))
    if lacking:
        strata = listed(sorted(map(str, lacking)))
        draft.comment(
            1, draft.ask(f"the strata {strata} have no area. Leave them out with keep, and switch these lines on")
        )
        for line in own.lines:
            draft.comment(1, line[2:])
    else:
        draft.lines += own.lines


def _guessed(others: list[Column]) -> str:
    return f"{GUESS}; or {', '.join(names_of(others[:5]))}" if others else GUESS


def _columns(draft: Draft, reading: Reading, template: str, topics: set[str]) -> None:
    def needed(role: str) -> None:
        draft.add(2, role, PLACEHOLDER, draft.ask(f"which column holds the {role}?"))

    def remark(topic: str) -> str:
        return "" if topic in topics else GUESS

    if reading.catch and reading.catch.column.name == ONE_FISH:
        draft.add(1, "derive", {ONE_FISH: "1"}, draft.choose("each row counts as one fish"))
    draft.heading(1, "columns")
    if reading.year:
        draft.add(2, "year", reading.year.name, GUESS)
    elif not reading.dates:
        needed("year")
    _catch(draft, reading, topics)
    _effort(draft, reading, topics)
    design = design_columns(reading)
    for role in ["stratum", "station"] if template == "fixed_station" else ["stratum"]:
        if design[role]:
            draft.add(2, role, design[role][0].name, _guessed(design[role][1:]))
    for place, role in enumerate(["latitude", "longitude"]):
        if reading.position:
            draft.add(2, role, reading.position[place].name, remark("latitude"))
        elif template == "diel":
            needed(role)
    if reading.layout.sets.record_type == "HH":
        draft.add(2, "time", "time")
    elif reading.dates:
        names = with_clock(reading.sets.columns, reading.dates)
        draft.add(2, "time", names if len(names) > 1 else names[0], remark("time"))
    elif template == "diel":
        needed("time")

    if reading.layout.sets.record_type:
        draft.add(1, "effort_unit", {"size": 60, "label": "hour"})
    elif reading.effort.columns:
        draft.add(
            1, "effort_unit", {"size": 1, "label": "hour"}, draft.ask("what one unit of effort is called"), off=True
        )


def _catch(draft: Draft, reading: Reading, topics: set[str]) -> None:
    layout = reading.layout
    catch = reading.catch
    if catch is None:
        remark = "which column holds the catch? If it is in another file, give init both"
        draft.add(2, "catch", PLACEHOLDER, draft.ask(remark))
        return
    name = catch.column.name
    if layout.catches.record_type:
        remark = "the number of fish, raised from the subsample to the whole haul"
    elif layout.code and not layout.pick and not layout.named:
        remark = draft.choose(f"no row or column is named {layout.code}, so {name} is taken to be its catch")
    elif not layout.is_long and layout.species and layout.catches is layout.sets and (reading.catches > 0).all():
        remark = draft.ask("every set has catch. If the file lacks those that caught none, give init their table too")
    elif "catch" in topics or layout.named == [name]:
        remark = ""
    elif not catch.is_named:
        remark = draft.choose(f"{name} is taken to be the catch, by its values alone")
    else:
        remark = _guessed([own.column for own in catch_options(reading) if own.column.name != name])
    draft.add(2, "catch", name, remark)
    if catch.other:
        remark = f"where {name} is 0 or blank, it is filled from {catch.other.name}"
        draft.add(2, "other_catch", catch.other.name, draft.choose(remark))


def _effort(draft: Draft, reading: Reading, topics: set[str]) -> None:
    if names := names_of(reading.effort.columns):
        others = [own for effort in effort_options(reading) if effort.is_named for own in effort.columns]
        remark = _guessed([own for own in dict.fromkeys(others) if own.name not in names])
        draft.add(2, "effort", names, ("" if "effort" in topics else f"{remark}; ") + "several are multiplied")
    elif "effort" in topics:
        draft.add(2, "effort", "COLUMN", "with none, each set counts as one unit of effort", off=True)
    elif reading.catch and reading.catch.is_rate:
        draft.add(2, "effort", "COLUMN", "the catch is a rate already", off=True)
    else:
        tables = [reading.sets.columns, reading.layout.sets.columns, reading.layout.catches.columns]
        named = [own for table in tables for own in table.like(*EFFORTS) if own.within(0) and not is_serial(own, table)]
        if not named:
            found = "no column of effort was found"
        elif named[0].name in reading.sets.columns:
            found = f"{named[0].name} is often blank or 0"
        else:
            found = f"{named[0].name} differs among the rows of a set"
        remark = draft.choose(f"{found}, so each set counts as one unit of effort")
        draft.add(2, "effort", named[0].name if named else "COLUMN", remark, off=True)


def _missing(draft: Draft, reading: Reading, factors: dict[str, Factor]) -> None:
    if reading.layout.sets.record_type:
        return
    lengths = [reading.lengths.length, reading.count] if reading.lengths else []
    used = [*_used_columns(reading), *(factor.column for factor in factors.values()), *filter(None, lengths)]
    found = set()
    for column in used:
        if column.name in column.table.columns:
            written = column.table.column(column.name)
            codes = {level_key(written.values[code]) for code in np.unique(written.codes[column.levels == 0])}
            # A longitude of -9 is a place, not a code.
            found |= codes - {-1, -9, -99} if column in (reading.position or ()) else codes
    if codes_found := [code for code in UNKNOWN_CODES if code in found]:
        draft.add(1, "missing", codes_found, f"{GUESS}: codes for unknown")


def _keep(draft: Draft, reading: Reading, topics: set[str]) -> None:
    if not reading.keep:
        draft.comment(1, "keep: {COLUMN: [value, value], OTHER: {min: 1990}}")
        return
    draft.heading(1, "keep")
    grouping = names_of(filter(None, [reading.season, *reading.surveys]))
    for selection in reading.keep:
        was_asked = "keep" in topics and selection.name in grouping
        draft.add(
            2, selection.name, selection.selector, selection.reason if was_asked else draft.choose(selection.reason)
        )


def _unconfirmed(draft: Draft, settled: Settled) -> None:
    if not settled.open:
        return
    draft.heading(1, "unconfirmed")
    draft.comment(2, "Choice 1 is written above, and each line here lists the others. Correct it if it is wrong.")
    draft.comment(2, "Then delete the line, which confirms it. Until then the paper carries a caveat.")
    for topic in dict.fromkeys(question.topic for question in settled.open):
        questions = [question for question in settled.open if question.topic == topic]
        for question in questions:
            for text in [question.text, *menu_lines(question, width=110)]:
                draft.comment(2, text)
        draft.add(2, topic, _candidates(questions))


def _candidates(questions: list[Question]) -> list[Any]:
    """Each once. Where there are too many, those that name a column not yet named are kept."""
    found: list[Any] = []
    for choice in (choice for question in questions for choice in question.choices[1:]):
        if choice.candidate not in found:
            found.append(choice.candidate)
    firsts = {str(list(own)): own for own in reversed(found)}.values()
    return sorted(found, key=lambda own: own not in firsts)[:MOST_CHOICES]


def _model(draft: Draft, reading: Reading, factors: dict[str, Factor]) -> None:
    draft.lines.append("factors:                               # each is a term of the model, as year is")
    for name, factor in factors.items():
        remark = GUESS
        if factor.blanks:
            loss = f"the {counted(factor.blanks, 'set')} where it is blank"
            remark = f"this would leave out {loss}" if factor.is_costly else f"{GUESS}; it leaves out {loss}"
        draft.add(1, name, factor.form, remark, off=factor.is_costly)
    if not factors:
        draft.comment(1, "depth: {column: DEPTH, breaks: [20, 50]}")
    draft.comment(0, "model: {margins: observed}   # only to continue a series of the SAS macros")
    catch = reading.catch
    if catch is None or not catch.is_count or catch.column.is_whole or reading.layout.catches.record_type:
        return
    if catch.column.likeness("count", "rate") and "catch" not in catch.column.name.lower():
        draft.add(0, "exports", {"units": "numbers"}, f"{GUESS}: the catches are counts, though not whole")


def _diel(draft: Draft, factors: dict[str, Factor]) -> None:
    draft.add(1, "time_zone", PLACEHOLDER, draft.ask("the clock of the times, such as UTC-05:00 or Europe/Oslo"))
    draft.heading(0, "diel")
    for key in ("season", "region"):
        if key in factors and not factors[key].is_costly:
            draft.add(1, key, factors[key].form, GUESS)
    if "depth" in factors and factors["depth"].column.is_numeric:
        draft.add(1, "covariates", {"depth": factors["depth"].column.name}, GUESS)
    draft.comment(1, "groups: {NAME: {catch: COLUMN}}    # for several species")
