"""A surplus-production model as an assessment stage, refitted in every year."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.models.mortality import MOST_HARVESTED
from yearclass.models.production import next_biomass
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.settings import Context
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status
from yearclass.simulate.estimators.production import filter_biomass
from yearclass.simulate.estimators.sam.blocks import inverted, times
from yearclass.simulate.management.assessment.working_group import Memory, StockYear, WorkingGroup, as_reconstruction
from yearclass.simulate.management.observation.past import past_of
from yearclass.simulate.management.uses import Uses
from yearclass.simulate.operating.stocks.ageless import AGES, Production

_STEPS, _LONGEST_STEP, _SETTLED = 12, 0.5, 0.02  # of the search, in log parameters
_FIRST_SD, _VAGUE_SD = 0.25, 3.0  # of the log of the first biomass, and of a catchability
_USUAL_PRIOR_SD = 0.5


class _Model(NamedTuple):
    """Biomass is in the stock's own units, so that K is fixed, and the tonnes in a unit are estimated."""

    fixed: Production
    first: Array  # the biomass in the first year of the data, as assessed
    prior: Float[Array, "2 2"]  # the means and the sds of log r and of the log tonnes in a unit
    found: Float[Array, "parameter"]  # those two, and the log factor on each catchability, with room for more
    next_amount: Array


class SurplusProduction(WorkingGroup):
    """Pella and Tomlinson's model, fitted to the catches and indices of a stock without ages.

    Each year r, K and the catchabilities are estimated anew, at their posterior mode under the priors of the stock's
    own fit, with the biomass followed by an extended Kalman filter. The shape and the error sizes are held fixed. Rules
    then act on the estimated B / Bmsy and F / Fmsy, as ICES's advice from such models does.
    """

    uses = Uses.CATCH_AT_AGE | Uses.SURVEYS
    takes_production = (True,)

    def own_memory(self, context: Context, row: int) -> _Model:
        stock = context.fishery.stocks[row]
        past, fixed = past_of(stock), Production(*(np.asarray(part, float) for part in typical(stock.dynamics)))
        usual = np.log([fixed.r, np.ravel(typical(1.0 if stock.catch_wt is None else stock.catch_wt))[-1]])
        prior = np.array([usual, [_USUAL_PRIOR_SD] * 2])
        if past.posterior is not None and "prior" in past.posterior.attrs:
            prior = np.reshape(past.posterior.attrs["prior"], (2, 2)).clip([[-np.inf], [1e-3]]) - [
                [0, np.log(fixed.k)],
                [0, 0],
            ]
        first = past.stock_n[max(0, len(past.years) + 1 - self.data_years), -1]
        return _Model(fixed, first, prior, np.pad(usual, (0, past.room)), np.asarray(first))  # type: ignore[arg-type]

    def estimate(self, data: AssessmentData, memory: Memory, case: StockYear) -> tuple[Reconstruction, Any]:
        model, beliefs, size = memory.own, case.report.beliefs, 2 + len(data.series)
        tonnes = (data.catch_n * memory.tables["catch_wt"])[:, -1]
        usable = (
            (data.index > 0)
            & data.seen[:, None]
            & np.array([s.kind != "numbers" or s.position for s in data.series], bool)
        )
        logs = jnp.log(jnp.where(usable, data.index / beliefs.catchability, 1.0))
        mean, sd = (
            jnp.pad(own, (0, size - 2), constant_values=rest)
            for own, rest in zip(model.prior, (0.0, _VAGUE_SD), strict=True)
        )

        def misfits(parameters: Array) -> tuple[Array, tuple[Array, Array]]:
            (r, weight), first = jnp.exp(parameters[:2]), (jnp.log(model.first), jnp.asarray(_FIRST_SD**2, float))
            indices = logs - parameters[2:], usable / beliefs.index_sd**2
            found = filter_biomass(model.fixed._replace(r=r), first, tonnes / weight, *indices, data.seen)
            errors = jnp.concatenate([found.errors, (parameters - mean) / sd])
            return errors, (jnp.exp(found.mean), jnp.exp(found.ahead[-1]))

        def improve(step: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            """Gauss and Newton's step. The later ones are shorter, which stops a zigzag."""
            errors, along, _ = jax.linearize(misfits, state[0], has_aux=True)
            slopes = jax.vmap(along)(jnp.eye(size))
            move = -times(inverted((slopes[:, None] * slopes).sum(axis=-1))[0], (slopes * errors).sum(axis=-1))
            length = jnp.abs(move).max()
            return state[0] + move * jnp.minimum(_LONGEST_STEP / length, jnp.where(step < _STEPS / 2, 1.0, 0.5)), length

        found, length = jax.lax.fori_loop(0, _STEPS, improve, (model.found[:size], jnp.zeros(())))
        amounts, next_amount = misfits(found)[1]
        sound = (length < _SETTLED) & jnp.isfinite(next_amount)
        stock_n = amounts[:, None] * jnp.array(AGES)
        f = jnp.minimum(tonnes / jnp.exp(found[1]) / amounts, MOST_HARVESTED)[:, None] * jnp.array(AGES)
        kept = model._replace(
            found=model.found.at[:size].set(jnp.where(jnp.isfinite(found).all(), found, model.found[:size])),
            next_amount=next_amount,
        )
        return as_reconstruction(stock_n, f, jnp.where(sound, Status.OK, Status.NOT_CONVERGED)), kept

    def _assess(self, last: Memory, case: StockYear, landings: Array) -> Any:
        memory, estimate, history = super()._assess(last, case, landings)
        if not isinstance(model := memory.own, _Model):
            return memory, estimate, history
        (r, k, n, _), (found_r, weight) = model.fixed, jnp.exp(model.found[:2])
        amount, harvest = memory.stock_n[-1, -1], memory.f[-1, -1]
        projected = next_biomass(jnp, amount, harvest * amount, found_r, k, n)
        numbers = jnp.where(estimate.failed, projected, model.next_amount) * jnp.array(AGES)
        # A rule's F is on the scale of the stock's Fmsy, and the harvest rate on that of the estimated one.
        relative = {"selectivity": found_r / r * jnp.array(AGES), "fbar": harvest * r / found_r}
        estimate = estimate._replace(
            numbers=numbers, production=(found_r, weight), next_fbar=relative["fbar"], **relative
        )
        return memory._replace(expected=numbers), estimate, history
