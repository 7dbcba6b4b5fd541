"""The front page of a batch: by species, its surveys, how they agree, and their files for assessment models.

It needs neither pandas nor matplotlib, so that a rerun with nothing to do is quick.
"""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import quote

from cpuekit.disk import Rows, read_rows, told_rows
from cpuekit.render.section import plain
from cpuekit.run.jobs import HANDOUT
from cpuekit.words import counted, listed, sentence_case, signed

GENERATOR = '<meta name="generator" content="cpuekit">'
EARLIER = "from an earlier run"
_NOTHING_REMOTE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TEMPLATES = Path(__file__).parents[1] / "render" / "templates" / "cpuekit"
_FORMS = {
    "supplement.html": "Supplement",
    "paper.docx": "Word",
    "paper.pdf": "PDF",
    "exports/ss3_lengths.txt": "SS3 lengths",
    "exports/ss3_ages.txt": "SS3 ages",
    "exports/wham_paa.csv": "WHAM ages",
    "exports/sam_survey.dat": "SAM",
}
_EXPORTS = {
    "Stock Synthesis": {"ss3_index.txt": "index", "ss3_lengths.txt": "lengths"},
    "JABBA": {"jabba_cpue.csv": "index", "jabba_se.csv": "SE"},
    "WHAM": {"wham_index.csv": "index", "wham_cv.csv": "CV", "wham_setup.csv": "set-up"},
    "ASAP": {"wham_asap.csv": "index"},
    "SPiCT": {"spict.csv": "index"},
    "BAM": {"bam.txt": "index"},
}
_MOST_NAMED = 5
_HEADINGS = ["Years", "Sets", "Positive", "Median CV", "Trend", "Last ten years"]
_KEY = (
    "Positive is the share of sets with some catch. Trends are in percent a year, over all years and over the last "
    "ten, with 95% limits below. Under each survey is its weightiest caveat; open the line below it for the rest."
)


def _numbers(rows: Rows, column: str) -> list[float]:
    try:
        return [float(row[column]) for row in rows if row.get(column)]
    except ValueError:
        return []


@dataclass(frozen=True)
class Entry:
    """One paper, as its finished tables tell of it."""

    name: str
    state: str
    message: str  # why there is no paper
    folder: Path
    species: str
    survey: str = ""
    data_note: str = ""
    size_class: str = ""

    def _table(self, name: str) -> Rows:
        return read_rows(self.folder / "tables" / f"{name}.csv")

    @cached_property
    def index(self) -> Rows:
        return self._table("index")

    @cached_property
    def parts(self) -> list[str]:
        """The series of a combined index; none for a survey."""
        combined = self.index and "n_series" in self.index[0]
        return [row.get("series", "") for row in self._table("series")] if combined else []

    @property
    def years(self) -> tuple[str, str]:
        """The span, and how many of its years have an index if not all do."""
        if not (years := _numbers(self.index, "year")):
            return "", ""
        known = len(_numbers(self.index, "index"))
        has_gaps = known <= max(years) - min(years)
        return f"{min(years):.0f}–{max(years):.0f}", f"{known} with an index" if has_gaps else ""

    @property
    def sets(self) -> tuple[str, str]:
        sets = sum(_numbers(self.index, "n_sets"))
        return f"{sets:,.0f}" if sets else "", ""

    @property
    def positive(self) -> tuple[str, str]:
        sets, observations, positive = (sum(_numbers(self.index, name)) for name in ("n_sets", "n_obs", "n_pos"))
        if not observations:
            return "", ""
        share = 100 * positive / observations
        decimals = 0 if 1 <= share <= 99 or share == 100 else 1
        return f"{share:.{decimals}f}%", "of cells" if observations < sets else ""

    @property
    def median_cv(self) -> tuple[str, str]:
        cvs = _numbers(self.index, "cv")
        return f"{median(cvs):.2f}" if cvs else "", ""

    def trend(self, period: str) -> tuple[str, str]:
        """The percent change a year, and its limits."""
        line = [row for row in self._table("trend") if row.get("period") == period]
        rate, lcl, ucl = (
            [signed(n, 1, "+") for n in _numbers(line, name)] for name in ("percent_per_year", "lcl", "ucl")
        )
        return "".join(rate), " to ".join(lcl + ucl)

    @cached_property
    def caveats(self) -> Rows | None:
        """Those that its reader is told, the weightiest first. None if the paper weighed none."""
        rows = self._table("caveats")
        return told_rows(rows) if rows and "raised" in rows[0] else None

    @property
    def untried(self) -> list[str]:
        return [row.get("title", "") for row in self._table("caveats") if row.get("raised") == ""]


