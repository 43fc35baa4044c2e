"""SAM's estimate, and the joint normal distribution of parameters and states about it."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from yearclass.calibration.assessment.model import rough_states
from yearclass.calibration.inference.jit import quick_jit
from yearclass.simulate.estimators.sam.likelihood import Model
from yearclass.simulate.estimators.sam.search import Found, Guess, first_covariance, first_parameters, search

_TOLERANCE = 1e-9  # in the negative log likelihood
_MOST_EVALUATIONS = 2000
_NUDGE = 1e-4  # of a parameter, for the Hessian by differences of the gradient
FLATTEST = 1 / 3**2  # curvature: a direction with a standard error above 3 on the log scale is not estimated

_search = quick_jit(search)


class Estimate(NamedTuple):
    parameters: np.ndarray
    states: np.ndarray
    neg_log_likelihood: float
    converged: bool
    hessian: np.ndarray  # of the parameters
    slopes: np.ndarray  # of the states' mode, by year, state and parameter
    spread: np.ndarray  # the states' precision, as in a `Factor`
    gain: np.ndarray

    def root(self) -> np.ndarray:
        """A square root of the parameters' covariance. Directions that the data do not bound are held fixed."""
        curvature, axes = np.linalg.eigh(self.hessian)
        return axes * (curvature > FLATTEST) / np.sqrt(np.maximum(curvature, FLATTEST))

    def unbounded(self) -> np.ndarray:
        """The places of the parameters that lead those directions."""
        curvature, axes = np.linalg.eigh(self.hessian)
        return np.unique(np.abs(axes[:, curvature <= FLATTEST]).argmax(axis=0))

    def state_covariances(self) -> np.ndarray:
        """Of each year's state, with the parameters' uncertainty."""
        found = self.spread.copy()
        for year in range(len(found) - 2, -1, -1):
            found[year] += self.gain[year].T @ found[year + 1] @ self.gain[year]
        moved = self.slopes @ self.root()
        return found + moved @ moved.transpose(0, 2, 1)

    def draws(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Parameters and states. The second half mirrors the first, so that their medians are the estimate."""
        half = -(-count // 2)
        moves = rng.standard_normal((half, len(self.parameters))) @ self.root().T
        errors = np.einsum(
            "yij,dyj->dyi", np.linalg.cholesky(self.spread), rng.standard_normal((half, *self.states.shape))
        )
        for year in range(len(self.states) - 2, -1, -1):
            errors[:, year] -= errors[:, year + 1] @ self.gain[year]
        errors += np.einsum("yip,dp->dyi", self.slopes, moves)
        both = (np.concatenate([part, -part])[:count] for part in (moves, errors))
        return self.parameters + next(both), self.states + next(both)


def first_guess(model: Model) -> Guess:
    """From a rough VPA, with the catchabilities that it implies."""
    shape, data = model.structure, model.data
    rough = np.asarray(rough_states(data, shape.ages))
    states = np.hstack([rough[:, : shape.ages], rough[:, shape.ages :][:, shape.f_ages()]])
    blank = np.zeros(len(shape.labels))
    observed, present, expected = map(np.asarray, quick_jit(_fitted)(model, blank, states))
    gap = ((observed - expected) * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    ssb = np.asarray(data.ssb(np.exp(rough[:, : shape.ages]), np.exp(rough[:, shape.ages :]))).mean()
    parameters = first_parameters(shape, gap, np.full(len(gap), 0.4), rough[:, 0].mean(), ssb)
    return Guess(parameters, first_covariance(shape), states)  # type: ignore[arg-type]


def _fitted(model: Model, parameters: Any, states: Any) -> tuple[Any, Any, Any]:
    (shared, own, _), rows = model.terms(parameters), model.rows()
    return rows.observed, rows.present, jax.vmap(model.expected, (0, None, 0, 0))(states, shared, own, rows.year)


def fitted(model: Model, start: Guess) -> Found:
    """A search that has learnt a poor curvature can stall, so it starts afresh until nothing is gained."""
    found = _run(model, start, _MOST_EVALUATIONS)
    for _ in range(5):
        again = _run(model, found.guess._replace(covariance=start.covariance), _MOST_EVALUATIONS)
        gained, found = found.at.value - again.at.value, again
        if not gained > 1e-6:
            break
    return found


def _run(model: Model, start: Guess, most: int) -> Found:
    return jax.device_get(_search(model, jax.tree.map(np.asarray, start), _TOLERANCE, most))


def estimate(model: Model) -> Estimate:
    found = fitted(model, first_guess(model))
    guess, at = found.guess, found.at
    steps = _NUDGE * np.eye(len(guess.parameters))
    above, below = (
        [_run(model, guess._replace(parameters=guess.parameters + side * step), 1).at for step in steps]
        for side in (1, -1)
    )
    hessian, slopes = (
        np.stack([getattr(a, name) - getattr(b, name) for a, b in zip(above, below, strict=True)], -1) / (2 * _NUDGE)
        for name in ("gradient", "states")
    )
    parts: Any = guess.parameters, at.states, float(at.value), False, (hessian + hessian.T) / 2, slopes, *at.factor
    result = Estimate(*parts)
    if not np.isfinite([at.value, *(side.value for side in (*above, *below))]).all():
        return result._replace(neg_log_likelihood=np.inf)
    left = ((at.gradient @ result.root()) ** 2).sum() / 2
    return result._replace(converged=bool(left < 1e-4 and np.linalg.eigvalsh(result.hessian)[0] > -FLATTEST))


def peeled(model: Model, found: Estimate, years: int, catch_years: int) -> np.ndarray | None:
    """The states without the last years' data, or None if that fit fails. Each fleet loses as many years."""
    data, row = model.data, np.arange(len(model.years))[:, None]
    catch_n = np.where(row < catch_years - years, data.catch_n, np.nan)
    last = np.where(np.isfinite(data.index), row, -1).max(axis=0)
    # A survey that stopped long ago keeps its years.
    index = np.where(row <= np.maximum(last, catch_years - 1) - years, data.index, np.nan)
    data = replace(data, catch_n=jax.device_put(catch_n), index=jax.device_put(index))
    shorter = replace(model, data=data)
    covariance = found.root() @ found.root().T + 1e-2 * first_covariance(model.structure)
    again = fitted(shorter, Guess(found.parameters, covariance, found.states))  # type: ignore[arg-type]
    return np.asarray(again.at.states)[: len(row) - years] if again.converged else None
