"""Natural cubic regression splines, centred, with a penalty on the second derivative: mgcv's `bs = "cr"`."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space


@dataclass(frozen=True)
class Spline:
    pieces: CubicSpline
    penalty: np.ndarray

    def basis(self, values: np.ndarray) -> np.ndarray:
        """One column for each coefficient. Beyond the end knots a natural spline goes on in a straight line."""
        within = np.clip(values, self.pieces.x[0], self.pieces.x[-1])
        columns, beyond = self.pieces(within), within != values
        columns[beyond] += (values - within)[beyond, None] * self.pieces(within[beyond], 1)
        return columns


def cubic_spline(values: np.ndarray, knots: int) -> Spline:
    places = np.quantile(np.unique(values), np.linspace(0, 1, knots))
    cardinal = CubicSpline(places, np.eye(knots), bc_type="natural")
    centring = null_space(cardinal(values).mean(axis=0, keepdims=True))
    basis = CubicSpline(places, centring, bc_type="natural")
    # The second derivative is a straight line between knots, so its square integrates exactly.
    gaps, bends = np.diff(places), basis(places, 2)
    overlap = np.diag(np.r_[gaps, 0] + np.r_[0, gaps]) / 3 + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
    return Spline(basis, bends.T @ overlap @ bends)
