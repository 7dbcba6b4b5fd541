"""Word and PDF: text stays text, headings stay apart, and links lead between the files."""

import io
import random
import re
import zipfile
from datetime import UTC, datetime
from html import unescape

import pandas as pd
import pytest
from helpers import assembled, titled
from pypdf import PdfReader

from cpuekit import paper
from cpuekit.figures.canvas import single
from cpuekit.render.blocks import supporting
from cpuekit.render.documents import as_docx, convert
from cpuekit.render.section import figure_ref, join, table_ref

STARTS = ["+ ", "- ", "= ", "/ ", "3. ", "== ", "-", "#", "// ", "(", ".", ""]
PIECES = [
    *"+-=/*_`#$@<>[](){}\\~^&%|:;.,!?\"'",
    "--",
    "---",
    "...",
    "-?",
    "-1",
    "/*",
    "http://a.b",
    " ",
    " ",
    "a",
    "7",
    "é",
]


def part(document, name):
    return zipfile.ZipFile(io.BytesIO(document)).read(name).decode()


def as_pdf(body):
    return convert({"paper": body}, "pdf")["paper.pdf"]


def text_of(markup):
    return unescape(re.sub("<[^>]*>", "", markup))


@pytest.mark.parametrize("seed", range(2))
def test_the_text_of_cells_comes_back_unchanged(seed):
    rng = random.Random(seed)
    cells = [f"{start}depth: x" for start in STARTS]
    cells += [" ".join(f"{rng.choice(STARTS)}{''.join(rng.choices(PIECES, k=4))}z".split()) for _ in range(60)]
    table = pd.DataFrame({"text": cells, "end": "QQ"})
    page = (paper.table("cells", table, "- A caption.") + paper.text("+ 1. A paragraph")).html

    assert list(map(text_of, re.findall("<td[^>]*>(.*?)</td>", page)))[::2] == cells
    word = re.findall("<w:tc>(.*?)</w:tc>", part(as_docx(page), "word/document.xml"), re.DOTALL)
    assert ["".join(map(unescape, re.findall("<w:t(?: [^>]*)?>([^<]*)", cell))) for cell in word][2::2] == cells
    printed = "".join("".join(own.extract_text().split()[:-1]) for own in PdfReader(io.BytesIO(as_pdf(page))).pages)
    opening, *_ = printed.partition("textend")
    assert opening.endswith("-Acaption.")
    found = printed.removeprefix(opening).replace("textend", "").split("QQ")
    assert found == [cell.replace(" ", "") for cell in [*cells, "+ 1. A paragraph"]]


def test_a_word_file_is_of_today_and_not_in_compatibility_mode():
    document = as_docx("<p>A line.</p>")
    assert len(re.findall('w:name="compatibilityMode"[^>]*w:val="15"', part(document, "word/settings.xml"))) == 1
    dates = re.findall(r">(\d{4}-[^<]*Z)<", part(document, "docProps/core.xml"))
    assert [abs(datetime.now(UTC) - datetime.fromisoformat(date)).days for date in dates] == [0, 0]


def prose(sentences):
    return paper.text(
        *["The survey went to sea in the autumn, as it had done in each of the years before."] * sentences
    )


def drawing(name, inches):
    return paper.figure(name, single(inches)[0], f"Of {name}.", "Empty axes.")


def test_the_headings_of_a_wide_table_stay_apart():
    headings = [f"Standardized{letter}" for letter in "ABCDEFGHIJKL"]
    body = paper.table("wide", pd.DataFrame([[1.5] * 12], columns=headings), "Wide.").html
    assert set(headings) <= set(PdfReader(io.BytesIO(as_pdf(body))).pages[0].extract_text().split())
    sizes = set(re.findall(r'<w:sz w:val="(\d+)"', part(as_docx(body), "word/document.xml")))
    assert len(sizes) == 1
    assert int(sizes.pop()) < 12


@pytest.fixture(scope="module")
def two_files():
    counts = paper.text(f"See {figure_ref('map')}.") + join([prose(10)] * 8)
    counts += paper.table("counts", pd.DataFrame({"n": [1]}), "Counts.")
    results = titled("Results", paper.text(f"See {table_ref('counts')}."), drawing("map", 1), level=2)
    made = assembled([results, supporting("Sampling", counts)])
    return {"paper": made.paper, "supplement": made.supplement}


def test_a_link_in_pdf_leads_to_the_page_in_the_other_file(two_files):
    files = {name: PdfReader(io.BytesIO(content)) for name, content in convert(two_files, "pdf").items()}
    links = {name: [link["/A"]["/URI"] for link in file.pages[0].annotations] for name, file in files.items()}
    assert links == {"paper.pdf": ["supplement.pdf#page=2"], "supplement.pdf": ["paper.pdf#page=1"]}
    assert "Table S1. Counts." in " ".join(files["supplement.pdf"].pages[1].extract_text().split())


def test_a_link_in_word_leads_to_a_bookmark_in_the_other_file(two_files):
    files = convert(two_files, "docx")
    for here, there in [("paper.docx", "supplement.docx"), ("supplement.docx", "paper.docx")]:
        ((link, place),) = re.findall(r'r:id="(\w+)" w:anchor="([^"]+)"', part(files[here], "word/document.xml"))
        assert f'Id="{link}" Target="{there}"' in part(files[here], "word/_rels/document.xml.rels")
        assert place in re.findall('<w:bookmarkStart [^>]*w:name="([^"]+)"', part(files[there], "word/document.xml"))


def test_a_cells_own_html_is_printed_too():
    """A DataFrame left as a cell's last line, a table with no head, and one with no rows."""
    tows = pd.DataFrame({"year": [1, 1, 2], "area": list("NSN"), "catch": [11, 22, 33]}).set_index(["year", "area"])
    body = tows._repr_html_() + "<hr><table><tr><th>Deviance</th><td>44</td></tr><tr><td>55</td></tr></table>"
    body += paper.table("none", tows.head(0), "No rows.").html
    printed = PdfReader(io.BytesIO(as_pdf(body))).pages[0].extract_text()
    assert {"11", "22", "33", "44", "55", "rows."} <= set(printed.split())
