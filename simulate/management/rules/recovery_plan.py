"""The EU's plan for Baltic cod, as a harvest rule (Sparre 2008, annex G, articles 4 to 8)."""

import equinox as eqx
import jax.numpy as jnp

from yearclass.simulate.base.needs import OwnNeed
from yearclass.simulate.base.settings import Setting, number
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.management.regulation.tac import NO_LIMIT
from yearclass.simulate.management.rules.basic import Target
from yearclass.simulate.management.uses import NO_QUOTA, Uses


class RecoveryPlan(eqx.Module):
    """F steps down to a target, with the TAC held within a band.

    For days at sea that are cut to match, use `Control(by="both", catchability="last-limit")`.

    Attributes:
        reduction: the yearly cut in F, as a share of the F of the year before.
        max_change: the band about the last TAC, as a share of it.
        exception_f: the band does not hold up a TAC that would bring a mean F above this.
    """

    f_target: Setting = number("fmsy")
    reduction: Setting = number(0.1, high=1.0)
    max_change: Setting = number(0.15, high=1.0)
    exception_f: Setting = number(NO_LIMIT)

    uses = Uses.FORECAST
    needs = (OwnNeed("max_change exception_f", lambda _, case: case.quota, NO_QUOTA),)

    def __call__(self, outlook: Outlook) -> Target:
        forecast, last = outlook.projection, outlook.last_tac
        f = jnp.maximum(self.f_target, (1 - self.reduction) * outlook.last_f)
        advised, lowest = forecast.tac_at(f), (1 - self.max_change) * last
        too_high = lowest > forecast.tac_at(jnp.minimum(self.exception_f, 100.0))
        too_high &= self.exception_f < NO_LIMIT
        banded = jnp.clip(advised, jnp.where(too_high, 0.0, lowest), (1 + self.max_change) * last)
        return Target(f, jnp.where(last > 0, banded, advised))
