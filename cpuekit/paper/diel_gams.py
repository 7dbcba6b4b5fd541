"""The additive models of a diel paper. The paper has their fit, and the supplement their terms and curves."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from cpuekit.diel.catchability import ALL, subjects
from cpuekit.diel.gam import MOST_INFLATION, Gams
from cpuekit.figures import diel as draw
from cpuekit.parameters.schema import Parameters
from cpuekit.render.blocks import Columns, counts, csv_file, figure, measures, named, supporting, text, typeset
from cpuekit.render.formats import fixed, p_value
from cpuekit.render.section import Section, figure_ref, italic, join, table_ref
from cpuekit.words import counted, listed, sentence_case

T = TypeVar("T")
MOST_ROWS = 30  # a longer table goes to the supplement
HEADING = "Additive models"
_ONE, _TWO = fixed(1), fixed(2)


class Pages(NamedTuple):
    names: list[str]
    figures: list[Section]

    @property
    def refs(self) -> str:
        return listed(map(figure_ref, self.names))

    @property
    def span(self) -> str:
        """For figures that stand together, and so are numbered in a row."""
        return self.refs if len(self.names) < 3 else f"{figure_ref(self.names[0])} to {figure_ref(self.names[-1])}"

    def first_in_paper(self, heading: str) -> Section:
        """However many groups there are, the paper stays short."""
        return self.figures[0] + supporting(heading, join(self.figures[1:]))


def paged(name: str, items: Sequence[T], most: int, draw: Callable[[list[T]], Figure], caption: str, alt: str) -> Pages:
    """One figure, or as many of about equal size as keep the panels legible."""
    pages = math.ceil(len(items) / most)
    size = 2 * math.ceil(len(items) / pages / 2)  # even, so that a group's two seasons stay together
    names = []
    figures = []
    for page, start in enumerate(range(0, len(items), size), 1):
        own = list(items[start : start + size])
        names.append(name if pages == 1 else f"{name}_{page}")
        groups = listed(dict.fromkeys(item[0] if isinstance(item, tuple) else item for item in own))
        words = caption if page == 1 else f"{figure_ref(names[0])}, continued. {caption}"
        figures.append(figure(names[-1], draw(own), words, f"{alt}, for {groups}."))
    return Pages(names, figures)


def if_long(heading: str, rows: pd.DataFrame, table: Section) -> Section:
    return supporting(heading, table) if len(rows) > MOST_ROWS else table


def key_columns(table: pd.DataFrame) -> Columns:
    return {"group": "Group"} | ({} if (table["season"] == ALL).all() else {"season": "Season"})


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Each group and season named once, at its first row."""
    return table.assign(
        group=table["group"].mask(table.duplicated("group")),
        season=table["season"].mask(table.duplicated(["group", "season"])),
    )


def gams(found: Gams, parameters: Parameters | None = None) -> Section:
    """The additive models of the day share: their fit, terms, validation, partial effects and residuals."""
    section = _fitted(found) if found.fits["gcv"].count() else _unfitted(found.fits)
    section += csv_file("gam", found.fits) + csv_file("gam_terms", found.terms) + csv_file("gam_effects", found.effects)
    return named("gams", parameters, section) if parameters else section


def _unfitted(fits: pd.DataFrame) -> Section:
    return text(f"The data allow no GAM ({table_ref('gam_statistics')}).") + supporting(HEADING, _fit_table(fits))


