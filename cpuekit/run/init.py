"""`cpuekit init`: asks what the files do not settle, and writes the draft. It never overwrites a file."""

import shutil
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cpuekit.drafting.draft import Draft, write_draft
from cpuekit.drafting.files import Stack, read_stacks
from cpuekit.drafting.layout import Layout, find_layout
from cpuekit.drafting.questions import BARS, MOST_CHOICES, Choice, Question, Settled, menu_lines, printable, settle
from cpuekit.errors import InputError
from cpuekit.parameters.files import matching_files
from cpuekit.words import counted, listed, year_spans

_NOT_SURE = "?"
_INTRODUCTION = (
    "The data can be read in more than one way. Under each choice is what it does to the results: mostly, how the "
    "mean catch rate then moves over the years."
)


def init(files: list[Path], species: str | None, template: str | None, out: Path | None, yes: bool = False) -> int:
    # Windows leaves patterns to the program.
    files = [Path(path) for file in files for path in matching_files(str(file), Path())]
    out = out or Path(Path(files[0].name.removesuffix(".gz")).stem + ".yml")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists and is left as it is. Name another file with --out.")
    terminal = Terminal(listening=not yes and all(own and own.isatty() for own in (sys.stdin, sys.stdout)))

    stacks = read_stacks(files)
    layout = find_layout(stacks, species)
    _say_what_was_read(layout)
    if layout.is_long and not layout.pick and (species := terminal.ask_species(layout, stacks)):
        layout = find_layout(stacks, species)
    settled = settle(layout, template == "diel", terminal.ask)
    draft = write_draft(settled, species, template, out.parent)

    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write("\n".join(draft.lines) + "\n")
    _say_what_was_written(out, settled, draft)
    return 0


@dataclass
class Terminal:
    """With nobody listening, each question is shown all the same, and left open."""

    listening: bool
    asked: int = 0

    def ask(self, question: Question) -> Choice | None:
        if not self.asked:
            print()
            _say(_INTRODUCTION)
        self.asked += 1
        print()
        _say(f"Question {self.asked}. {question.text}")
        print(*menu_lines(question, _width(), bars=_can_draw()), sep="\n")
        accepted = {choice.label.casefold(): choice for choice in [*question.unlisted, *question.choices]}
        accepted |= {str(number): choice for number, choice in enumerate(question.choices, 1)}
        other = " or another column's name" if question.unlisted else ""
        prompt = f"Type 1-{len(question.choices)}{other}, Enter for 1, or {_NOT_SURE} if you are not sure: "
        while (answer := self._read(prompt)) not in (None, _NOT_SURE):
            if choice := accepted.get(str(answer).casefold() or "1"):
                return choice
            print("That is not one of the choices.")
        print("Choice 1 is taken for now, and marked as unconfirmed.")
        return None

    def ask_species(self, layout: Layout, stacks: list[Stack]) -> str | None:
        if not self.listening:
            return None
        column = layout.species[0]
        commonest = [f"{column.values[level]} ({counted(rows, 'row')})" for level, rows in column.sizes.items()]
        print()
        _say(f"Which species do you want? {column.name} has {listed(commonest, MOST_CHOICES)}.")
        while answer := self._read("Type its name or code, or Enter to fill it in later: "):
            try:
                find_layout(stacks, answer)
            except InputError as error:
                _say(str(error).removeprefix("--species: "))
            else:
                return answer
        return None

    def _read(self, prompt: str) -> str | None:
        """None once the input has ended."""
        if not self.listening:
            return None
        try:
            return input(prompt).strip()
        except UnicodeDecodeError:
            return "\ufffd"
        except EOFError:
            print()
            self.listening = False
            return None


def _width() -> int:
    return max(min(shutil.get_terminal_size((100, 24)).columns - 1, 100), 40)


def _can_draw() -> bool:
    """A console in a legacy code page has no bars."""
    return BARS.encode(sys.stdout.encoding or "ascii", "ignore") == BARS.encode()


def _say(text: str, bullet: str = "") -> None:
    indent = " " * len(bullet)
    print(
        textwrap.fill(
            printable(text), _width(), initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
        )
    )


def _say_what_was_read(layout: Layout) -> None:
    tables = {layout.sets: "the sets", layout.catches: "the catches"}
    if layout.sets is layout.catches:
        tables[layout.sets] = "the sets and their catches"
    tables |= dict.fromkeys(layout.joins, "further columns of the sets")
    if layout.strata:
        tables[layout.strata[0]] = "the strata"
    for stack, role in tables.items():
        _say(f"Read {role} from {stack.label} ({counted(stack.columns.rows, 'row')}).")


def _say_what_was_written(out: Path, settled: Settled, draft: Draft) -> None:
    reading = settled.reading
    used = np.isfinite(reading.cpue)
    print()
    if reading.catch and reading.series.index.min() > 0 and not draft.has_gaps:
        caught = (reading.cpue > 0).sum() / used.sum()
        sets = f"{counted(used.sum(), 'set')} in {year_spans(reading.series.index)}"
        _say(f"Wrote {out}. It reads {sets}, and {caught:.0%} of them have catch.")
    else:
        _say(f"Wrote {out}.")
    if reading.lengths:
        _say(f"It takes the lengths from {reading.lengths.stack.label}.")
    if settled.open:
        _say(
            f"It lists {counted(len(settled.open), 'open question')} under data.unconfirmed. "
            "Correct the file if choice 1 is wrong, and delete the line to confirm it."
        )
    for heading, items in [
        ("It made these choices for you, on the lines marked CHOSEN:", draft.chosen),
        ("Please fill in the lines marked ASK:", draft.asked),
    ]:
        if items:
            print(heading)
        for item in items:
            _say(item, bullet="  - ")
    print(f'Then: cpuekit check "{out}"')
