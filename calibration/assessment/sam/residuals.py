"""One-step-ahead residuals (Thygesen et al. 2017), of the model as linearised at its estimate."""

from typing import Any

import jax
import numpy as np
from scipy.linalg import block_diag, solve_triangular

from yearclass.calibration.assessment.sam.estimate import Estimate
from yearclass.calibration.inference.jit import quick_jit
from yearclass.simulate.estimators.sam.likelihood import Model, observation_correlation, step_sizes

_FLAT = 1e6  # the variance that stands for the first year's flat prior
_UNPREDICTABLE = 30.0  # an observation whose log has a larger sd only serves to start the states


def _linearised(model: Model, parameters: Any, states: Any) -> tuple[Any, ...]:
    (shared, own, _), rows = model.terms(parameters), model.rows()

    def year(state: Any, own: Any, row: Any) -> tuple[Any, ...]:
        at = state, shared, own, row.year
        expected = model.expected(*at)
        observations = row.observed - expected, jax.jacfwd(model.expected)(*at), model.error_sd(expected, shared)
        return *observations, row.present > 0, model.next_state(*at), jax.jacfwd(model.next_state)(*at)

    sizes = *step_sizes(model.structure, parameters), observation_correlation(model.structure, parameters)
    return jax.vmap(year)(states, own, rows), sizes


def residuals(model: Model, found: Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By year and observation: log observed less log fitted, the one-step-ahead residual, and the error's sd.

    Each observation is predicted from the earlier years, and from the fleets and ages before it in its own.
    """
    years, (n_sd, f_covariance, correlation) = jax.device_get(
        quick_jit(_linearised)(model, found.parameters, found.states)
    )
    misfits, _, sds, present, *_ = years
    ahead, steps = np.full(misfits.shape, np.nan), block_diag(np.diag(n_sd**2), f_covariance)
    mean, covariance = np.zeros(model.structure.size), _FLAT * np.eye(model.structure.size)  # about the estimate
    for year, (misfit, slopes, sd, seen, later, transition) in enumerate(zip(*years, strict=True)):
        if seen.any():
            errors = (correlation * np.outer(sd, sd))[np.ix_(seen, seen)]
            root = np.linalg.cholesky(slopes[seen] @ covariance @ slopes[seen].T + errors)
            surprise = solve_triangular(root, misfit[seen] - slopes[seen] @ mean, lower=True)
            shared = solve_triangular(root, slopes[seen] @ covariance, lower=True)
            ahead[year, seen] = np.where(root.diagonal() < _UNPREDICTABLE, surprise, np.nan)
            mean, covariance = mean + shared.T @ surprise, covariance - shared.T @ shared
        mean = later + transition @ mean - found.states[min(year + 1, len(misfits) - 1)]
        covariance = transition @ covariance @ transition.T + steps
    return np.where(present, misfits, np.nan), ahead, sds
