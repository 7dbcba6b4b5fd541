"""The `cpuekit` command. Each subcommand imports what it needs, so that help and refusals come at once."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from cpuekit import __version__
from cpuekit.disk import SURVEY_TEMPLATES, cannot_write
from cpuekit.errors import OUT_OF_MEMORY, CpuekitError, InputError

FORMATS = ("html", "docx", "pdf")
_MOST_JOBS = 4  # by default; a paper on a million sets takes over 1 GB
_STOPPED = {
    "run": "Stopped. Finished papers are whole; run the command again for the rest.",
    "init": "\nStopped. Nothing was written.",
}


def _formats(text: str) -> tuple[str, ...]:
    asked = {name.strip().lower() for name in text.split(",")}
    if unknown := asked - set(FORMATS):
        raise argparse.ArgumentTypeError(f"{min(unknown)!r} is not one of {', '.join(FORMATS)}")
    return tuple(name for name in FORMATS if name in asked | {"html"})


def _at_least_one(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cpuekit",
        description="From survey catches to a standardized index of abundance and its working paper.",
        epilog="Exit status: 0 done, 2 bad parameters or data, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"cpuekit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="make the papers")
    run.add_argument(
        "files", nargs="+", type=Path, metavar="FILE_OR_FOLDER", help="parameter files, or folders of them"
    )
    run.add_argument("--out", type=Path, default=Path("papers"), help="where the papers go (default: papers)")
    run.add_argument(
        "--jobs",
        type=_at_least_one,
        default=min(os.cpu_count() or 1, _MOST_JOBS),
        metavar="N",
        help=f"papers made at once (default: one for each core, up to {_MOST_JOBS})",
    )
    run.add_argument("--format", type=_formats, default=("html",), metavar="html,docx,pdf", help="HTML is always made")
    run.add_argument("--scheduler", metavar="ADDRESS", help="send the papers to a dask.distributed scheduler")
    run.add_argument("--force", action="store_true", help="remake papers that are up to date")
    run.add_argument(
        "--timeout", type=_at_least_one, default=3600, metavar="SECONDS", help="for each cell (default: 3600)"
    )

    check = commands.add_parser("check", help="read parameters and data, print the audit, fit nothing")
    check.add_argument("files", nargs="+", type=Path, metavar="FILE")

    init = commands.add_parser("init", help="show how some data files are read, and write a parameter file for them")
    init.add_argument("data", nargs="+", type=Path, metavar="DATA_FILE", help="of sets, catches, lengths and strata")
    init.add_argument("--species", metavar="VALUE", help="its code or name, or the name of its column")
    init.add_argument("--template", choices=SURVEY_TEMPLATES, metavar="NAME", help=", ".join(SURVEY_TEMPLATES))
    init.add_argument(
        "--out", type=Path, metavar="FILE", help="default: the first data file's name with .yml, in this folder"
    )
    init.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="settle any key of the file, as in data.columns.catch=NUMBER",
    )
    init.add_argument("--yes", action="store_true", help="accept the sheet; a line that has rivals stays unconfirmed")

    explore = commands.add_parser("explore", help="open the explorer in JupyterLab")
    explore.add_argument("file", nargs="?", type=Path, metavar="FILE", help="default: the URI example")
    explore.add_argument("--port", type=_at_least_one)
    explore.add_argument("--no-browser", action="store_true")

    examples = commands.add_parser("examples", help="copy the example parameter files and the templates")
    examples.add_argument("folder", nargs="?", type=Path, default=Path("cpuekit-examples"), metavar="FOLDER")
    return parser


def _start_and_stop_sooner() -> None:
    """Settings of the whole process, which is ours alone. This time is not shared out by --jobs."""
    # Where JupyterLab has installed this optional checker of IRIs, importing nbformat spends over a second
    # building its grammar. No notebook format uses it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # The garbage collector would walk the imported libraries again and again, and once more at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _clean_up_on_signals() -> None:
    """A kill or a closed terminal ends a command as Ctrl-C does, so that its temporary files are removed."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        signal.signal(signal.SIGHUP, _hang_up)


def _hang_up(*_: object) -> None:
    """A shell sends the signal twice, and the second must not cut the cleaning short."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt


def _dispatch(args: argparse.Namespace) -> int:
    match args.command:
        case "run":
            from cpuekit.run.warm import warm_up

            if not args.scheduler:
                warm_up()  # first of all, since its imports are the longest wait
            from cpuekit.run.batch import run_batch
            from cpuekit.tables.store import shared_with_kernels

            with shared_with_kernels():
                return run_batch(args.files, args.out, args.format, args.jobs, args.scheduler, args.force, args.timeout)
        case "check":
            from cpuekit.run.check import check
            from cpuekit.tables.store import shared_with_kernels

            with shared_with_kernels():
                return check(args.files)
        case "init":
            from cpuekit.run.init import init

            return init(args.data, args.species, args.template, args.out, args.set, args.yes)
        case "explore":
            from cpuekit.run.lab import explore

            return explore(args.file, args.port, args.no_browser)
    from cpuekit.run.lab import copy_examples

    return copy_examples(args.folder)


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console in a legacy code page
    _clean_up_on_signals()
    _start_and_stop_sooner()
    try:
        return _dispatch(args)
    except OSError as error:
        print(cannot_write(Path(error.filename), error) if error.filename else error, file=sys.stderr)
        return 1
    except CpuekitError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print(OUT_OF_MEMORY, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        with suppress(OSError):  # the terminal may be gone
            print(_STOPPED.get(args.command, "\nStopped."), file=sys.stderr)
        return 1