@dataclass(frozen=True)
class Joint:
    """The folder that holds a species' surveys together."""

    link: str
    folder: Path
    about: Mapping[str, Any]


@dataclass(frozen=True)
class Species:
    entries: list[Entry]
    joint: Joint | None


def batch_page(failed: list[Entry], species: list[Species], to_send: bool = False) -> str:
    """The page `to_send` has no message, since one may quote a path or a row, and it links no table."""
    style = "".join((_TEMPLATES / name).read_text(encoding="utf-8") for name in ("paper.css", "batch.css"))
    papers = [entry for own in species for entry in own.entries]
    opening = f"{counted(len(papers), 'paper')} on {counted(len(species), 'species', 'species')}." if papers else ""
    if papers and not to_send:
        opening += f' To hand them on, send <a href="./{HANDOUT}">{HANDOUT}</a>, and not this folder.'
    if failed:
        opening += f" <b>There is no up-to-date paper for {plain(', '.join(entry.name for entry in failed))}.</b>"
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{GENERATOR}'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_REMOTE}">'
        f"<title>Working papers</title><style>{style}</style></head><body><main>\n"
        f"<h1>Working papers</h1><p>{opening}</p>\n"
        + (f'<p class="aside">{_KEY}</p>\n' if papers else "")
        + "".join(_species(own, to_send) for own in species)
        + (f"<h2>Left out</h2>\n{''.join(map(_failure, failed))}" if failed and not to_send else "")
        + "</main></body></html>\n"
    )


def _image(path: Path, alt: str) -> str:
    if not path.is_file():
        return ""
    return f'<img src="data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}" alt="{plain(alt)}">'


def _links(base: str, folder: Path, names: Mapping[str, str]) -> list[str]:
    return [
        f'<a href="./{quote(base)}/{name}">{label}</a>' for name, label in names.items() if (folder / name).is_file()
    ]


def _export_links(base: str, folder: Path) -> str:
    programs = []
    for program, names in _EXPORTS.items():
        if len(links := _links(base, folder, names)) > 1:
            programs.append(f"{program} {', '.join(links)}")
        else:
            programs += _links(base, folder, dict.fromkeys(names, program))
    return " · ".join(programs)


def _failure(entry: Entry) -> str:
    kept = " · ".join(_links(entry.name, entry.folder, {"paper.html": "A paper"}))
    return (
        f'<div class="failed"><h3>{plain(entry.name)} <span class="state">{plain(entry.state)}</span></h3>'
        f"<pre>{plain(entry.message)}</pre>"
        + (f"<p>{kept} is in its folder. Unless the message says otherwise, it is {EARLIER}.</p>" if kept else "")
        + "</div>\n"
    )


def _species(species: Species, to_send: bool) -> str:
    entries = sorted(species.entries, key=lambda entry: bool(entry.parts))
    head = "".join(f'<th scope="col" align="right">{heading}</th>' for heading in _HEADINGS)
    name = entries[0].species
    rows = "".join(_survey(entry, to_send) for entry in entries)
    return (
        f"<h2>{plain(sentence_case(name))}</h2>\n"
        f'<div class="table"><table class="surveys"><thead><tr><th scope="col" align="left">Survey</th>{head}'
        f'<th scope="col" align="center">Relative index</th></tr></thead>\n{rows}</table></div>\n'
        + (_comparison(name, species.joint) if species.joint else "")
        + _files(species)
    )


def _survey(entry: Entry, to_send: bool) -> str:
    figures = [entry.years, entry.sets, entry.positive, entry.median_cv, entry.trend("all"), entry.trend("recent")]
    cells = "".join(f'<td align="right">{value}<small>{below}</small></td>' for value, below in figures)
    if not entry.index:
        cells = f'<td colspan="{len(figures)}" align="center"><small>This paper has no yearly index.</small></td>'
    title = f"Combined index: {entry.survey}" if entry.parts else sentence_case(entry.survey)
    about = [plain(entry.name), *_links(entry.name, entry.folder, _FORMS)]
    if not to_send:
        about += [*_links(entry.name, entry.folder, {"tables/index.csv": "index.csv"}), plain(entry.state)]
    parts = listed(entry.parts) if len(entry.parts) <= _MOST_NAMED else f"{len(entry.parts)} series"
    note = f"Of {parts}. {entry.data_note}".strip() if parts else entry.data_note
    return (
        f'<tbody><tr><th scope="row" align="left"><a href="./{quote(entry.name)}/paper.html">{plain(title)}</a>'
        f'<small>{" · ".join(about)}</small></th>{cells}<td rowspan="2" class="thumbnail">'
        f"{_image(entry.folder / 'figures' / 'thumbnail.png', f'Relative index of {entry.species} by year')}</td></tr>"
        f'<tr><td colspan="{len(figures) + 1}" class="remarks">{f"<i>{plain(note)}</i>" if note else ""}'
        f"{_caveats(entry)}</td></tr></tbody>\n"
    )


