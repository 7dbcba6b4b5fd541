"""Draws from a two-way normal hierarchy with known and unknown variances (Conn 2010).

    y[i, t] ~ N(nu[t] + chi[i], known[i, t] + sigma[i]²),  nu ~ N(0, 1),  chi ~ N(0, 0.5),  sigma ~ U(0, 5)

nu is integrated out of both steps: chi is one Gaussian draw, and each sigma takes a Metropolis step. Drawn given nu,
a sigma near zero would hold nu to its own series, and nu would hold it near zero in turn. Chains run side by side as
an axis of every array, so a sweep of many costs little more than a sweep of one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

NU_VARIANCE, CHI_VARIANCE, SIGMA_LIMIT = 1.0, 0.5, 5.0
CHAINS, WARM_UP, BLOCK, MOST_BLOCKS = 32, 200, 750, 6
VARIANT_CHAINS, VARIANT_BLOCK = 8, 150
MANY_SERIES = 15  # these fix the level so well that half of the chains will do for each variant
MOST_R_HAT, MOST_ERROR = 1.05, 0.01


@dataclass(frozen=True)
class State:
    """Of every chain. nu is normal with this mean and variance, given the rest."""

    sigma: np.ndarray  # series × chain
    chi: np.ndarray  # series × chain
    mean: np.ndarray  # chain × year
    variance: np.ndarray

    @property
    def level(self) -> np.ndarray:
        """The expectation of exp(nu), which has less noise than a draw of it."""
        return np.exp(self.mean + self.variance / 2)


@dataclass(frozen=True)
class Posterior:
    level: np.ndarray  # the mean of exp(nu), over its mean across years
    relative: np.ndarray  # draw × year: exp(nu) over its mean in that draw
    nu: np.ndarray  # the mean
    chi: np.ndarray  # the mean
    sigma: np.ndarray  # draw × series
    sigma_r_hat: np.ndarray  # by series; the larger of sigma's and chi's
    nu_r_hat: np.ndarray  # by year
    error: float  # the largest Monte Carlo error of `level`, as a share of it

    @property
    def r_hat(self) -> float:
        return float(max(self.sigma_r_hat.max(), self.nu_r_hat.max()))

    @property
    def converged(self) -> bool:
        return self.r_hat <= MOST_R_HAT and self.error <= MOST_ERROR


def posterior(y: np.ndarray, known: np.ndarray, rng: np.random.Generator) -> Posterior:
    """`y` is series × year, blank where unobserved. The chains run on until they agree, or to a limit."""
    seen = np.repeat(~np.isnan(y)[:, None], CHAINS, axis=1)
    chains, states = _sweeps(y, known, seen, np.full(CHAINS, NU_VARIANCE), rng), list[State]()
    for blocks in range(1, MOST_BLOCKS + 1):
        states += islice(chains, BLOCK)
        found = _summarise(states[:: (blocks + 1) // 2], rng)  # a long run is a sticky one, and thinning loses little
        if found.converged:
            break
    return found


def variant_levels(
    y: np.ndarray, known: np.ndarray, used: np.ndarray, nu_variance: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The level alone (variant × year) of variants that use some of the series, and each one's Monte Carlo error.

    `used` is variant × series. A year that a variant does not observe is blank.
    """
    seen = used.T[:, :, None] & ~np.isnan(y)[:, None]
    covered = seen.any(axis=0)
    each = VARIANT_CHAINS // 2 if len(y) >= MANY_SERIES else VARIANT_CHAINS
    chains = _sweeps(y, known, np.repeat(seen, each, axis=1), np.repeat(nu_variance, each), rng)
    totals = np.zeros((len(used), each, y.shape[1]))
    for _ in range(MOST_BLOCKS):
        for state in islice(chains, VARIANT_BLOCK):
            totals += state.level.reshape(totals.shape)
        levels, errors = _pooled(np.where(covered[:, None], totals, np.nan))
        if errors.max() <= 2 * MOST_ERROR:
            break
    return levels, errors


