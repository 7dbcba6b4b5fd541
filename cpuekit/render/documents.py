"""The paper and its supplement as Word and PDF. pandoc makes both from the finished HTML, so all are numbered alike."""

import base64
import io
import json
import re
import subprocess
import zipfile
from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any
from unicodedata import category

from cpuekit.errors import CpuekitError, InputError, message_of, optional_library
from cpuekit.render.assembly import Paper
from cpuekit.render.section import TEMPLATES, UNUSED
from cpuekit.scratch import scratch_folder

STYLES = TEMPLATES / "documents"
EXTRA = ("pypandoc-binary typst", "--format docx or pdf")
_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_LINK_TO_A_PLACE = re.compile(r'Id="(\w+)" Target="(?:paper|supplement)\.docx#([^"]+)"')
_WORD_2013 = (
    '<w:compat><w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" '
    'w:val="15"/></w:compat>'
)


def pandoc(body: str, own_filter: str, *options: str) -> bytes:
    program = optional_library("pypandoc", *EXTRA).get_pandoc_path()
    # pandoc keeps the class of a div, but not that of a paragraph.
    body = re.sub(r'<p class="([\w-]+)">(.*?)</p>', r'<div class="\1">\2</div>', body, flags=re.DOTALL)
    body = re.sub(r'<p id="([\w-]+)">(.*?)</p>', r'<p><span id="\1">\2</span></p>', body)
    filters = [f"--lua-filter={STYLES / name}" for name in ("paper.lua", own_filter)]
    command = [program, "--sandbox", "--from=html", *filters, "--metadata=lang:en", "--wrap=none", "--output=-"]
    done = subprocess.run([*command, *options], input=body.encode(), capture_output=True, check=False)
    if done.returncode:
        raise CpuekitError(f"pandoc could not convert the paper: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def as_docx(body: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(pandoc(body, "word.lua", "--to=docx"))) as plain:
        parts = {name: plain.read(name) for name in plain.namelist()}
    parts |= {f"word/{name}": (STYLES / name).read_bytes() for name in ("styles.xml", "footer.xml")}

    def substitute(part: str, pattern: str, new: str | Callable[[re.Match[str]], str]) -> None:
        parts[part] = re.sub(pattern, new, parts[part].decode(), flags=re.DOTALL).encode()

    footer_type = "application/vnd.openxmlformats-officedocument.wordprocessingml.footer+xml"
    substitute(
        "[Content_Types].xml", "(?=</Types>)", f'<Override PartName="/word/footer.xml" ContentType="{footer_type}"/>'
    )
    substitute(
        "word/_rels/document.xml.rels",
        "(?=</Relationships>)",
        f'<Relationship Id="rIdFooter" Type="{_OFFICE}/footer" Target="footer.xml"/>',
    )
    page = (
        '<w:sectPr><w:footerReference w:type="default" r:id="rIdFooter"/><w:pgSz w:w="12240" w:h="15840"/><w:pgMar '
        'w:top="1300" '
        'w:right="1440" w:bottom="1300" w:left="1440" w:header="720" w:footer="620" w:gutter="0"/></w:sectPr>'
    )
    substitute("word/document.xml", r"<w:sectPr\s*/>|<w:sectPr>.*?</w:sectPr>", page)
    substitute("word/document.xml", "<w:tbl>.*?</w:tbl>", _kept_together)
    substitute("word/document.xml", "<w:tbl>.*?</w:tbl>", _in_smaller_type)
    # Word wants the place in another file beside the link, and not in the file's name.
    places = dict(_LINK_TO_A_PLACE.findall(parts["word/_rels/document.xml.rels"].decode()))
    for link, place in zip(places, _bookmarks(places.values()), strict=True):
        substitute("word/document.xml", f'<w:hyperlink r:id="{link}"', rf'\g<0> w:anchor="{place}"')
    substitute("word/_rels/document.xml.rels", r'(Target="(?:paper|supplement)\.docx)#[^"]*', r"\1")
    # With no such setting Word opens a file in compatibility mode. The schema fixes its place among the others.
    substitute("word/settings.xml", r"<w:compat\s*/>|<w:compat>.*?</w:compat>", "")
    later = "docVars|rsids|themeFontLang|clrSchemeMapping|decimalSymbol|listSeparator"
    substitute("word/settings.xml", rf"\A.*?(?=<w:(?:{later})\b|<m:mathPr|</w:settings>)", rf"\g<0>{_WORD_2013}")
    # In its sandbox pandoc has no clock.
    substitute("docProps/core.xml", "1970-01-01T00:00:00Z", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}")
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as styled:
        for name, content in parts.items():
            styled.writestr(name, content)
    return file.getvalue()


def _bookmarks(places: Collection[str]) -> list[str]:
    """What pandoc calls these places in a Word file. Its rule differs between versions, so it is asked."""
    if not places:
        return []
    body = "".join(f'<p><span id="{place}">.</span></p>' for place in places)
    with zipfile.ZipFile(io.BytesIO(pandoc(body, "word.lua", "--to=docx"))) as file:
        return re.findall('<w:bookmarkStart [^>]*w:name="([^"]+)"', file.read("word/document.xml").decode())


def _kept_together(table: re.Match[str]) -> str:
    """A short table stays on one page, and a long one keeps its first rows with its heading."""
    rows = table[0].split("</w:tr>")
    is_short = len(rows) <= 20 and len(re.sub("<[^>]*>", "", table[0]).split()) < 200
    held = len(rows) - 2 if is_short else 3
    together = [re.sub(r'<w:pStyle w:val="Compact"\s*/>', r"\g<0><w:keepNext/>", row) for row in rows[:held]]
    return "</w:tr>".join(together + rows[held:])


def _in_smaller_type(table: re.Match[str]) -> str:
    """word.lua puts the size that a wide table needs in the name of its style."""
    style = re.search(r'<w:tblStyle w:val="Table([0-9]+)"', table[0])
    if not style:
        return table[0]
    size = f'<w:sz w:val="{style[1]}"/>'
    styled = table[0].replace(style[0], '<w:tblStyle w:val="Table"')
    styled = re.sub("<w:r>(?!<w:rPr>)", "<w:r><w:rPr></w:rPr>", styled)
    return styled.replace("</w:rPr>", f"{size}</w:rPr>")


def as_pdfs(bodies: dict[str, str]) -> dict[str, bytes]:
    """Together, since a link from one file to another names a page."""
    typst = optional_library("typst", *EXTRA)
    fonts = typst.Fonts()
    pages: dict[str, int] = {}
    with scratch_folder() as scratch:
        sources = {name: _write_source(body, Path(scratch, name)) for name, body in bodies.items()}

        def compiler(name: str) -> Any:
            """paper.typ reads links.json, and leaves the page of each target under <targets>."""
            targets = re.findall(rf'href="{name}\.pdf#([^"]+)"', "".join(bodies.values()))
            links = {"page_prefix": "S" if name == "supplement" else "", "targets": targets, "pages_elsewhere": pages}
            sources[name].with_name("links.json").write_text(json.dumps(links))
            return typst.Compiler(str(sources[name]), font_paths=fonts)

        for name in sources if len(sources) > 1 else []:
            pages.update(json.loads(compiler(name).query("<targets>", field="value", one=True)))
        return {name: compiler(name).compile() for name in sources}


def _write_source(body: str, folder: Path) -> Path:
    folder.mkdir()
    numbers = count()

    def as_file(image: re.Match[str]) -> str:
        name = f"{next(numbers)}.{image[1]}"
        (folder / name).write_bytes(base64.b64decode(image[2]))
        return f'src="{name}"'

    body = re.sub(r'src="data:image/(png|jpeg);base64,([^"]+)"', as_file, body)
    (folder / "paper.typ").write_bytes(pandoc(body, "pdf.lua", "--to=typst", f"--template={STYLES / 'paper.typ'}"))
    return folder / "paper.typ"


def convert(bodies: dict[str, str], kind: str) -> dict[str, bytes]:
    """From HTML by the name of its page, such as 'paper', to files by theirs. Links between them follow."""
    link = re.compile(r'(<a href="(?:paper|supplement))\.html#')
    bodies = {name: link.sub(rf"\1.{kind}#", body) for name, body in bodies.items()}
    made = as_pdfs(bodies) if kind == "pdf" else {name: as_docx(body) for name, body in bodies.items()}
    return {f"{name}.{kind}": content for name, content in made.items()}


def require_libraries(formats: tuple[str, ...]) -> None:
    """By converting a line, so that a program that is there but cannot run is found before any fit."""
    for name in (name for name in formats if name != "html"):
        try:
            convert({"paper": "<p>A trial.</p>"}, name)
        except InputError:
            raise
        except Exception as error:
            raise CpuekitError(
                f"--format {name}: its converter cannot run here ({message_of(error)}). Run `pip install "
                f"--force-reinstall {EXTRA[0]}`, and allow pandoc in any virus scanner; or leave --format out."
            ) from None


def with_font_note(paper: Paper) -> Paper:
    """A browser or Word finds fonts on the reader's machine, but a PDF takes them from this one."""
    words = "".join(
        block.caption + block.content * (block.kind != "figure")
        for page in paper.pages.values()
        for block in page.blocks
    )
    if not (letters := "".join(own for own in dict.fromkeys(words) if category(own) == "Lo")):
        return paper
    from cpuekit.figures.fonts import without_font

    if not (lacking := without_font(letters)):
        return paper
    line = f"No installed font has {lacking[:20]}, so the PDF shows boxes. Install one that does, and run with --force."
    return replace(paper, notes=paper.notes | {UNUSED: [*paper.notes.get(UNUSED, []), line]})
