"""Text stays text in Word and PDF, and a Word file opens as one of today."""

import io
import random
import re
import zipfile
from datetime import UTC, datetime
from html import unescape

import pandas as pd
import pytest
from pypdf import PdfReader

from cpuekit import paper
from cpuekit.render.documents import as_docx, as_pdf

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


def text_of(markup):
    return unescape(re.sub("<[^>]*>", "", markup))


@pytest.mark.parametrize("seed", range(3))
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
