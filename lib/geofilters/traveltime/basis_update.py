"""The Gauss-Newton step in a basis of a few thousand functions, with the regularisation chosen by the data.

Reflections see only long wavelengths of the velocity, so on the nodes the problem is nearly singular. In a basis it is
small and banded: a Cholesky factor preconditions conjugate gradients, and its determinant gives the evidence

    −2 ln p(data | λ, R) = N ln σ² + Φ / σ² + ln det(GᵀG + λ RᵀR) − ln det(λ RᵀR),

where Φ is the least value of |d − G p|² + λ |R p|², and σ² = Φ / N is the variance of the noise.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import LinearOperator, cg

from geofilters._errors import DataError
from geofilters.traveltime._normal_matrix import bandwidth, normal_band
from geofilters.traveltime.inversion import Linearization, Step

LARGEST_BAND = 40_000_000  # elements of the normal matrix
MODELLING_ERROR = 3e-4  # of the times: a grid of velocities explains nothing finer, however clean the picks
NONLINEARITY = 1.0  # of the residuals: far from the answer, detail that a linear step would fit is false
_STRENGTHS = (1e-10, 1e6)

log = logging.getLogger(__name__)


class Basis(Protocol):
    """A family of models with coefficients p, which are 0 for the model that is expected before any data."""

    roughnesses: dict[str, sparse.csr_array]
    """The candidates for R, by their descriptions. Each has full rank."""

    def linearize(self, at: Linearization) -> tuple[sparse.csr_array, np.ndarray]:
        """(B, b) such that B p + b is the step of log slowness from the current model to the model p."""

    def change(self, at: Linearization, coefficients: np.ndarray) -> np.ndarray:
        """The model p, as its log slowness less the start's at each node."""


@dataclass(frozen=True, eq=False)
class _Solution:
    strength: float
    weight: float  # λ
    coefficients: np.ndarray
    misfit: float
    surprise: float  # −2 ln evidence


class BasisUpdate:
    """An `Update` for `invert`. `times` are the observed times of all its rows.

    `strength` is λ over tr(GᵀG) / tr(RᵀR); or "chi2", to fit the picks to their stated errors; or None, for the
    strength with the greatest evidence. The evidence always chooses among the basis's roughnesses.
    """

    def __init__(self, basis: Basis, times: np.ndarray, strength: float | str | None = None) -> None:
        self.basis, self.times, self.strength = basis, times, strength
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None = None

    def __call__(self, at: Linearization) -> Step:
        functions, offset = self.basis.linearize(at)
        rows = sparse.csr_array(at.jacobian @ functions)
        data = at.residuals - at.without_delays(at.jacobian @ offset)
        width = max(map(bandwidth, [rows, *self.basis.roughnesses.values()]))
        if width * rows.shape[1] > LARGEST_BAND:
            raise DataError(f"{rows.shape[1]:,} unknowns are too many for this survey; give a coarser --resolution")
        normal = normal_band(rows, width)
        if not normal[0].any():
            raise DataError("no ray crosses the part of the model that may change; hold less of it fixed")
        unexplained = MODELLING_ERROR * at.weights * self.times, NONLINEARITY * at.residuals
        floor = max(np.sum(part**2) for part in unexplained) / at.count
        problems = {
            name: _Problem(at, rows, data, normal, roughness, floor)
            for name, roughness in self.basis.roughnesses.items()
        }
        solutions = {name: problem.likeliest() for name, problem in problems.items()}
        name = min(solutions, key=lambda name: solutions[name].surprise)
        log.info("regularisation: %s", name)
        problem, solution = problems[name], solutions[name]
        if self.strength is not None:
            solution = problem.to_stated_errors() if self.strength == "chi2" else problem.solve(float(self.strength))

        step = np.where(at.free, self.basis.change(at, solution.coefficients) - at.change, 0)
        self._last = (at.change, step, self._coefficients(at.change, rows.shape[1]), solution.coefficients)

        def penalty(change: np.ndarray) -> float:
            return solution.weight * np.sum((problem.roughness @ self._coefficients(change, rows.shape[1])) ** 2)

        return Step(step, penalty, solution.strength)

    def _coefficients(self, change: np.ndarray, count: int) -> np.ndarray:
        """The coefficients of a model that lies some way along the last step."""
        if self._last is None:
            return np.zeros(count)
        origin, step, before, after = self._last
        return before + (after - before) * np.dot(change - origin, step) / max(np.dot(step, step), 1e-300)


