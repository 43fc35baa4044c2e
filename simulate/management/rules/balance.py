"""Target Fs, within their ranges, that bring a mixed fishery's quotas into line (Fcube's equation 12)."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from yearclass.models.arrays import TINY
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import every_value
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, Setting, count, number
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.management.rules.basic import share_of_target
from yearclass.simulate.management.uses import Uses
from yearclass.simulate.operating.stocks.arrays import ByStock


class BalancedTargets(eqx.Module):
    """The Fs from `f_low` to `f_high` with the least squared gap between the max and the min scenario's catches.

    Both ends fall with SSB below `b_trigger`, as in the advice rule. Where several sets of F do equally well,
    as when one factor on all of them changes nothing, the search keeps near the middle of the ranges.

    Attributes:
        steps: of the search, which follows the gradient of a smoothed gap and keeps the best exact one.
    """

    f_low: Setting = number("fmsy_lower")
    f_high: Setting = number("fmsy_upper")
    b_trigger: Setting = number("btrigger")
    steps: int = count(120, low=1, high=10_000)

    uses = Uses.FORECAST | Uses.FLEET_CATCHABILITY

    def prepared(self, context: Context) -> "BalancedTargets":
        if context.only is not None:
            raise SettingError("it sets the targets of all stocks together, so it must be the regime's one rule.")
        if np.any(every_value(self.f_low) > every_value(self.f_high)):
            raise SettingError("f_low is above f_high.")
        return self

    def __call__(self, outlook: Outlook) -> ByStock:
        import optax

        scale = share_of_target(outlook.ssb, self.b_trigger)
        low, span = scale * self.f_low, scale * (self.f_high - self.f_low)
        optimiser = optax.adam(optax.exponential_decay(0.15, self.steps, 0.01), b1=0.7, b2=0.9)

        def smoothed(place: ByStock, softness: Array) -> Array:
            return jnp.log(catch_gap(low + span * place, outlook, softness) + TINY)

        def step(state: tuple, softness: Array) -> tuple[tuple, None]:
            place, memory, best, least = state
            move, memory = optimiser.update(jax.grad(smoothed)(place, softness), memory)
            place = jnp.clip(place + move, 0.0, 1.0)
            gap = catch_gap(low + span * place, outlook)
            better = gap < least * (1 - 1e-12)
            return (place, memory, jnp.where(better, place, best), jnp.where(better, gap, least)), None

        middle = jnp.full(len(low), 0.5)
        start = middle, optimiser.init(middle), middle, catch_gap(low + span * middle, outlook)
        return low + span * lax.scan(step, start, jnp.geomspace(0.05, 5e-4, self.steps))[0][2]


def catch_gap(f: ByStock, outlook: Outlook, softness: Array | None = None) -> Array:
    """The sum over stocks of (catch under max - catch under min)², in tonnes².

    With a softness, the min and the max over stocks are smoothed by that much on the log scale.
    """
    catchability, forecast = outlook.catchability, outlook.projection
    counts = catchability > TINY if outlook.restricts is None else (catchability > TINY) & outlook.restricts
    log_effort = jnp.log(jnp.maximum(ratio(f * outlook.quota_shares, catchability), TINY))

    def catch(sign: int) -> ByStock:
        signed = jnp.where(counts, sign * log_effort, -1e3)
        extreme = signed.max(axis=1) if softness is None else softness * jax.nn.logsumexp(signed / softness, axis=1)
        effort = jnp.exp(sign * jnp.where(counts.any(axis=1), extreme, 0.0))
        return forecast.catch_at((effort[:, None] * catchability).sum(axis=0))

    return ((catch(1) - catch(-1)) ** 2).sum()
