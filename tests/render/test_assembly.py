"""What goes to the paper, the supplement and the notes; numbers and links; and what a notebook's cells may not do."""

import re

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import assembled, assert_holds, titled, words_of

from cpuekit.errors import InputError
from cpuekit.figures.canvas import as_png, legend, single
from cpuekit.paper.common import supplement, supporting_material
from cpuekit.render import own_sections
from cpuekit.render.author import markdown_cell
from cpuekit.render.blocks import csv_file, stamped, supporting, text, to_author
from cpuekit.render.exporter import PaperExporter, files_of, paper_of
from cpuekit.render.formats import alike, figures, percent, span
from cpuekit.render.notes import as_markdown, in_brief
from cpuekit.render.own_sections import table
from cpuekit.render.section import CHECKS, NOTHING, OWED, block, cite, code, join, see, see_also, table_ref


def small(name, n=1):
    return table(name, pd.DataFrame({"n": [n]}), f"Of {name}.")


def captions(page):
    return re.findall(r"Table (\w+)\. Of (\w+)", words_of(page))


def headings(page):
    return [words_of(heading) for heading in re.findall("<h2>(.*?)</h2>", page)]


def chapters(**sections):
    return [titled(name.replace("_", ": "), own, level=2) for name, own in sections.items()]


def cell(section, source="", tags=()):
    data, metadata = section._repr_mimebundle_()
    output = nbformat.v4.new_output("display_data", data, metadata=metadata)
    return nbformat.v4.new_code_cell(source, outputs=[output], metadata={"tags": list(tags)})


def notebook(*cells):
    return nbformat.v4.new_notebook(cells=list(cells))


def test_a_plain_number_never_follows_a_lettered_one():
    made = assembled(chapters(Results=small("a"), Addendum=small("b"), Appendix_more=small("c"), Provenance=small("d")))
    assert captions(made.paper) == [("1", "a"), ("A1", "b"), ("B1", "c"), ("B2", "d")]
    assert "<h2>Appendix B: more" in made.paper
    assert made.supplement == ""


def test_supporting_tables_go_to_the_supplement_and_links_lead_both_ways():
    first = supporting("Sizes", text(table_ref("b")) + small("a"))
    results = text(table_ref("a")) + first + small("b") + supporting("Sizes", small("c"))
    sections = [markdown_cell("# Cod"), *chapters(Results=results)]
    made = assembled(sections)
    assert captions(made.paper) == [("1", "b")]
    assert captions(made.supplement) == [("S1", "a"), ("S2", "c")]
    assert '<a href="supplement.html#table-a">Table&nbsp;S1</a>' in made.paper
    assert '<a href="paper.html#table-b">Table&nbsp;1</a>' in made.supplement
    assert words_of(made.supplement).startswith("Supplement to: Cod Sizes Table 1")

    attached = assembled(sections, attach=True)
    assert captions(attached.paper) == [("1", "b"), ("S1", "a"), ("S2", "c")]
    assert attached.supplement == ""
    assert ".html" not in attached.paper


def test_a_template_orders_the_supplement():
    results = supporting("Audit", small("a")) + supporting("New", small("b") + supporting("Caveats", small("c")))
    back = [supplement(), *chapters(Caveats=small("d")), markdown_cell("## Empty"), supporting_material()]
    back.append(markdown_cell("## Audit"))
    made = assembled([*chapters(Results=results), *back])
    assert made.paper == ""
    assert headings(made.supplement) == ["Contents", "Caveats", "New", "Audit"]
    assert captions(made.supplement) == [("S1", "d"), ("S2", "c"), ("S3", "b"), ("S4", "a")]


def test_each_file_lists_the_references_that_it_cites():
    listing = join(block("reference", f"cite-{name.lower()}-2000", f"{name}.") for name in "ABC")
    results = text(cite("A 2000")) + supporting("More", text(cite("B 2000")))
    sections = chapters(Results=results, References=listing)
    assert words_of(assembled(sections).paper).endswith("References A.")
    assert words_of(assembled(sections).supplement).endswith("References B.")
    assert "References A. B. Supplement" in words_of(assembled(sections, attach=True).paper)


def test_an_optional_link_shows_only_what_the_paper_holds():
    words = text(f"One{see_also('figure gone')}, two{see_also('figure gone', 'table a')}: {see('section results')}.")
    assert_holds(words_of(assembled(chapters(Results=words + small("a"))).paper), "One, two (Table 1): Results.")


def test_the_contents_of_the_supplement_lead_to_every_heading():
    twice = titled("Data", text("x")) + titled("Empty", NOTHING) + titled("Data", text("y"))
    body = [supplement(), *chapters(Methods=twice, Results=text("r"), Discussion=NOTHING)]
    assert "Contents" not in assembled(body).supplement
    page = assembled([*body, titled("<b>é & 魚", text("z"), level=2)]).supplement
    contents = re.search(r'<div class="contents">(.*?)</div>', page, re.DOTALL)
    assert words_of(contents[1]) == "Contents Methods Data · Data Results <b>é & 魚"
    assert re.findall(r'href="#([^"]+)"', page) == re.findall(r' id="([^"]+)"', page)
    assert len(set(re.findall(r' id="([^"]+)"', page))) == 5


def test_lines_for_the_author_reach_the_notes_and_not_the_paper():
    check = to_author(CHECKS, f"AREA_SWEPT is <b>*odd*</b> ({table_ref('a')}).", f"Set {code('data.keep')}.")
    made = paper_of(notebook(cell(to_author(OWED, "The discussion.") + small("a")), cell(check), cell(check)))
    assert not re.search("odd|author", made.pages["paper"].html)
    assert as_markdown(made.notes, "Cod").partition("## ")[2] == (
        "Health checks\n\n- AREA_SWEPT is \\<b>\\*odd\\*\\</b> (Table 1). Set `data.keep`.\n\n"
        "## Text still owed\n\n- The discussion.\n"
    )
    assert in_brief(made.notes) == ["notes.md has 1 health check to look at and 1 text still owed."]


