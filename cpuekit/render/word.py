"""Word files: pandoc's, with our styles, page numbers, and tables that fit the page."""

import io
import re
import zipfile
from collections.abc import Callable
from datetime import UTC, datetime

from cpuekit.render.pandoc import STYLES, pandoc

_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_LINK_TO_A_PLACE = re.compile(r'Id="(\w+)" Target="(?:paper|supplement)\.docx#([^"]+)"')
_WORD_2013 = (
    '<w:compat><w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" '
    'w:val="15"/></w:compat>'
)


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
    for link, place in _LINK_TO_A_PLACE.findall(parts["word/_rels/document.xml.rels"].decode()):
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
