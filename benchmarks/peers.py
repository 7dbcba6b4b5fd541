"""The same forward selection on glum and on pyfixest, each with the fastest settings that we found."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

Score = Callable[[list[str]], float]  # the deviance of a model with these terms


def _deviance(y: np.ndarray, fitted: np.ndarray, binomial: bool) -> float:
    return -2 * np.log(np.where(y > 0, fitted, 1 - fitted)).sum() if binomial else ((y - fitted) ** 2).sum()


def glum_score(data: pd.DataFrame, binomial: bool) -> Score:
    """tabmat's categorical matrices, built once, and Newton steps with no penalty."""
    import tabmat
    from glum import GeneralizedLinearRegressor

    y = data["y"].to_numpy()
    blocks = {name: tabmat.CategoricalMatrix(data[name], drop_first=True) for name in data.columns.drop("y")}

    def score(terms: list[str]) -> float:
        matrix = tabmat.SplitMatrix([blocks[name] for name in terms])
        family = "binomial" if binomial else "normal"
        model = GeneralizedLinearRegressor(family=family, alpha=0, solver="irls-ls", gradient_tol=1e-6)
        return _deviance(y, model.fit(matrix, y).predict(matrix), binomial)

    return score


def pyfixest_score(data: pd.DataFrame, binomial: bool) -> Score:
    """Every factor absorbed as a fixed effect, with no copies of the data and no search for separation."""
    import pyfixest

    data = data.assign(**{name: data[name].cat.codes.astype(int) for name in data.columns.drop("y")})
    options = {"vcov": "iid", "copy_data": False, "store_data": False, "fixef_rm": "none"}

    def score(terms: list[str]) -> float:
        formula = "y ~ 1 | " + " + ".join(terms)
        if binomial:
            return pyfixest.feglm(formula, data, "logit", iwls_tol=1e-6, separation_check=[], **options).deviance
        return (pyfixest.feols(formula, data, **options).resid() ** 2).sum()

    return score


def select_with(scorer: Callable[[pd.DataFrame, bool], Score], logbook: pd.DataFrame) -> pd.DataFrame:
    """The 1% rule alone. The peers are spared the checks of rank, separation and confounding that cpuekit makes."""
    factors = logbook.drop(columns=["hooks", "catch"]).astype("category")
    caught, lines = logbook["catch"] > 0, []
    parts = {
        "presence": factors.assign(y=caught * 1.0),
        "positive": factors[caught].assign(y=np.log(logbook["catch"][caught] / logbook["hooks"][caught])),
    }
    for part, data in parts.items():
        y, score = data["y"].to_numpy(), scorer(data, part == "presence")
        now = null = _deviance(y, np.full(len(y), y.mean()), part == "presence") / (len(y) - 1)
        chosen, left = [], list(factors)
        while left:
            per_df = {}
            for name in left:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    deviance = score([*chosen, name])
                df = len(y) - 1 - sum(len(data[term].cat.categories) - 1 for term in [*chosen, name])
                per_df[name] = deviance / df
                lines.append((part, len(chosen) + 1, name, deviance))
            best = min(per_df, key=per_df.get)
            if 100 * (now - per_df[best]) / null < 1:
                break
            now = per_df[best]
            chosen.append(best)
            left.remove(best)
    return pd.DataFrame(lines, columns=["part", "step", "term", "deviance"])
