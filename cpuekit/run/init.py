"""`cpuekit init`: shows its reading of some files on one sheet, and writes the draft. It never overwrites a file."""

import shutil
import sys
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cpuekit.drafting.choices import MENUS, Choice, remarks
from cpuekit.drafting.draft import Draft, make_draft
from cpuekit.drafting.files import read_stacks
from cpuekit.drafting.settled import Settled, keys, parse_setting
from cpuekit.drafting.sheet import BARS, LINES, headline, in_brief, series, sheet_lines
from cpuekit.drafting.text import draft_text, unconfirmed
from cpuekit.errors import InputError
from cpuekit.index.refit import require_fittable
from cpuekit.parameters.data import DATA_TABLES
from cpuekit.parameters.files import matching_files
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.checks import require_sound
from cpuekit.survey.observations import make_observations
from cpuekit.survey.read import Survey
from cpuekit.tables.store import holding
from cpuekit.words import listed, printable

_PAGE = 9  # choices
_HOW_WRITTEN = ("encoding", "separator", "decimal", "date_format")


def init(
    files: list[Path], species: str | None, template: str | None, out: Path | None, settings: list[str], yes: bool
) -> int:
    settled = Settled(species, keys({"template": template} if template else {}))
    for setting in settings:
        settled = settled.also(parse_setting(setting))
    files = _matching(list(map(str, files)))
    out = out or Path(Path(files[0].name.removesuffix(".gz")).stem + ".yml")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists and is left as it is. Name another file with --out.")

    with holding({}):  # each file is parsed once, however often the sheet is changed
        draft = _draft(files, settled, None)
        _show(draft)
        confirmed = False
        if not yes and all(own and own.isatty() for own in (sys.stdin, sys.stdout)):
            draft, confirmed = _until_confirmed(files, draft)
    doubts = {} if confirmed else unconfirmed(draft, accepted=yes)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(draft_text(draft, doubts, out.parent))
    _say(f"Wrote {out}. Name the survey in it, under paper.")
    if doubts:
        _say(
            f"It will not run yet, since nobody has confirmed its {listed(doubts)}. If the sheet is right, delete "
            "data.unconfirmed from the file. If not, correct the file, or run init again with --set."
        )
    print(f'Then: cpuekit {"check" if doubts or _stop(draft) else "run"} "{out}"')
    return 0


def _matching(patterns: list[str]) -> list[Path]:
    """Windows leaves patterns to the program."""
    return [Path(path) for pattern in patterns for path in matching_files(pattern, Path())]


def _draft(files: list[Path], settled: Settled, earlier: Draft | None) -> Draft:
    """The tables of an earlier draft serve again, unless they are now to be read in another way."""

    def reading(own: Settled) -> tuple[list[Path], dict[str, str]]:
        named = _matching([name for table in DATA_TABLES for name in own.names(f"data.{table}.file")])
        options = {key: value for key in _HOW_WRITTEN if (value := own.get(f"data.sets.{key}"))}
        return list(dict.fromkeys([*files, *named])), options

    is_read = earlier and reading(earlier.settled) == reading(settled)
    return make_draft(earlier.stacks if earlier and is_read else read_stacks(*reading(settled)), settled)


def _until_confirmed(files: list[Path], draft: Draft) -> tuple[Draft, bool]:
    """False if the input ended first."""
    with suppress(EOFError):
        while (answer := _ask("Is that your survey? Type yes, or the number of a line to change:")).casefold() not in (
            "y",
            "yes",
        ):
            try:
                if answer.isdecimal() and 1 <= int(answer) <= len(LINES):
                    changed = _change(files, draft, LINES[int(answer) - 1])
                elif "=" in answer:
                    changed = _draft(files, draft.settled.also(parse_setting(answer)), draft)
                else:
                    raise InputError(
                        "Type yes, a line's number, or any key of a parameter file as KEY=VALUE. Ctrl-C stops."
                    )
            except InputError as error:
                _say(str(error))
                continue
            draft = changed
            _show(draft)
        return draft, True
    print()
    return draft, False


def _change(files: list[Path], draft: Draft, line: str) -> Draft:
    menu = MENUS[line]
    coming = menu.choices(draft)
    shown: list[Choice] = []
    page = list(islice(coming, _PAGE))
    answer = "more"
    print(f"\n{line}:")
    while answer:
        try:
            if answer.casefold() in ("m", "more"):
                for choice in page:
                    shown.append(choice)
                    _say(": ".join(filter(None, choice[:2])), f"{len(shown):>4}. ")
                    if menu.moves_series:
                        _say(_preview(files, choice, draft), " " * 8)
                page = list(islice(coming, _PAGE))
            elif answer.isdecimal() and 1 <= int(answer) <= len(shown):
                return _draft(files, shown[int(answer) - 1].settled, draft)
            else:
                return _draft(files, menu.typed(draft, answer), draft)
        except InputError as error:
            _say(str(error).removeprefix("--species: "))
        ways = ["Type a number", menu.hint and f"or {menu.hint}", "or m for more" * bool(page), "or Enter to go back:"]
        answer = _ask("; ".join(filter(None, ways)))
    return draft


def _preview(files: list[Path], choice: Choice, draft: Draft) -> str:
    try:
        survey = _draft(files, choice.settled, draft).survey
    except InputError as error:
        survey = error
    if isinstance(survey, InputError):
        return textwrap.shorten(
            f"Cannot be read: {survey.args[0].split(': ', 1)[-1]}", _width() - 8, placeholder=" ..."
        )
    return f"{in_brief(survey)}.  {series(survey, _can_draw())}"


def _stop(draft: Draft) -> str:
    """What `cpuekit check` would refuse."""
    if isinstance(survey := draft.survey, InputError):
        return str(survey)
    try:
        require_sound(survey)
        if not survey.parameters.diel:
            require_fittable(make_observations(survey))
    except InputError as error:
        return str(error)
    return ""


def _show(draft: Draft) -> None:
    show_sheet(draft.parameters, draft.survey if isinstance(draft.survey, Survey) else None, remarks(draft))
    if stop := _stop(draft):
        print("As it stands, a run would stop:")
        for problem in stop.splitlines()[:4]:
            _say(problem, "  - ")
        print()


def show_sheet(parameters: Parameters, survey: Survey | None, beside: Mapping[str, str]) -> None:
    print()
    if survey:
        _say(f"{headline(survey)}  {series(survey, _can_draw())}")
        print()
    for name, text in sheet_lines(parameters, survey, beside).items():
        _say(text, f"{LINES.index(name) + 1:>2} {name:<9} ")
    print()


def _ask(prompt: str) -> str:
    try:
        return input(textwrap.fill(prompt, _width()) + " ").strip()
    except UnicodeDecodeError:
        return "\ufffd"


def _width() -> int:
    return max(min(shutil.get_terminal_size((100, 24)).columns - 2, 110), 40)


def _can_draw() -> bool:
    """A console in a legacy code page has no bars."""
    return BARS.encode(sys.stdout.encoding or "ascii", "ignore") == BARS.encode()


def _say(text: str, label: str = "") -> None:
    indent = " " * len(label)
    lines = textwrap.fill(
        printable(text), _width(), initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
    )
    print(lines.replace("\xa0", " "), flush=True)
