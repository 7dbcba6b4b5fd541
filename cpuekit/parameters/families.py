"""The families that `model.family` may name. Each is one record, which holds all that differs between them.

The numerics of a part's distribution are in models/distributions.py.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Family:
    name: str  # as a sentence names it
    delta: bool  # whether it has a presence part and a positive one, and not one part for the whole catch
    distribution: str = ""  # of the amount caught: a key of models.distributions.DISTRIBUTIONS; blank with no model
    treats: str = ""  # for the methods: "The model treats ..."
    estimated: str = ""  # for the methods: what maximum likelihood gives beside the coefficients
    dispersion_is: str = ""  # for a caption of a spatial model; blank where the family cannot be spatial
    needs_counts: bool = False
    rival: str = "delta-gamma"  # the family that the `family` caveat refits with

    @property
    def modelled(self) -> bool:
        return bool(self.distribution)

    @property
    def term_keys(self) -> dict[str, str]:
        """By part, the key of `model` that names its terms."""
        if not self.modelled:
            return {}
        return {"presence": "presence", "positive": "positive"} if self.delta else {"catch": "terms"}

    @property
    def spatial(self) -> bool:
        return bool(self.dispersion_is)


FAMILIES = {
    "delta-lognormal": Family(
        name="delta-lognormal",
        delta=True,
        distribution="normal",
        treats="the logarithm of positive CPUE as normal",
        dispersion_is="the variance of log CPUE",
    ),
    "delta-poisson": Family(
        name="delta-Poisson",
        delta=True,
        distribution="poisson",
        treats="the positive catches as Poisson, with a log link and log effort as an offset",
        needs_counts=True,
    ),
    "delta-gamma": Family(
        name="delta-gamma",
        delta=True,
        distribution="gamma",
        treats="positive CPUE as gamma, with a log link",
        dispersion_is="the squared CV of positive CPUE",
        rival="delta-lognormal",
    ),
    "negative-binomial": Family(
        name="negative binomial",
        delta=False,
        distribution="negative binomial",
        treats="catch as negative binomial, with variance μ + μ²/θ, a log link and log effort as an offset",
        estimated="θ",
        dispersion_is="θ, in the variance μ + μ²/θ",
        needs_counts=True,
    ),
    "tweedie": Family(
        name="Tweedie",
        delta=False,
        distribution="tweedie",
        treats="catch as Tweedie, a distribution with exact zeros whose variance is a dispersion times a power of "
        "the mean, with a log link and log effort as an offset",
        estimated="the power and the dispersion",
        dispersion_is="the variance at a mean catch of 1",
    ),
    "stratified-mean": Family(name="stratified mean", delta=False),
}
