"""The paper as Word and PDF. Both are made from its finished HTML, so the numbering is the same in all three."""

import base64
import io
import re
import subprocess
import tempfile
import zipfile
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from cpuekit.errors import CpuekitError, InputError, message_of, optional_library

_TEMPLATES = Path(__file__).parent / "templates" / "documents"
_EXTRA = ("pypandoc-binary typst", "--format docx or pdf")
_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_WORD_2013 = (
    '<w:compat><w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" '
    'w:val="15"/></w:compat>'
)


def require_libraries(formats: tuple[str, ...]) -> None:
    """By converting a line, so that a program that is there but cannot run is found before any fit."""
    for name in (name for name in formats if name in CONVERTERS):
        try:
            CONVERTERS[name]("<p>A trial.</p>")
        except InputError:
            raise
        except Exception as error:
            raise CpuekitError(
                f"--format {name}: its converter cannot run here ({message_of(error)}). Run `pip install "
                f"--force-reinstall {_EXTRA[0]}`, and allow pandoc in any virus scanner; or leave --format out."
            ) from None


def _pandoc(body: str, *options: str) -> bytes:
    program = optional_library("pypandoc", *_EXTRA).get_pandoc_path()
    # pandoc keeps the class of a div, but not that of a paragraph.
    body = re.sub(r'<p class="([\w-]+)">(.*?)</p>', r'<div class="\1">\2</div>', body, flags=re.DOTALL)
    body = re.sub(r'<p id="([\w-]+)">(.*?)</p>', r'<p><span id="\1">\2</span></p>', body)
    common = [
        "--sandbox",
        "--from=html",
        f"--lua-filter={_TEMPLATES / 'paper.lua'}",
        "--metadata=lang:en",
        "--output=-",
    ]
    done = subprocess.run([program, *common, *options], input=body.encode(), capture_output=True, check=False)
    if done.returncode:
        raise CpuekitError(f"pandoc could not convert the paper: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def as_docx(body: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(_pandoc(body, "--to=docx"))) as plain:
        parts = {name: plain.read(name) for name in plain.namelist()}
    parts |= {f"word/{name}": (_TEMPLATES / name).read_bytes() for name in ("styles.xml", "footer.xml")}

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


def _kept_together(table: re.Match[str]) -> str:
    """A short table stays on one page, and a long one keeps its first rows with its heading."""
    rows = table[0].split("</w:tr>")
    held = len(rows) - 2 if len(rows) < 30 else 3
    together = [re.sub(r'<w:pStyle w:val="Compact"\s*/>', r"\g<0><w:keepNext/>", row) for row in rows[:held]]
    return "</w:tr>".join(together + rows[held:])


def as_pdf(body: str) -> bytes:
    typst = optional_library("typst", *_EXTRA)
    with tempfile.TemporaryDirectory(prefix="cpuekit-") as scratch:
        numbers = count()

        def as_file(image: re.Match[str]) -> str:
            name = f"{next(numbers)}.{image[1]}"
            Path(scratch, name).write_bytes(base64.b64decode(image[2]))
            return f'src="{name}"'

        body = re.sub(r'src="data:image/(png|jpeg);base64,([^"]+)"', as_file, body)
        source = Path(scratch, "paper.typ")
        source.write_bytes(_pandoc(body, "--to=typst", f"--template={_TEMPLATES / 'paper.typ'}"))
        return typst.compile(str(source))


CONVERTERS = {"docx": as_docx, "pdf": as_pdf}


def convert(bodies: dict[str, str], kind: str) -> dict[str, bytes]:
    return {f"{name}.{kind}": CONVERTERS[kind](body) for name, body in bodies.items()}
