"""The regularised Gauss-Newton step, with the strength of the regularisation chosen from the data."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geofilters.traveltime.inversion import Linearization, Step
from geofilters.traveltime.krylov import Krylov
from geofilters.traveltime.model import VelocityModel
from geofilters.traveltime.regularizers import Covariance, Roughness

log = logging.getLogger(__name__)

_COOLING = 0.25  # one step aims no lower than this part of the squared misfit, for the rays to follow
_LONGEST_COOLING = 8
_ESTIMATES = 4  # iterations after the cooling in which the strength is still chosen anew
_REWEIGHTINGS = 9
_LOOSE_TOP = 0.1
_LEAST_EDGE = 0.35  # of the RMS difference between neighbours in the smooth model
_GUESS_DOUBT = 0.7  # the part of a guessed gradient that counts as roughness


@dataclass(frozen=True)
class _Choice:
    strength: float
    cooled: bool = True
    unlikelihood: float = np.inf


class _Fit:
    """The linear problem under one roughness, for any strength."""

    def __init__(self, problem: Linearization, covariance: Covariance, reference: np.ndarray) -> None:
        self._problem, self.covariance = problem, covariance
        self._transpose = problem.jacobian.T
        # With no data, the model would be the smoothest one through the nodes that are held.
        held = np.where(covariance.movable, 0, problem.change - reference)
        self._prior = reference + held - covariance(covariance.roughness @ held)
        departure = problem.without_delays(problem.jacobian @ (problem.change - self._prior))
        self._data = Krylov(self._apply, problem.residuals + departure)

    def _apply(self, rows: np.ndarray) -> np.ndarray:
        return self._problem.without_delays(self._problem.jacobian @ self.covariance(self._transpose @ rows))

    def change(self, strength: float) -> np.ndarray:
        """The total change from the start that is best at this strength."""
        while not self._data.resolves(strength, 0.1):
            self._data.extend()
        return self._prior + self.covariance(self._transpose @ self._data.solve(strength))

    def choose(self, rule: float | str, cooling: bool) -> _Choice:
        """The strength by a rule: "likeliest", "noise", "chi2" or a number; with `cooling`, a step toward it.

        The likeliest strength maximises the probability of the data, when noise and model are Gaussian with sizes
        unknown. "noise" leaves a misfit as large as the noise that this reveals, and "chi2" as the errors state.
        """
        problem, data = self._problem, self._data
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(problem.weights)) * (problem.weights > 0)
        spaces = [data] if isinstance(rule, float) else [data, Krylov(self._apply, problem.without_delays(signs))]
        while True:
            strengths = data.eigenvalues[-1] * np.geomspace(1e-15, 100, 341)
            misfits = data.misfit(strengths)

            def leaving(misfit: float, strengths: np.ndarray = strengths, misfits: np.ndarray = misfits) -> float:
                return float(strengths[min(int(np.searchsorted(misfits, misfit)), len(strengths) - 1)])

            floor = leaving(_COOLING * problem.residuals @ problem.residuals) if cooling else 0.0
            if isinstance(rule, float):
                wanted, needed, unlikelihood = rule, rule, np.inf
            else:
                best, noise, unlikelihood = self._likeliest(strengths, spaces[1])
                needed = float(strengths[best])
                wanted = {"likeliest": needed, "noise": leaving(noise * problem.count), "chi2": leaving(problem.count)}[
                    rule
                ]
                wanted = max(wanted, needed / 100)  # errors stated far too small must not tear the model apart
            short = [space for space in spaces if not space.resolves(max(min(needed, wanted), floor), 0.3)]
            if not short:
                return _Choice(max(wanted, floor), wanted >= floor, unlikelihood)
            for space in short:
                space.extend()

    def _likeliest(self, strengths: np.ndarray, probe: Krylov) -> tuple[int, float, float]:
        """Which strength is the likeliest, the variance of the noise at it, and -2 log likelihood."""
        count, column = max(self._problem.count, 1), strengths[:, None]
        variances = np.maximum(self._data.quadratic(lambda values: column / (values + column)) / count, 1e-300)
        determinants = probe.quadratic(lambda values: np.log1p(values / column))
        scores = count * np.log(variances) + determinants * count / max(probe.components @ probe.components, 1e-300)
        best = int(scores.argmin())
        return best, float(variances[best]), float(scores[best])


class ConjugateGradients:
    """The update that minimises sum (r / err)^2 / mean (t / err)^2 + strength m' R m, for residuals r and times t.

    `strength` is a number, "chi2" to fit the stated errors, or None for the likeliest. It starts high and falls as the
    rays settle. `compact` then reweights the roughness, so that a jump costs little more than a slight step.
    `surface` is for a spread on the ground; its top layer is loosened when the data speak for that. The change m is
    from the start, or if that is only `guessed`, from a flatter model, so that its gradient stays only where it fits.
    """

    def __init__(
        self,
        start: VelocityModel,
        *,
        compact: bool = False,
        surface: bool = False,
        guessed: bool = False,
        strength: float | str | None = None,
    ) -> None:
        logs = np.log(start.velocity.ravel())
        self._reference = _GUESS_DOUBT * guessed * np.nan_to_num(logs - np.nanmean(logs))
        self._roughness = Roughness(start, surface)
        self._compact, self._surface, self._wanted = compact, surface, strength
        self._matrix, self._loose_top = self._roughness.matrix(), 1.0
        self._covariance: Covariance | None = None
        self._cooled = 0  # iterations since the strength arrived where it is wanted
        self._unit = self._strength = self._least_edge = np.nan

    def __call__(self, problem: Linearization) -> Step:
        if problem.iteration == 0:
            self._unit = (
                float(np.sum((problem.jacobian @ np.ones(len(problem.change))) ** 2)) / max(problem.count, 1) or 1.0
            )
        renewing = self._cooled <= (_REWEIGHTINGS if self._compact else _ESTIMATES)
        sharpening = self._compact and self._cooled > 0
        if sharpening and renewing:
            self._matrix = self._roughness.matrix(self._loose_top, self._edges(problem.change - self._reference))
        fit = self._fit(problem, self._matrix)

        if renewing:
            rule = self._wanted or ("noise" if sharpening else "likeliest")
            rule = rule if isinstance(rule, str) else float(rule * self._unit)
            choice = fit.choose(rule, cooling=not self._cooled and problem.iteration < _LONGEST_COOLING)
            if choice.cooled and not self._cooled and self._surface and self._loosen_top(problem, fit):
                fit = self._fit(problem, self._matrix)
                choice = fit.choose(rule, cooling=False)
            self._strength = choice.strength
            self._cooled += choice.cooled

        strength, matrix, reference = self._strength, self._matrix, self._reference
        return Step(
            fit.change(strength) - problem.change,
            penalty=lambda change: strength * float((change - reference) @ (matrix @ (change - reference))),
            strength=strength / self._unit,
            settled=not renewing or (not self._compact and self._cooled > 1),
        )

    def _fit(self, problem: Linearization, matrix: sparse.csr_array) -> _Fit:
        """The linear problem, with the nodes held that the objective presses against a bound."""
        movable = problem.free
        if problem.at_bound.any():
            pull = np.nan_to_num(self._strength) * (matrix @ (problem.change - self._reference))
            downhill = problem.jacobian.T @ problem.residuals - pull
            movable = movable & (problem.at_bound * downhill <= 0)
        known = self._covariance
        if known is None or known.roughness is not matrix or not np.array_equal(known.movable, movable):
            known = self._covariance = Covariance(matrix, movable, problem.model.velocity.shape)
        return _Fit(problem, known, self._reference)

    def _loosen_top(self, problem: Linearization, fit: _Fit) -> bool:
        """Let the top layer vary from sensor to sensor, as soil does, if that makes the data likelier."""
        loose = self._roughness.matrix(_LOOSE_TOP)
        before, after = (one.choose("likeliest", False).unlikelihood for one in (fit, self._fit(problem, loose)))
        if after < before:
            self._matrix, self._loose_top = loose, _LOOSE_TOP
            log.info("the picks speak for a top layer that varies from sensor to sensor")
        return after < before

    def _edges(self, change: np.ndarray) -> np.ndarray:
        """The weight 1 / (1 + (jump / e)^2) of each difference, where e is set by the smooth model's own contrasts."""
        jumps = self._roughness.jumps(change)
        if np.isnan(self._least_edge):
            self._least_edge = max(_LEAST_EDGE * float(np.sqrt(np.mean(jumps**2))), 1e-6)
        return 1 / (1 + (jumps / self._least_edge) ** 2)
