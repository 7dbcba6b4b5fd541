"""Whole papers, made by the command from the examples, and read back."""

import re
import zipfile

import nbformat
import pandas as pd
import pytest
from helpers import EXAMPLES, ROOT, assert_holds, make, settings, simulated, tables_of, words_of, write
from pypdf import PdfReader

from cpuekit.parameters.load import folder_name
from cpuekit.parameters.yaml_file import parse_yaml
from paper.templates import readable, tool_words

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("papers")]  # one worker makes them, once
NAMES = ["uri", "new_jersey", "delaware_bay", "sandy_hook", "diel", "spatial"]
TRAPS = ["<script>alert(1)</script>", "$x$ *a* _b_", "{{ 7*7 }} #box[c]", "=1+1", r"$\frac{$"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    make(EXAMPLES, "--out", folder := tmp_path_factory.mktemp("papers"), "--jobs", 2)
    return folder


def page_of(out, name, file="paper"):
    return (out / name / f"{file}.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_both_files_open_offline_with_no_code_no_order_and_no_key(out, name):
    paper, supplement = page_of(out, name), page_of(out, name, "supplement")
    for page in (paper, supplement):
        assert not re.search(
            r'<script|<link|@import|url\(|(?:src|href)="(?!data:|#|(paper|supplement|../index).html[#"])', page
        )
        assert re.search("rebuilt|simulated", re.search("<h1>(.*?)</h1>", page)[1])
        assert str(EXAMPLES) not in page
    for_readers = readable(paper + supplement.partition("<h2>Data audit")[0]).replace("The cpuekit project", "")
    assert tool_words(for_readers) == []
    assert not re.search(r"Warning|In \[|write\.|[\ufdd0\ufdd1]", for_readers)
    assert "<math" in paper + supplement
    assert ("<h2>Discussion" in paper) == (name == "uri")  # the other examples have no such text
    outputs = [
        output for cell in nbformat.read(out / name / "paper.ipynb", 4).cells for output in cell.get("outputs", [])
    ]
    assert "stream" not in {output.output_type for output in outputs}


@pytest.mark.parametrize("name", NAMES)
def test_every_table_and_figure_is_numbered_in_order_and_referred_to(out, name):
    paper, supplement = page_of(out, name), page_of(out, name, "supplement")
    both = paper + supplement
    cited, anchors = set(re.findall(r'href="[\w.]*#([^"]+)"', both)), set(re.findall(r' id="([^"]+)"', both))
    assert {own for own in anchors if not own.startswith("section-")} <= cited <= anchors
    for page, letter in [(paper, ""), (supplement, "S")]:
        for kind in ("Table", "Figure"):
            numbers = re.findall(rf"<b>{kind}&nbsp;{letter}(\d+)\.</b>", page)
            assert numbers == [str(n + 1) for n in range(len(numbers))]
    images = re.findall(r'<figure id="figure-([^"]+)"><img src="[^"]+" alt="([^"]*)"', both)
    assert len(images) == both.count("<img") >= 7
    assert all(len(alt) > 25 for _, alt in images)
    saved = {path.stem.replace("_", "-") for path in (out / name / "figures").iterdir()}
    assert saved - {"thumbnail"} == {figure for figure, _ in images}
    assert paper.count("<img") <= (9 if name == "spatial" else 7)
    assert len(readable(re.sub("<tbody>.*?</tbody>", "", paper, flags=re.DOTALL)).split()) < 2500


@pytest.mark.parametrize(
    ("name", "sentences"),
    [
        (
            "uri",
            [
                "3,061 tows",
                "sharks per cell, not per tow",
                "averaged 80% lower in 2009–2013 than in 1959–1963",
                "no index, in 1980 and 1994. Author’s reply.",
                "each station's trend",
                "The peak of 2003 (Figure 1)",
                "the whole series, 1959–2013",
            ],
        ),
        (
            "new_jersey",
            [
                "15 strata, each sampled in every year",
                "Table A1. The standardized index for 1988–2012",
                "The stratified mean disagrees",
                "The vessel was A in 1988–1989",
            ],
        ),
        (
            "delaware_bay",
            [
                "sharks per 50-hook hour",
                "ranged in fork length from 19.7 to 124.7 cm",
                "sets, by their commonest region",
            ],
        ),
        (
            "sandy_hook",
            [
                "delta-Poisson",
                "Log L",
                "Sampled, but nothing was caught",
                "Not sampled 1974",
                "indices over their means",
            ],
        ),
    ],
)
def test_each_template_tells_its_own_story(out, name, sentences):
    assert_holds(readable(page_of(out, name)), *sentences)


def test_the_uri_example_is_finished(out):
    notes = (out / "uri" / "notes.md").read_text(encoding="utf-8")
    assert re.findall("^## (.*)", notes, re.MULTILINE) == ["Health checks", "Files for assessment models"]
    caveats = pd.read_csv(out / "uri" / "tables" / "caveats.csv").set_index("caveat")
    assert list(caveats.index[caveats["raised"]]) == list(caveats["reply"].dropna().index) == ["imprecise"]


def test_the_tables_have_the_promised_columns(out):
    promised = {
        "new_jersey/tables/index": "year n_sets catch n_obs n_pos prop_pos nominal index lcl ucl cv cv_lo cv_goodman "
        "se_log relative note",
        "new_jersey/tables/selection": "part step term df deviance deviance_per_df pct_diff delta_pct chi_square "
        "p_value chosen note",
        "new_jersey/tables/type3": "part term df chi_square p_chi_square p_f",
        "new_jersey/tables/fit": "part model n dispersion neg2_res_loglik aic bic",
        "new_jersey/tables/design_index": "year mean se cv area_sampled",
        "new_jersey/tables/audit": "table action detail year rows",
        "diel/tables/catchability": "group season region n log_s se p_value day_probability",
        "diel/tables/breakpoints": "group season breaks",
        "diel/tables/gam": "group season n gcv r_squared deviance_explained intercept se spearman spearman_lcl "
        "spearman_ucl spearman_p",
        "diel/tables/gam_terms": "group season term edf deviance_explained vif",
    }
    for table, columns in promised.items():
        assert set(columns.split()) <= set(pd.read_csv(out / f"{table}.csv"))


def test_the_stored_parameters_make_the_same_tables_again(out, tmp_path):
    make(out / "diel" / "parameters.yml", "--out", tmp_path)
    assert tables_of(tmp_path / "parameters") == tables_of(out / "diel")


def test_the_batch_page_lists_each_run_and_joins_the_surveys_of_a_species(out):
    page = (out / "index.html").read_text(encoding="utf-8")
    assert all((out / link).is_file() for link in re.findall(r'href="([^"]+)"', page))
    assert_holds(page, *(f"./{name}/paper.html" for name in NAMES), "Imprecise years")
    folder = out / "by-species" / "smooth-dogfish"
    indices = [
        pd.read_csv(out / name / "tables" / "index.csv", index_col="year")["index"]
        for name in ("delaware_bay", "new_jersey")
    ]
    assert pd.read_csv(folder / "correlations.csv").loc[0, ["n_years", "correlation"]].tolist() == [
        13,
        pytest.approx(indices[0].corr(indices[1])),
    ]
    assert pd.read_csv(folder / "jabba_cpue.csv").shape == (55, 4)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Markup in every place that holds text, years with gaps, and a path with spaces, accents and braces."""
    folder = tmp_path_factory.mktemp("awkward") / "Süd {year} survey"
    sets = simulated(years=5).replace({"year": {2002: 2007}}).rename(columns={"depth": TRAPS[2]})
    sets["area"] = (
        sets["area"].map({"north": TRAPS[0], "middle": TRAPS[1], "south": TRAPS[3]}).mask(sets.index % 9 == 0, TRAPS[4])
    )
    write(folder / "data {0}.csv", sets)
    factors = {TRAPS[1]: "area", TRAPS[3]: {"column": TRAPS[2], "smooth": 4}, TRAPS[0]: "noise"}
    paper = {
        "species": TRAPS[0],
        "survey": TRAPS[3],
        "title": " ".join(TRAPS),
        "authors": [TRAPS[1]],
        "catch_unit": TRAPS[4],
    }
    paper["discussion"] = (
        "# Own heading\n\nSome **bold** text <script>alert(2)</script> [x](javascript:alert(3)) "
        "![y](http://localhost/y.png)"
    )
    model = {"family": "tweedie", "random": [TRAPS[0]]}
    write(
        folder / "a {b}.yml",
        settings("data {0}.csv", {"stratum": "area"}, factors=factors, model=model)
        | {"paper": paper, "exports": {"fleet": 2, "month": 7}},
    )
    write(folder / "second.yml", settings("data {0}.csv"))
    make(folder, "--out", folder / "out", "--format", "docx,pdf", "--jobs", 2)
    return folder / "out" / "a {b}"


def test_text_stays_text_in_html_and_csv(awkward):
    page = (awkward / "paper.html").read_text(encoding="utf-8")
    for html in (
        page,
        (awkward / "supplement.html").read_text(encoding="utf-8"),
        (awkward.parent / "index.html").read_text(encoding="utf-8"),
    ):
        assert not re.search(r'<script|href="javascript|src="http', html)
        assert TRAPS[0] in words_of(html)
    assert_holds(words_of(page), " ".join(TRAPS))
    assert_holds(page, "<strong>bold</strong>", "<h4>Own heading</h4>")
    for table in awkward.parent.rglob("*.csv"):
        assert not re.search(r'(^|,)"?=', table.read_text(encoding="utf-8"), re.MULTILINE), table
    assert "'=1+1" in set(pd.read_csv(awkward / "tables" / "stratum_by_year.csv")["stratum"])


def test_word_and_pdf_hold_the_same_text_tables_and_numbers(awkward):
    page = (awkward / "paper.html").read_text(encoding="utf-8")
    word = zipfile.ZipFile(awkward / "paper.docx").read("word/document.xml").decode()
    pdf = PdfReader(awkward / "paper.pdf")
    pdf_text = "".join("".join(page.extract_text() for page in pdf.pages).split())
    assert (word.count("<w:tbl>"), word.count("<m:oMath>")) == (page.count("<table>"), page.count("<math"))
    captions = [
        " ".join(words_of(caption).split()[:4]) for caption in re.findall(r"caption>(<b>.*?)</(?:fig)?caption>", page)
    ]
    assert_holds(words_of(word), " ".join(TRAPS), *captions)
    assert_holds(pdf_text, *("".join(text.split()) for text in [*TRAPS, *captions]))
    assert pdf_text.count("Figure1:") == 0
    alt = "Line chart of the standardized index and nominal CPUE"
    assert f'descr="{alt}' in word
    assert alt.encode() in (awkward / "paper.pdf").read_bytes()


def test_unsampled_years_are_gaps_in_the_table_and_every_export(awkward):
    sampled = [2000, 2001, 2003, 2004, 2007]
    assert list(pd.read_csv(awkward / "tables" / "index.csv")["year"]) == sampled
    assert "no data for 2002, 2005 and 2006" in words_of((awkward / "paper.html").read_text(encoding="utf-8"))
    for folder in (awkward / "exports", awkward.parent / "by-species" / folder_name(TRAPS[0])):
        assert list(pd.read_csv(folder / "jabba_cpue.csv").dropna()["year"]) == sampled
        assert sorted(set(pd.read_csv(folder / "wham_asap.csv").query("use == 1")["year"])) == sampled
        assert (
            sorted(set(map(int, re.findall(r"^(\d{4}) ", (folder / "ss3_index.txt").read_text(), re.MULTILINE))))
            == sampled
        )


def test_the_files_are_written_whichever_sections_the_author_kept(out, tmp_path):
    """Nor does a result that a hidden cell shows change them."""
    notebook = nbformat.read(ROOT / "notebooks" / "fixed_station.ipynb", 4)
    notebook.cells = [cell for cell in notebook.cells if cell.metadata.get("tags") or "write.trend(" in cell.source]
    preview = "write.index(result.refit(family='delta-gamma'))"
    notebook.cells.append(nbformat.v4.new_code_cell(preview, metadata={"tags": ["remove-cell"]}))
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    given = parse_yaml((EXAMPLES / "uri.yml").read_text(encoding="utf-8"), "")[0] | {"template": "mine.ipynb"}
    given["data"]["sets"] = str(EXAMPLES / "data" / "uri_rebuilt_tows.csv")
    given["paper"] = {key: given["paper"][key] for key in ("species", "survey", "catch_unit")}
    make(write(tmp_path / "uri.yml", given), "--out", tmp_path)
    for file in ("tables/index.csv", "tables/alternatives.csv", "tables/health.csv", "exports/ss3_index.txt"):
        assert (tmp_path / "uri" / file).read_bytes() == (out / "uri" / file).read_bytes()
