"""Conjugate gradients for every strength of regularisation at once, by the process of Lanczos.

With the Jacobian J and the covariance C of the model, K = J C J' acts on data. The m that minimises
|d - J m|^2 + s m' C^-1 m is C J' y with (K + s) y = d, and the Krylov space of K and d serves every strength s.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

_MOST_STEPS = 300
_MOST_STORED = 20_000_000
_STEPS_AT_ONCE = 12


class Krylov:
    """The space spanned by d, K d, K K d and so on, in which K has the `eigenvalues` and d the `components`."""

    def __init__(self, operator: Callable[[np.ndarray], np.ndarray], data: np.ndarray) -> None:
        self._operator, self._size = operator, float(np.linalg.norm(data))
        self._most = min(len(data), _MOST_STEPS, max(_MOST_STORED // len(data), 4 * _STEPS_AT_ONCE))
        self._basis = np.empty((self._most + 1, len(data)))
        self._basis[0] = data / self._size if self._size else len(data) ** -0.5
        self._diagonal: list[float] = []
        self._beside: list[float] = []
        self.extend()

    def extend(self) -> None:
        """Take some more steps."""
        for step in range(len(self._diagonal), min(len(self._diagonal) + _STEPS_AT_ONCE, self._most)):
            vector, known = self._operator(self._basis[step]), self._basis[: step + 1]
            self._diagonal.append(float(vector @ known[step]))
            # Rounding would bring back directions that are done: remove the last two, and then all.
            vector -= (known[-2:] @ vector) @ known[-2:]
            vector -= (known @ vector) @ known
            self._beside.append(float(np.linalg.norm(vector)))
            if self._beside[-1] <= 1e-15 * max(self._diagonal):
                self._most = step + 1
                break
            self._basis[step + 1] = vector / self._beside[-1]
        values, self._vectors = eigh_tridiagonal(np.array(self._diagonal), np.array(self._beside[:-1]))
        self.eigenvalues: np.ndarray = np.maximum(values, max(1e-16 * values[-1], 1e-100))
        self.components: np.ndarray = self._size * self._vectors[0]

    def resolves(self, strength: float, tolerance: float) -> bool:
        """Whether the equations' residual is within `tolerance` of the data's, or no further step can be taken."""
        solution = self.components / (self.eigenvalues + strength)
        error = self._beside[-1] * abs(self._vectors[-1] @ solution)
        return len(self._diagonal) == self._most or bool(error <= tolerance * strength * np.linalg.norm(solution))

    def misfit(self, strengths: np.ndarray) -> np.ndarray:
        """|d - J m|^2 at each strength."""
        return self.quadratic(lambda values: (strengths[:, None] / (values + strengths[:, None])) ** 2)

    def quadratic(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """d' f(K) d. When d is random signs, this estimates the trace of f(K)."""
        return function(self.eigenvalues) @ self.components**2

    def solve(self, strength: float) -> np.ndarray:
        """The y in this space with the least objective, as conjugate gradients on the normal equations would find."""
        solution, last = self.components / (self.eigenvalues + strength), self._beside[-1] * self._vectors[-1]
        correction = last / (self.eigenvalues * (self.eigenvalues + strength))
        solution -= correction * (last @ solution) / (1 + last @ correction)
        return (self._vectors @ solution) @ self._basis[: len(solution)]