def test_a_hidden_cell_changes_nothing():
    preview = stamped(small("a", 2), index="other") + small("b") + to_author(CHECKS, "Odd.")
    preview += block("file", "exports/ss3_index.txt", "10.89")
    shown = cell(stamped(small("a"), index="base"))
    assert paper_of(notebook(shown, cell(preview, tags=["remove-cell"]))) == paper_of(notebook(shown))
    assert files_of(paper_of(notebook(shown))) == {"tables/a.csv": b"n\r\n1\r\n"}


ONE, TWO = pd.DataFrame({"index": [2.94]}), pd.DataFrame({"index": [10.89]})


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (small("a"), small("a"), "Two tables are named 'a', in cell 1 ('x') and cell 2 ('y')"),
        (small("a_b"), small("A-b"), "Two tables are named 'a-b'"),
        (csv_file("a", ONE), csv_file("A", TWO), "tables/a.csv would be written twice, by cell 1 ('x') and cell 2"),
        (stamped(text("a"), index=ONE), stamped(text("b"), index=TWO), "cell 2 ('y') report more than one index"),
    ],
    ids=["table", "spelling", "file", "result"],
)
def test_cells_that_contradict_each_other_are_refused(first, second, message):
    with pytest.raises(InputError, match=re.escape(message)):
        paper_of(notebook(cell(first, "x"), cell(second, "y")))
    with pytest.raises(InputError):
        paper_of(notebook(cell(first + second)))


def test_sections_of_one_result_may_share_a_file():
    sections = [stamped(csv_file("a", ONE), index=ONE), stamped(csv_file("a", ONE), index=ONE.copy())]
    assert list(assembled(sections).files) == ["tables/a.csv"]


def test_nbconvert_gives_the_whole_in_one_page_and_spares_a_file_called_notes():
    cells = notebook(cell(small("a") + supporting("More", small("b"))))
    page, resources = PaperExporter().from_notebook_node(cells, {"unique_key": "cod"})
    assert captions(page) == [("1", "a"), ("S1", "b")]
    assert set(resources["outputs"]) == {"tables/a.csv", "tables/b.csv", "./cod.notes.md"}


TOWS = pd.DataFrame({"year": [2001, 2001, 2002], "area": ["N", "S", "N"], "catch": [1.0, 3.0, 1200.0]})


@pytest.mark.parametrize(
    ("data", "rows"),
    [
        (TOWS[TOWS["catch"] > 2], ["year,area,catch", "2001,S,3", "2002,N,1200"]),
        (TOWS.groupby("year")["catch"].sum(), ["year,catch", "2001,4", "2002,1200"]),
        (TOWS.groupby(["year", "area"]).size().head(1), ["year,area,value", "2001,N,1"]),
        (TOWS.groupby("area").agg({"catch": ["min", "max"]}), ["area,catch min,catch max", "N,1,1200", "S,3,3"]),
        (TOWS[["catch"]].describe().head(1), [",catch", "count,3"]),
        (TOWS.set_index("year", drop=False).head(1), ["year,area,catch", "2001,N,1"]),
        (TOWS.groupby("year")["year"].size(), ["year,year", "2001,2", "2002,1"]),
        (pd.Series([5], index=[2001], name="n"), [",n", "2001,5"]),
        (pd.DataFrame({"areas": [["N", "S"]]}), ["areas", "\"['N', 'S']\""]),
    ],
)
def test_a_table_keeps_an_index_that_means_something(data, rows):
    section = table("mine", data, "Mine.")
    assert section.files["tables/mine.csv"].splitlines() == rows
    assert section.html.count("<th ") == len(rows[0].split(","))
    assert "2,001" not in section.html


def test_a_pyplot_figure_is_taken_from_pyplot():
    drawing, ax = plt.subplots()
    assert 'id="figure-mine"' in own_sections.figure("mine", ax, "Mine.", "A line.").html
    assert not plt.fignum_exists(drawing.number)


@pytest.mark.parametrize("side", ["left", "center", "right"])
def test_a_title_added_later_stands_clear_of_the_legend(side):
    drawing, ax = single()
    legend(ax, {"Standardized": ax.plot([1, 2])[0]})
    as_png(drawing)
    titles = [ax.set_title("Mine\nin two lines", loc=side, fontsize=16)]
    as_png(drawing)
    boxes = [own.get_window_extent() for own in (ax, titles[0], drawing.legends[0])]
    assert (np.diff([edge for box in boxes for edge in (box.y0, box.y1)]) >= 0).all()


def test_a_panel_can_be_drawn_in_the_users_axes():
    drawing, (left, right) = plt.subplots(1, 2)
    assert single(3, right) == (drawing, right)
    legend(right, {"_odd": right.plot([1, 2])[0]})
    assert [own.get_text() for own in right.get_legend().get_texts()] == ["_odd"]
    assert not drawing.legends
    assert left.get_legend() is None
    plt.close(drawing)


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
    written = files_of(paper_of(notebook(cell(block("file", path, content)))))[path]
    assert written == (b"\xef\xbb\xbf" if marked else b"") + content.encode()


def test_files_may_lie_in_sub_folders_but_not_outside():
    paths = ["exports/regions/north.2/bam.txt", "exports/../bam.txt", "exports/a/../../../bam.txt", "paper.html"]
    assert list(files_of(assembled([block("file", path, "1") for path in paths]))) == paths[:1]
