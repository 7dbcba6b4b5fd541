"""The page that lists a batch. It reads finished tables only, so it needs neither pandas nor matplotlib."""

import base64
import csv
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from cpuekit.render.inline import plain
from cpuekit.words import counted

GENERATOR = '<meta name="generator" content="cpuekit">'
_NOTHING_REMOTE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TEMPLATES = Path(__file__).parents[1] / "render" / "templates" / "cpuekit"
_FORMS = {"paper.docx": "Word", "paper.pdf": "PDF", "tables/index.csv": "index.csv"}
_EXPORTS = {
    "ss3_index.txt": "Stock Synthesis",
    "jabba_cpue.csv": "JABBA index",
    "jabba_se.csv": "JABBA SE",
    "wham_asap.csv": "WHAM and ASAP",
}


@dataclass(frozen=True)
class Entry:
    name: str
    state: str
    message: str  # why there is no paper
    folder: Path
    species: str
    survey: str
    data_note: str


@dataclass(frozen=True)
class Species:
    name: str
    link: str
    folder: Path


def batch_page(entries: list[Entry], species: list[Species]) -> str:
    failed = [entry.name for entry in entries if entry.message]
    style = "".join((_TEMPLATES / name).read_text(encoding="utf-8") for name in ("paper.css", "batch.css"))
    verdict = f"No paper was made for {plain(', '.join(failed))}." if failed else "Each has its paper."
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{GENERATOR}'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_REMOTE}">'
        f"<title>Working papers</title><style>{style}</style></head><body><main>\n"
        f"<h1>Working papers</h1><p>{counted(len(entries), 'run')}. {verdict}</p>\n"
        + "".join(map(_run, entries))
        + "<h2>By species</h2>\n" * bool(species)
        + "".join(map(_species, species))
        + "</main></body></html>\n"
    )


def _rows(path: Path) -> list[list[str]]:
    if not path.is_file():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return [[cell.removeprefix("'") for cell in row] for row in csv.reader(file)]


def _image(path: Path, alt: str) -> str:
    if not path.is_file():
        return ""
    return f'<img src="data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}" alt="{plain(alt)}">'


def _links(base: str, folder: Path, names: dict[str, str]) -> str:
    return " · ".join(
        f'<a href="./{quote(base)}/{name}">{label}</a>' for name, label in names.items() if (folder / name).is_file()
    )


def _run(entry: Entry) -> str:
    state = f'<span class="state">{plain(entry.state)}</span>'
    if entry.message:
        stale = "<p>The paper in its folder is from an earlier run.</p>" * (entry.folder / "paper.html").is_file()
        return (
            f'<div class="run failed"><div><h3>{plain(entry.name)} '
            f"{state}</h3><pre>{plain(entry.message)}</pre>{stale}</div></div>\n"
        )
    cautions = [
        (name.replace("_", " "), finding)
        for name, passed, finding, *_ in _rows(entry.folder / "tables" / "health.csv")
        if passed == "false"
    ]
    details = "<p>No cautions.</p>"
    if cautions:
        items = "".join(f"<li>{plain(finding)}</li>" for _, finding in cautions)
        names = plain(", ".join(name for name, _ in cautions))
        details = f"<details><summary>{counted(len(cautions), 'caution')}: {names}</summary><ul>{items}</ul></details>"
    return (
        f'<div class="run"><div><h3><a href="./{quote(entry.name)}/paper.html">{plain(entry.name)}</a> {state}</h3>'
        f"<p>{plain(entry.species)}, {plain(entry.survey)}. <i>{plain(entry.data_note)}</i></p>"
        f"<p>{_links(entry.name, entry.folder, {'paper.html': 'Paper'} | _FORMS)}</p>{details}</div>"
        f"{_image(entry.folder / 'figures' / 'thumbnail.png', f'Relative index of {entry.species} by year')}</div>\n"
    )


def _species(species: Species) -> str:
    pairs = "".join(
        f'<tr><td>{plain(a)}</td><td>{plain(b)}</td><td align="right">{years}</td>'
        f'<td align="right">{f"{float(r):.2f}".replace("-", "−") if r else ""}</td></tr>'
        for a, b, years, r in _rows(species.folder / "correlations.csv")[1:]
    )
    table = (
        "<table><caption>Pearson correlations over the years that each pair shares, where there are three or more."
        '</caption><thead><tr><th align="left">Series</th><th align="left">Series</th><th align="right">Years</th>'
        f'<th align="right"><i>r</i></th></tr></thead><tbody>{pairs}</tbody></table>'
    )
    figure = _image(species.folder / "indices.png", f"Line chart of the relative indices of {species.name} by year")
    caption = (
        "<figcaption>Each index over its mean in the years that all share or, if they share fewer than three, over its "
        "own mean.</figcaption>"
    )
    return (
        f"<h3>{plain(species.name)}</h3><p>Files for assessment models: "
        f"{_links(species.link, species.folder, _EXPORTS)}</p>"
        + (f'<figure>{figure}{caption}</figure><div class="table">{table}</div>\n' if figure else "\n")
    )