def _caveats(entry: Entry) -> str:
    if entry.caveats is None:
        return "<div>Its caveats are not known here: see the paper.</div>"
    if not entry.caveats:
        untried = f" Not tried: {plain(listed(entry.untried).lower())}." if entry.untried else ""
        return f"<div>No caveat was raised.{untried}</div>"
    first, *rest = entry.caveats
    if not rest:
        return f"<div>{_caveat(first)}</div>"
    titles = plain("; ".join(row.get("title", "") for row in rest))
    items = "".join(f"<li>{_caveat(row)}</li>" for row in rest)
    return (
        f"<div>{_caveat(first)}</div>"
        f"<details><summary>{counted(len(rest), 'more caveat')}: {titles}</summary><ul>{items}</ul></details>"
    )


def _caveat(row: Mapping[str, str]) -> str:
    replied = " <i>The author replies in the paper.</i>" if row.get("reply") else ""
    return f"<b>{plain(row.get('title', ''))}.</b> {plain(row.get('finding', ''))}{replied}"


def _comparison(species: str, joint: Joint) -> str:
    figure = _image(joint.folder / "indices.png", f"Line chart of the relative indices of {species} by year")
    if not figure:
        return ""
    caption = (
        "The surveys on one logarithmic scale. Each is scaled to match the others in the years that they share; "
        "surveys that share no year with the rest keep their own mean, so only their shapes compare."
    )
    return f"<figure>{figure}<figcaption>{caption}</figcaption></figure>\n{_correlations(joint)}"


def _correlations(joint: Joint) -> str:
    """As a triangle, in which ten surveys take ten rows."""
    names = joint.about["series"]
    pairs = read_rows(joint.folder / "correlations.csv")
    if not any(pair["correlation"] for pair in pairs):
        return '<p class="aside">No two of these surveys share the three years that a correlation needs.</p>\n'
    rows = [[f'<th scope="row" align="left">{n + 1}. {plain(name)}</th>'] for n, name in enumerate(names)]
    later = (b for a in range(len(names)) for b in range(a + 1, len(names)))  # as the pairs are saved
    for row, pair in zip(later, pairs, strict=True):
        rows[row].append(_correlation(pair))
    head = "".join(f'<th scope="col">{number}</th>' for number in range(1, len(names)))
    body = "".join(f"<tr>{''.join(row)}{'<td></td>' * (len(names) - len(row))}</tr>\n" for row in rows)
    return (
        '<div class="table"><table class="matrix"><caption>Pearson\'s <i>r</i> of each pair, over the number of years '
        "that it shares. A dash marks a pair with fewer than three. Blue is positive, and orange negative.</caption>"
        f'<thead><tr><th scope="col" align="left">Survey</th>{head}</tr></thead><tbody>{body}</tbody></table></div>\n'
    )


def _correlation(pair: Mapping[str, str]) -> str:
    if not pair["correlation"]:
        return '<td align="center">–</td>'
    r = float(pair["correlation"])
    shade = f"rgba({'86, 160, 215' if r > 0 else '230, 130, 40'}, {0.6 * abs(r):.2f})"
    return f'<td align="center" style="background: {shade}">{signed(r, 2)}<small>{pair["n_years"]}</small></td>'


def _files(species: Species) -> str:
    lines = []
    joint = species.joint
    if joint and (n := joint.about["exported"]):
        lead = f"Files for assessment models{f', with these {n} surveys' if n > 1 else ''}"
        notes = plain(" ".join(joint.about["notes"]))
        lines.append(f"<b>{lead}:</b> {_export_links(joint.link, joint.folder)}<small>{notes}</small>")
    if joint and (withheld := joint.about["withheld"]):
        lines.append(f'<span class="warning">{plain(withheld)}</span>')
    for entry in species.entries:
        links = _export_links(f"{entry.name}/exports", entry.folder / "exports")
        if entry.parts and links:
            why = "Kept apart, since a model that took the index and its series would count them twice."
            lines.append(f"<b>Files of the combined index ({plain(entry.name)}):</b> {links}<small>{why}</small>")
        elif links and not (joint and joint.about["exported"]):
            lines.append(f"<b>Files for assessment models ({plain(entry.name)}):</b> {links}")
    return "".join(f'<p class="files">{line}</p>\n' for line in lines)