def _pooled(by_chain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (…, chain, year): the mean over chains relative to its mean over years, and its largest relative error."""
    level = by_chain.mean(axis=-2)
    relative = by_chain / np.nanmean(by_chain, axis=-1, keepdims=True)
    error = relative.std(axis=-2, ddof=1) / relative.mean(axis=-2) / np.sqrt(by_chain.shape[-2])
    return level / np.nanmean(level, axis=-1, keepdims=True), np.nanmax(error, axis=-1)


def _summarise(states: list[State], rng: np.random.Generator) -> Posterior:
    sigma, chi = (np.array([getattr(state, name).T for state in states]) for name in ("sigma", "chi"))
    mean, variance = np.array([state.mean for state in states]), np.array([state.variance for state in states])
    level, error = _pooled(np.exp(mean + variance / 2).mean(axis=0))
    nu = mean + np.sqrt(variance) * rng.standard_normal(mean.shape)
    draws = np.exp(nu).reshape(-1, nu.shape[-1])
    return Posterior(
        level,
        draws / draws.mean(axis=1, keepdims=True),
        mean.mean(axis=(0, 1)),
        chi.mean(axis=(0, 1)),
        sigma.reshape(-1, sigma.shape[-1]),
        np.maximum(split_r_hat(sigma), split_r_hat(chi)),
        split_r_hat(nu),
        float(error),
    )


def split_r_hat(draws: np.ndarray) -> np.ndarray:
    """Gelman and Rubin's ratio for (draw, chain, …), with each chain cut in two so that a drift counts too."""
    n = len(draws) // 2
    halves = np.concatenate([draws[:n], draws[n : 2 * n]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    return np.sqrt((n - 1) / n + halves.mean(axis=0).var(axis=0, ddof=1) / within)


def _sweeps(
    y: np.ndarray, known: np.ndarray, seen: np.ndarray, nu_variance: np.ndarray, rng: np.random.Generator
) -> Iterator[State]:
    """Endless, from scattered starts, after a warm-up that tunes the steps. `seen` is series × chain × year."""
    y, known, seen = np.nan_to_num(y)[:, None], np.nan_to_num(known, nan=1.0)[:, None], seen.astype(float)
    sigma = np.exp(rng.uniform(np.log(0.05), np.log(2), seen.shape[:2]))
    step, sweep = np.full(sigma.shape, 0.3), 0
    weight = seen / (known + sigma[..., None] ** 2)
    while True:
        precision = 1 / nu_variance[:, None] + weight.sum(axis=0)
        chi = _draw_chi(y, weight, precision, rng)
        centred = y - chi[..., None]
        pull = (weight * centred).sum(axis=0)
        # Steps of several sizes, since a sigma can have a sharp peak and a long tail. They reflect at zero.
        jumps = step * np.exp(0.5 * rng.standard_normal(sigma.shape)) * rng.standard_normal(sigma.shape)
        proposed, bars = np.abs(sigma + jumps), -2 * np.log1p(-rng.random(sigma.shape))
        accepted = np.zeros(sigma.shape, bool)
        for i in range(len(sigma)):
            precision -= weight[i]
            pull -= weight[i] * centred[i]
            # What the other series predict for this one, and the variance of that but for sigma.
            squares, spread = (centred[i] - pull / precision) ** 2, known[i] + 1 / precision
            now, then = spread + sigma[i, :, None] ** 2, spread + proposed[i, :, None] ** 2
            worse_by = (seen[i] * (np.log(then / now) + squares * (1 / then - 1 / now))).sum(axis=1)
            accepted[i] = (worse_by < bars[i]) & (proposed[i] < SIGMA_LIMIT)
            sigma[i] = np.where(accepted[i], proposed[i], sigma[i])
            weight[i] = seen[i] / (known[i] + sigma[i, :, None] ** 2)
            precision += weight[i]
            pull += weight[i] * centred[i]
        sweep += 1
        if sweep <= WARM_UP:
            step *= np.exp((accepted - 0.4) / np.sqrt(sweep))
        else:
            yield State(sigma.copy(), chi, pull / precision, 1 / precision)


def _draw_chi(y: np.ndarray, weight: np.ndarray, precision: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Given the sigmas, with nu integrated out."""
    by_chain, weighted = weight.transpose(1, 0, 2), weight * y
    shares = by_chain / precision[:, None]
    matrix = -shares @ by_chain.transpose(0, 2, 1)
    diagonal = np.arange(len(weight))
    matrix[:, diagonal, diagonal] += 1 / CHI_VARIANCE + by_chain.sum(axis=2)
    right = weighted.sum(axis=2).T[..., None] - shares @ weighted.sum(axis=0)[..., None]
    noise = np.linalg.cholesky(matrix) @ rng.standard_normal(right.shape)
    return np.linalg.solve(matrix, right + noise)[..., 0].T
