"""The gap between what is decided and what is done."""

import equinox as eqx
import jax.numpy as jnp

from yearclass.simulate.base.noise import Noise
from yearclass.simulate.base.settings import Setting, number
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock


class Implementation(eqx.Module):
    """Lognormal error on the quota or the effort that a fleet treats as its limit.

    Attributes:
        sd: the sd of the log error. By fleet. All fleets share a stock's error in a year.
        bias: the median factor; 1.2 is a fifth more than allowed. By fleet.
        stock_bias: a further factor on the quotas of each stock.
    """

    sd: Setting = number(None, by="fleet", absent=0.0, high=3.0)
    bias: Setting = number(1.0, by="fleet")
    stock_bias: Setting = number(1.0)

    def __call__(self, tonnes: ByFleetAndStock, effort: ByFleet, noise: Noise) -> tuple[ByFleetAndStock, ByFleet]:
        tonnes, effort = tonnes * self.bias[:, None] * self.stock_bias, effort * self.bias
        if self.sd is None:
            return tonnes, effort
        return (
            tonnes * jnp.exp(self.sd[:, None] * noise.by_stock("quota uptake")),
            effort * jnp.exp(self.sd * noise.by_fleet("effort uptake")),
        )