def _fitted(found: Gams) -> Section:
    fitted = found.fits.dropna(subset="gcv")
    terms = found.terms
    kept = terms.dropna(subset="edf")
    leaders = kept.loc[kept.groupby(["group", "season"])["deviance_explained"].idxmax(), "term"].value_counts()
    leading = listed(f"{draw.term_name(term)} in {counted(n, 'model')}" for term, n in leaders.items())
    if len(fitted) == 1:
        leading = draw.term_name(leaders.index[0])
    explained = dict.fromkeys(f"{_ONE(share)}%" for share in fitted["deviance_explained"].agg(["min", "max"]))
    inflated = terms[terms["vif"] >= MOST_INFLATION]
    effects = _effects(found, fitted)
    residuals = paged(
        "gam_residuals",
        draw.keys_of(fitted),
        12,
        lambda keys: draw.gam_residuals(found.cells, keys),
        "Residuals of each GAM: against the fitted day share, with their running mean (left), and as a normal Q–Q "
        "plot (right).",
        "Scatter and Q-Q plots of residuals",
    )
    opening = text(
        f"The covariates explained {' to '.join(explained)} of the deviance in the day share ({table_ref('gam')}).",
        f"The largest share went to {leading}.",
        f"They are correlated for {subjects(inflated)}, so their effects there are hard to separate."
        if len(inflated)
        else "",
        f"The supplement has each model's fit ({table_ref('gam_statistics')}), its collinearity "
        f"({table_ref('gam_terms')}), its validation ({table_ref('gam_validation')}), "
        f"its curves ({effects.span}) and its residuals ({residuals.span}).",
    )
    details = [_fit_table(found.fits), _inflation(terms), _validation(fitted), *effects.figures, *residuals.figures]
    return opening + if_long(HEADING, found.fits, _shares(found)) + supporting(HEADING, join(details))


def _by_term(terms: pd.DataFrame, entries: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each model and a column for each covariate, with the headings of those columns."""
    keys = {term: f"term {number}" for number, term in enumerate(terms["term"].unique())}
    long = terms.assign(entry=entries, term=terms["term"].map(keys))
    wide = long.pivot_table("entry", ["group", "season"], "term", "first", sort=False).reset_index()
    return wide, {key: (sentence_case(draw.term_name(term)), str) for term, key in keys.items()}


def _shares(found: Gams) -> Section:
    def entry(line: Any) -> str:
        return "–" if pd.isna(line.edf) else f"{_ONE(line.deviance_explained)} ({_ONE(line.edf)})"

    wide, headings = _by_term(found.terms, list(map(entry, found.terms.itertuples())))
    wide = found.fits.merge(wide, how="left")
    columns = key_columns(wide) | counts(n="Cells") | {"deviance_explained": ("All terms", _ONE), **headings}
    caption = (
        "Percent of deviance explained by each GAM and by each of its terms, with effective degrees of freedom in "
        "parentheses. A dash marks a term that is not in the model."
    )
    return typeset("gam", without_repeats(wide), caption, columns | {"note": "Note"})


def _fit_table(fits: pd.DataFrame) -> Section:
    columns = {
        **key_columns(fits),
        **counts(n="Cells"),
        "intercept": ("Intercept", _TWO),
        "se": ("SE", _TWO),
        "r_squared": (f"Adjusted {italic('R')}²", _TWO),
        **measures(fits, gcv="GCV"),
        "note": "Note",
    }
    return typeset(
        "gam_statistics", without_repeats(fits), "The fit of each GAM of the day share of the catch.", columns
    )


def _inflation(terms: pd.DataFrame) -> Section:
    wide, headings = _by_term(terms, ["–" if pd.isna(vif) else _ONE(vif) for vif in terms["vif"]])
    caption = f"Variance inflation factors. At {MOST_INFLATION:g} or more, a term is hard to tell from the others."
    return typeset("gam_terms", without_repeats(wide), caption, key_columns(wide) | headings)


def _validation(fitted: pd.DataFrame) -> Section:
    columns = key_columns(fitted) | {
        "spearman": (italic("r"), _TWO),
        "spearman_lcl": ("LCL", _TWO),
        "spearman_ucl": ("UCL", _TWO),
        "spearman_p": (italic("P"), p_value),
    }
    caption = "Spearman's correlation between fitted and observed day shares, with 95% bootstrap limits."
    return typeset("gam_validation", without_repeats(fitted), caption, columns)


def _effects(found: Gams, fitted: pd.DataFrame) -> Pages:
    """A figure, or several, for each season."""
    names = []
    figures = []
    for number, (season, own) in enumerate(fitted.groupby("season", sort=False), 1):
        caption = (
            f"Partial effects on the logit of the day share{'' if season == ALL else f' in {season}'}, with 95% "
            "confidence limits. The rug marks the cells. The vertical scales differ."
        )
        alt = "Curves of each covariate's effect, with confidence bands"
        keys = draw.keys_of(own)
        pages = paged(f"gam_effects_{number}", keys, 6, lambda keys: draw.gam_effects(found, keys), caption, alt)
        names += pages.names
        figures += pages.figures
    return Pages(names, figures)
