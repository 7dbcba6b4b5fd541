"""The author's hand: their text stays text, cites what the paper holds, and shows only their own folder's images."""

import base64
import io
import re
import warnings

import pandas as pd
import pytest
from helpers import assembled, assert_holds, simulated, standardize, words_of
from PIL import Image

from cpuekit.errors import InputError
from cpuekit.figures.canvas import single
from cpuekit.parameters.paper import CAVEATS
from cpuekit.parameters.validate import validate
from cpuekit.render import own_sections
from cpuekit.render.author import authored, check_author_text, image_files, markdown_cell, settings, with_images_beside
from cpuekit.render.blocks import figure, named, reply, supporting, text, values
from cpuekit.render.notes import in_brief
from cpuekit.render.own_sections import table
from cpuekit.render.section import NOTHING

INDEX = table("index", pd.DataFrame({"n": [1]}), "The index.")


@pytest.fixture
def given(tmp_path):
    """Parameters in a folder that holds maps/my map.png. Beside that folder is secret.png."""
    folder = tmp_path / "project"
    (folder / "maps").mkdir(parents=True)
    Image.new("RGB", (40, 20), "red").save(folder / "maps" / "my map.png")
    Image.new("RGB", (40, 20), "blue").save(tmp_path / "secret.png")

    def parameters(appendix=None, **paper):
        data = {"sets": "sets.csv", "columns": {"year": "year", "catch": "catch"}}
        keys = {"template": "longline", "paper": {"species": "cod", "survey": "trawl", **paper}, "data": data}
        return validate(keys | {"appendix": appendix}, folder)

    return parameters


def page(parameters):
    check_author_text(parameters)
    return assembled([INDEX, authored(parameters, "discussion"), values(last_year=2023)]).paper


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("See @tbl-index, or [@tbl-index].", "See Table 1, or Table 1."),
        ("Use 1970-{{< value last_year >}}.", "Use 1970-2023."),
        ("a@tbl-x.org `@fig-x` \\@fig-x `{{< value x >}}`", "a@tbl-x.org @fig-x @fig-x {{< value x >}}"),
        ("{{ 7*7 }} {last_year} $5 and $6 {{< include a.md >}}", None),
        ('<script>x</script> <aside title="A"> </aside> <img src="../secret.png">', None),
    ],
)
def test_the_text_is_printed_and_nothing_is_evaluated(given, written, printed):
    body = page(given(discussion=written)).partition("</table></div>")[2]
    assert words_of(body) == (printed or written)
    assert not re.search("<(script|img|aside|!--)", body)


def test_captioned_images_and_tables_are_numbered_like_ours(given):
    body = page(
        given(
            discussion="@fig-map and @tbl-gear. ![The *bay*, {{< value last_year >}} \\* [@tbl-index].]"
            "(<maps/my map.png>){#fig-map width=50%} More.\n\n![](maps/my%20map.png)\n\n"
            "| Gear | Years |\n|---|--:|\n| Net | 12 |\n: The gear. {#tbl-gear}\n\n| No |\n|---|\n| caption |"
        )
    )
    assert words_of(body.partition("</table></div>")[2]) == (
        "Figure 1 and Table 2. More. Figure 1. The bay, 2023 * Table 1. Table 2. The gear. Gear Years Net 12 No caption"
    )
    assert re.findall(r' width="(\d+)"', body) == ["312", "40"]
    assert '<td align="right">12' in body


