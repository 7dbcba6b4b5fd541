"""Numbering, supporting material, optional links, the contents, and how numbers and files are written."""

import re

import nbformat
import pandas as pd
import pytest
from helpers import assert_holds, words_of

from cpuekit.render.blocks import NOTHING, Section, join, supporting, table, text, titled
from cpuekit.render.exporter import PaperExporter
from cpuekit.render.formats import alike, figures, percent, span
from cpuekit.render.inline import see, see_also, table_ref
from cpuekit.render.numbering import SUPPORTING_PLACE, assemble


def small(name):
    return table(name, pd.DataFrame({"n": [1]}), f"Of {name}.")


def captions(body):
    return re.findall(r"Table (\w+)\. Of (\w+)", words_of(assemble(body)))


def chapters(**sections):
    return join(titled(name.replace("_", ": "), own, level=2) for name, own in sections.items()).html


def test_a_plain_number_never_follows_a_lettered_one():
    body = chapters(Results=small("a"), Addendum=small("b"), Appendix_more=small("c"), Provenance=small("d"))
    assert captions(body) == [("1", "a"), ("A1", "b"), ("B1", "c"), ("B2", "d")]
    assert "<h2>Appendix B: more" in assemble(body)


def test_supporting_tables_move_to_their_place_or_stay_where_there_is_none():
    results = text(table_ref("a")) + supporting("Sizes", small("a")) + small("b") + supporting("Sizes", small("c"))
    assert captions(chapters(Results=results)) == [("1", "a"), ("2", "b"), ("3", "c")]
    body = chapters(Results=results, Appendix=Section(SUPPORTING_PLACE))
    assert captions(body) == [("1", "b"), ("A1", "a"), ("A2", "c")]
    assert words_of(assemble(body)).startswith("Results Table A1")
    assert assemble(body).count("<h3>Sizes") == 1
    assert "Appendix" not in assemble(chapters(Results=small("a"), Appendix=Section(SUPPORTING_PLACE)))


def test_an_optional_link_shows_only_what_the_paper_holds():
    words = text(f"One{see_also('figure gone')}, two{see_also('figure gone', 'table a')}: {see('section results')}.")
    assert_holds(words_of(assemble(chapters(Results=words + small("a")))), "One, two (Table 1): Results.")


def test_the_contents_follow_the_summary_and_lead_to_every_later_heading():
    twice = titled("Data", text("x")) + titled("Empty", NOTHING) + titled("Data", text("y"))
    body = chapters(Summary=text("s"), Methods=twice, Results=text("r"), Discussion=NOTHING, Cautions=text("c"))
    assert "Contents" not in assemble(body)
    page = assemble(body + titled("<b>é & 魚", text("z"), level=2).html)
    contents = re.search(r'<div class="contents">(.*?)</div>', page, re.DOTALL)
    assert page.index("Summary") < contents.start() < page.index("<h2>Methods")
    assert words_of(contents[1]) == "Contents Methods Data · Data Results Cautions <b>é & 魚"
    assert re.findall(r'href="#([^"]+)"', page) == re.findall(r' id="([^"]+)"', page)
    assert len(set(re.findall(r' id="([^"]+)"', page))) == 6


def test_a_small_number_never_prints_as_zero():
    show = alike([0.048, 41.5, 52.5, 60.5, 77.5, 90.5], 2)
    assert [show(value) for value in (41.4, 0.048, 0.00002, 0)] == ["41", "0.05", "<1", "0"]
    assert [figures(value) for value in (0.048, 41.46, 0)] == ["0.0480", "41.5", "0"]
    assert [percent(0.0004), percent(0), percent(0.9998), percent(1)] == ["<0.1%", "0%", ">99.9%", "100%"]
    assert [span([3, 3]), span([0.456, 1.62])] == ["3", "0.456 to 1.620"]


@pytest.mark.parametrize(
    ("path", "content", "marked"),
    [("tables/a.csv", "Süd", True), ("tables/a.csv", "Sud", False), ("exports/a.csv", "Süd", False)],
)
def test_only_a_table_with_accents_gets_the_mark_that_excel_needs(path, content, marked):
    data, metadata = Section(files={path: content})._repr_mimebundle_()
    cell = nbformat.v4.new_code_cell(outputs=[nbformat.v4.new_output("display_data", data, metadata=metadata)])
    written = PaperExporter().from_notebook_node(nbformat.v4.new_notebook(cells=[cell]))[1]["outputs"][path]
    assert written == (b"\xef\xbb\xbf" if marked else b"") + content.encode()