class _Problem:
    """min |data − rows p|² + λ |roughness p|², for any λ."""

    def __init__(
        self,
        at: Linearization,
        rows: sparse.csr_array,
        data: np.ndarray,
        normal: np.ndarray,
        roughness: sparse.csr_array,
        noise_floor: float,
    ) -> None:
        self.at, self.rows, self.data, self.normal = at, rows, data, normal
        self.roughness, self.noise_floor = roughness, noise_floor
        self.prior = normal_band(roughness, bandwidth(roughness))
        self.prior_log_determinant = _log_determinant(cholesky_banded(self.prior, lower=True))
        self.scale = normal[0].sum() / self.prior[0].sum()
        self.gradient = rows.T @ data
        self.has_delays = at.count < np.count_nonzero(at.weights)

    def likeliest(self) -> _Solution:
        best = minimize_scalar(
            lambda exponent: self.solve(np.exp(exponent), rough=True).surprise,
            bounds=np.log(_STRENGTHS),
            options={"xatol": 0.2},
        )
        return self.solve(np.exp(best.x))

    def to_stated_errors(self) -> _Solution:
        def excess(exponent: float) -> float:
            return self.solve(np.exp(exponent)).misfit / self.at.count - 1

        # Errors that cannot be reached must not drive the strength to nothing.
        low, high = np.log(self.likeliest().strength / 100), np.log(_STRENGTHS[1])
        exponent = low if excess(low) > 0 else high if excess(high) < 0 else brentq(excess, low, high, xtol=0.02)
        return self.solve(np.exp(exponent))

    def solve(self, strength: float, rough: bool = False) -> _Solution:
        """With `rough`, only well enough to compare strengths."""
        weight, count, size = strength * self.scale, self.at.count, self.rows.shape[1]
        band = self.normal.copy(order="F")
        band[: len(self.prior)] += weight * self.prior
        try:
            factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        except LinAlgError:  # so weak that rounding has the last word
            return self.solve(100 * max(strength, _STRENGTHS[0]), rough)

        def precondition(vector: np.ndarray) -> np.ndarray:
            return cho_solve_banded((factor, True), vector, check_finite=False)

        def multiply(vector: np.ndarray) -> np.ndarray:
            fit = self.rows.T @ self.at.without_delays(self.rows @ vector)
            return fit + weight * (self.roughness.T @ (self.roughness @ vector))

        coefficients = precondition(self.gradient)
        if self.has_delays or not rough:  # the factor is exact but for rounding and the shots' delays
            matrix, inverse = (LinearOperator((size, size), apply, dtype=float) for apply in (multiply, precondition))
            coefficients = cg(matrix, self.gradient, coefficients, rtol=1e-7, maxiter=100, M=inverse)[0]
        misfit = np.sum((self.data - self.at.without_delays(self.rows @ coefficients)) ** 2)
        objective = misfit + weight * np.sum((self.roughness @ coefficients) ** 2)
        variance = max(objective / count, self.noise_floor)
        complexity = _log_determinant(factor) - self.prior_log_determinant - size * np.log(weight)
        surprise = count * np.log(variance) + objective / variance + complexity
        return _Solution(strength, weight, coefficients, misfit, surprise)


def _log_determinant(factor: np.ndarray) -> float:
    return 2 * np.log(factor[0]).sum()
