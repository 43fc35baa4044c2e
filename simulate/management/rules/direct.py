"""The escapement rules, and rules that need no assessment."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.needs import OwnNeed
from yearclass.simulate.base.settings import Setting, choice, count, number
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.management.rules.adaptive import histories
from yearclass.simulate.management.rules.basic import Catch
from yearclass.simulate.management.uses import Uses
from yearclass.simulate.operating.stocks.arrays import ByStock

_CURE = 'Set the assessment to "none", or to a real one.'


class Escapement(eqx.Module):
    """Take all that is forecast above a spawning biomass.

    Attributes:
        biomass: the SSB to leave, in tonnes.
        f_cap: the highest F, which guards against an assessment that is too hopeful.
        spawning: the SSB is that of the year "after" the TAC's, or of the "same" year, for a stock that is
            fished before it spawns.
    """

    biomass: Setting = number("bpa")
    f_cap: Setting = number(1.0, high=5.0)
    spawning: str = choice("after", "same")

    uses = Uses.FORECAST

    def __call__(self, outlook: Outlook) -> ByStock:
        return outlook.projection.f_leaving(self.biomass, self.f_cap, same_year=self.spawning == "same")


class SpawningTarget(eqx.Module):
    """Take the mature fish that neither predators nor the spawning stock need, as for Barents Sea capelin.

    It is for a stock that is fished between 1 January and its spawning.

    Attributes:
        biomass: the SSB to leave, in tonnes.
        consumption: by predator, the tonnes of this stock's spawners that a tonne of it is assumed to eat
            in that time. The predator's biomass is the assessment's.
        m: their mortality from all else, per year.
    """

    biomass: Setting = number("bpa")
    consumption: Setting = number(None, absent=0.0, about_others=True)
    m: Setting = number(0.0, high=10.0)

    uses = Uses.FORECAST | Uses.TONNES
    needs = (
        OwnNeed("m", lambda _, c: np.any(c.fishery.model.stocks.ages.m_before_spawning), "spawning is on 1 January"),
    )

    def __call__(self, outlook: Outlook) -> Catch:
        now = outlook.projection
        biomass = now.numbers * now.biology.stock_wt
        spawners = (biomass * now.biology.maturity * jnp.exp(-self.m[:, None] * now.ages.m_before_spawning)).sum(
            axis=-1
        )
        eaten = 0.0 if self.consumption is None else (self.consumption * biomass.sum(axis=-1)).sum()
        return Catch(jnp.maximum(spawners - eaten - self.biomass, 0.0))


class LastLandings(eqx.Module):
    """The TAC is `factor` times the mean reported landings of the last `years` data years.

    Where fish are discarded, count the TAC on landings, or it shrinks by the discards each year.
    """

    factor: Setting = number(1.0)
    years: int = count(1, low=1, high=8)

    uses = Uses.CATCH | Uses.TONNES

    def __call__(self, outlook: Outlook) -> Catch:
        if self.years == 1:
            return Catch(self.factor * outlook.observation.landings)
        past = histories(outlook, "The mean of several years' landings", _CURE)
        return Catch(self.factor * jnp.stack([jnp.nanmean(stock.landings[-self.years :]) for stock in past]))


class IndexTrend(eqx.Module):
    """The TAC follows the biomass index: its mean in the `recent` years over that in the `earlier` ones before.

    The defaults are the "2 over 3" rule. Without index values for both means, the TAC stays as it is.

    Attributes:
        base: the trend is applied to the last "tac", or to the last reported "landings".
        gain: the power on the trend.
        max_change: the furthest that the trend may be from 1.
        factor: on the result, each year.
    """

    recent: int = count(2, low=1, high=4)
    earlier: int = count(3, low=1, high=4)
    base: str = choice("tac", "landings")
    gain: Setting = number(1.0, high=10.0)
    max_change: Setting = number(0.2)
    factor: Setting = number(1.0)

    @property
    def uses(self) -> Uses:
        always = Uses.SURVEYS | Uses.TONNES | Uses.LAST_TAC
        return always | Uses.CATCH if self.base == "landings" else always

    def __call__(self, outlook: Outlook) -> Catch:
        index = [stock.index for stock in histories(outlook, "The index trend", _CURE)]
        now = jnp.stack([jnp.nanmean(values[-self.recent :]) for values in index])
        before = jnp.stack([jnp.nanmean(values[-self.recent - self.earlier : -self.recent]) for values in index])
        trend = jnp.nan_to_num(ratio(now, before, 1.0), nan=1.0) ** self.gain
        base = outlook.last_tac if self.base == "tac" else outlook.observation.landings
        return Catch(base * self.factor * jnp.clip(trend, 1 - self.max_change, 1 + self.max_change))