def test_a_photograph_is_set_upright_and_loses_its_records(given):
    parameters = given(discussion="![Deck.](deck.jpg)")
    records = Image.Exif()
    records.update({0x0112: 6, 0x010F: "A camera"})  # on its side
    Image.new("RGB", (40, 20)).save(parameters.locate("deck.jpg"), exif=records)
    shown = Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', page(parameters))[1])))
    assert shown.size == (20, 40)
    assert not shown.getexif()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"omit": "residual"}, "paper.omit: there is no section 'residual'. Did you mean 'residuals'?"),
        ({"notes": {"indx": "A."}}, "paper.notes: there is no section 'indx'. Did you mean 'index'?"),
        ({"replies": {"desing": "A."}}, "paper.replies: there is no caveat 'desing'. Did you mean 'design'?"),
    ],
)
def test_a_slip_is_found_before_any_fit(given, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check_author_text(given(**keys))


def notes_on(parameters):
    return " ".join(in_brief(assembled([INDEX, authored(parameters, "discussion"), values(last_year=2023)]).notes))


@pytest.mark.parametrize(
    ("path", "note"),
    [
        ("a.png", "There is no image 'a.png'"),
        ("maps", "There is no image 'maps'"),
        ("../secret.png", "must be in the folder"),
        ("maps/%2E%2E/../secret.png", "must be in the folder"),
        ("C:/maps/a.png", "must be in the folder"),
        ("link.png", "must be in the folder"),
        ("text.png", "'text.png' cannot be read as an image"),
    ],
)
def test_a_picture_that_cannot_be_shown_keeps_its_place_and_is_noted(given, path, note):
    parameters = given(discussion=f"@fig-a ![Gear.]({path}){{#fig-a}}")
    parameters.locate("text.png").write_text("a password")
    if "link" in path:
        parameters.locate("link.png").symlink_to(parameters.locate("../secret.png"))
    body = page(parameters)
    assert_holds(body, 'alt="This picture could not be shown."', "Figure&nbsp;1</a>")
    assert Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', body)[1]))).size != (40, 20)
    assert_holds(notes_on(parameters), "paper.discussion:", note)


@pytest.mark.parametrize(
    ("written", "printed", "note"),
    [
        ("@tbl-indx", "?@tbl-indx", "It has @tbl-index."),
        ("{{< value last_yr >}}", "?last_yr", "Did you mean 'last_year'?"),
        ("As found [@lo1992].", "As found [@lo1992].", "is printed as it stands"),
        ("Alone.[^1]", "Alone.[^1]", "Give its footnote"),
        ("Text.\n\n[^a]: Uncited.", "Text.", "[^a] is left out"),
        ("|a|\n|-|\n|1|999|", "a 1", "more cells"),
        ("[The data](data/a.csv)", "The data", "would lead nowhere"),
        ("<span>a</span>", "<span>a</span>", "Of HTML, only"),
    ],
)
def test_what_does_not_come_out_as_written_is_noted(given, written, printed, note):
    parameters = given(discussion=written)
    assert words_of(page(parameters).partition("</table></div>")[2]) == printed
    assert_holds(notes_on(parameters), note)


@pytest.mark.parametrize(
    ("written", "html"),
    [
        ("@Tbl-index", ">Table&nbsp;1</a>"),
        ("Tables [-@tbl-index]", 'Tables <a href="#table-index">1</a>'),
        ("[@tbl-index; @tbl-index]", "1</a>, <a"),
        ("见@tbl-index所示的指数", "Table&nbsp;1</a>所示的指数"),
        ("A.[^1] B^[Short.]\n\n[^1]: Long.", "A.<sup>1</sup> B<sup>2</sup>"),
        ("A.[^1]\n\n[^1]: Long.", "<li><p>Long.</p>"),
        ("km^-2^ CO~2~ m<sup>3</sup> a<br>b", "km<sup>-2</sup> CO<sub>2</sub> m<sup>3</sup> a<br>b"),
        ("2*3*4 and *x*", "2*3*4 and <em>x</em>"),
        ("$B_{MSY}$", "<msub><mi>B</mi>"),
        ("a <!-- private\n\nlines --> b", "<p>a  b</p>"),
        ("2005. Vessel.\n2009. Net.", '<ol start="2009"><li>Net.'),
        ("1. One.\n1. Two.\n3. Three.", '<li>Two.</li>\n</ol><ol start="3">'),
        (': Gear {#tbl-g tbl-colwidths="[6,4]"}\n\n|a|\n|-|\n|1|', "<b>Table&nbsp;2.</b> Gear</caption>"),
        ("![A](<maps/my map.png>){ .lightbox #fig-m fig-alt='A net' width=3in }", 'alt="A net" width="288"'),
    ],
)
def test_quartos_markdown_is_read(given, written, html):
    parameters = given(discussion=written)
    assert html in page(parameters)
    assert notes_on(parameters) == ""


def test_an_equation_can_hold_no_markup(given):
    body = page(given(discussion=r"$\text{<script>a</script>} \href{javascript:a}{b}$"))
    assert not re.search("<script|javascript", body)


def test_references_and_values_work_wherever_the_author_writes(given):
    written = "See @tbl-index for {{< value last_year >}}."
    own = [markdown_cell(written), own_sections.text(written), table("b", pd.DataFrame({"n": [1]}), written)]
    made = assembled([INDEX, values(last_year=2023), *own, text(written)])
    assert words_of(made.paper).count("See Table 1 for 2023.") == 3
    assert words_of(made.paper).endswith(written)  # our own prose may quote the data, which stays text


def test_a_picture_that_was_pasted_into_a_cell_is_shown(given):
    pasted = {"a.png": {"image/png": base64.b64encode(given().locate("maps/my map.png").read_bytes())}}
    assert 'width="40"' in markdown_cell("![Map.](attachment:a.png)", pasted=pasted).html


def test_two_tables_of_one_name_are_refused(given):
    with pytest.raises(InputError, match="Two tables are named 'index'"):
        page(given(discussion="|a|\n|-|\n|1|\n\n: Mine. {#tbl-index}"))


def test_row_numbers_near_2000_are_not_taken_for_years():
    tows = pd.DataFrame({"catch": range(2000)})

    def heading(rows):
        return table("t", rows, "c").files["tables/t.csv"].splitlines()[0]

    assert heading(tows.nlargest(2, "catch")) == "catch"
    assert heading(tows.assign(year=2001).tail(2)) == "catch,year"
    assert heading(pd.DataFrame({"catch": [1, 2, 3]}, [2001, 2002, 2005])) == ",catch"
    with pytest.raises(InputError, match="years or row numbers"):
        heading(tows.tail(2))


def test_characters_that_no_font_has_are_noted():
    drawing, ax = single()
    ax.set_title("Süd \U000e0fff")
    with warnings.catch_warnings(action="ignore"):
        assert_holds(figure("a", drawing, "A.", "A.").of_kind("note")[0].content, "No installed font")


def test_an_image_on_the_web_is_a_link(given):
    parameters = given(discussion="![Map](https://example.org/a.png)")
    assert '<a href="https://example.org/a.png">Map</a>' in page(parameters)
    assert image_files(parameters) == {}


def test_images_move_with_their_parameters(given):
    parameters = given(discussion="![A](<maps/my map.png>)", notes={"index": "![B][b]\n\n[b]: maps/my%20map.png"})
    moved, copies = with_images_beside(parameters)
    assert moved.paper.texts == {
        "discussion": "![A](<images/1-my-map.png>)",
        "notes.index": "![B][b]\n\n[b]: images/2-my-map.png",
    }
    assert copies["images/1-my-map.png"] == parameters.locate("maps/my map.png").read_bytes()


def test_an_omitted_section_takes_its_heading_and_its_note_to_the_supplement(given):
    parameters = given(omit=["residuals"], notes={"residuals": "Mine.", "index": "On @tbl-index."})
    residuals = [markdown_cell("### Fit"), named("residuals", parameters, text("Ours."))]
    index = [markdown_cell("### Index"), named("index", parameters, text("First."), INDEX)]
    made = assembled([markdown_cell("## Results"), *residuals, *index])
    assert words_of(made.paper) == "Results Index First. Table 1. The index.n 1 On Table 1."
    assert words_of(made.supplement) == "Supplement Fit Ours. Mine."


def test_a_reply_is_set_off_as_the_authors(given):
    made = assembled([reply(given(replies={"design": "One tow. ![Tow.](<maps/my map.png>)"}), "design")])
    assert words_of(made.paper) == "Author’s reply. One tow. Figure 1. Tow."
    assert (made.notes, made.files) == ({}, {})


def test_a_note_follows_a_section_that_is_all_in_the_supplement(given):
    made = assembled([named("residuals", given(notes={"residuals": "Mine."}), supporting("Fit", text("Ours.")))])
    assert made.paper == ""
    assert words_of(made.supplement).endswith("Ours. Mine.")


def test_the_author_is_told_of_text_that_the_paper_does_not_show(given):
    parameters = given(replies={"design": "Stale.", "drift": None}, notes={"index": "Lost."}, omit="residuals")
    assert reply(parameters, "drift") == NOTHING
    assert in_brief(assembled([settings(parameters)]).notes) == [
        "paper.omit: this paper has no section residuals, so nothing was moved.",
        "paper.notes.index: this paper has no such section, so your text is left out. Move it to another key.",
        "paper.replies.design: the paper does not raise this caveat, so your reply is left out. You can remove it.",
        "notes.md has 3 texts not used as written.",
    ]


@pytest.mark.parametrize(("appendix", "attached"), [({"attach": True}, True), (False, False), (None, False)])
def test_the_supplement_can_be_attached(given, appendix, attached):
    parameters = given(appendix)
    made = assembled([settings(parameters), supporting("More", INDEX)])
    assert ("Table S1" in words_of(made.paper)) == attached
    assert bool(made.supplement) != attached
    assert bool(parameters.appendix.diagnostics) == (appendix is not False)


def test_every_caveat_of_an_index_can_be_replied_to():
    assert set(standardize(simulated()).caveats["caveat"]) <= set(CAVEATS)
