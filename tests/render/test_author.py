"""The author's hand: their text stays text, cites what the paper holds, and shows only their own folder's images."""

import base64
import io
import re

import pandas as pd
import pytest
from helpers import assembled, simulated, standardize, words_of
from PIL import Image

from cpuekit.errors import InputError
from cpuekit.parameters.paper import CAVEATS
from cpuekit.parameters.validate import validate
from cpuekit.render.author import check_author_text, image_files, settings, with_images_beside
from cpuekit.render.blocks import authored, named, reply, supporting, table, text, values
from cpuekit.render.markdown import markdown_cell
from cpuekit.render.notes import in_brief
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
        ('<script>x</script> <!--omitted--> <aside title="A"> </aside> <img src="../secret.png">', None),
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
        ({"summary": "{{< value last_yr >}}"}, "paper.summary: there is no value 'last_yr'. Did you mean 'last_year'?"),
        ({"notes": {"index": "![A](a.png)"}}, "paper.notes.index: there is no image 'a.png'"),
        ({"discussion": "![A](maps)"}, "there is no image 'maps'"),
        ({"discussion": "![A](../secret.png)"}, "must be in the parameter file's folder or below it"),
        ({"discussion": "![A](maps/%2E%2E/../secret.png)"}, "must be in the parameter file's folder or below it"),
        ({"discussion": "![A](C:/maps/a.png)"}, "must be in the parameter file's folder or below it"),
        ({"discussion": "![A](link.png)"}, "must be in the parameter file's folder or below it"),
        ({"discussion": "![A](text.png)"}, "'text.png' cannot be read as an image"),
    ],
)
def test_a_slip_is_found_before_any_fit(given, keys, message):
    parameters = given(**keys)
    parameters.locate("text.png").write_text("a password")
    if "link" in str(keys):
        parameters.locate("link.png").symlink_to(parameters.locate("../secret.png"))
    with pytest.raises(InputError, match=re.escape(message)):
        check_author_text(parameters)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("@tbl-indx", "paper.discussion: this paper has no @tbl-indx. It has @tbl-index."),
        ("{{< value first_year >}}", "paper.discussion: this paper has no value 'first_year'"),
        ("|a|\n|-|\n|1|\n\n: Mine. {#tbl-index}", "Two tables are named 'index'"),
    ],
)
def test_what_only_the_finished_paper_can_show_is_refused_then(given, written, message):
    with pytest.raises(InputError, match=re.escape(message)):
        page(given(discussion=written))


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
