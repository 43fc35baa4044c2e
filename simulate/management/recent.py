"""The recent years that a forecast averages over, as advisers have them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context
from yearclass.simulate.management.assessment.estimate import StockEstimate
from yearclass.simulate.management.assessment.working_group import History
from yearclass.simulate.management.observation.past import past_biology, past_of
from yearclass.simulate.management.observation.sampling import Observation
from yearclass.simulate.operating.stocks.arrays import Biology


class Recent(NamedTuple):
    """The last data year comes last. What the forecast does not ask for is None."""

    biology: Biology | None = None  # by year, stock and age
    recruits: Float[Array, "stock year"] | None = None

    def after(self, seen: Observation, estimate: StockEstimate) -> "Recent":
        """With another year. A real assessment also revises the earlier recruits."""
        biology, recruits = self
        if biology is not None:
            biology = jax.tree.map(lambda old, new: jnp.concatenate([old[1:], new[None]]), biology, seen.biology)
        if recruits is not None:
            recruits = jnp.hstack([recruits[:, 1:], estimate.recruits[:, None]])
            for row, own in enumerate(estimate.extras if isinstance(estimate.extras, tuple) else ()):
                if isinstance(own, History):
                    revised = own.recruits[-recruits.shape[1] :]
                    place = row, slice(-len(revised), None)
                    recruits = recruits.at[place].set(jnp.where(jnp.isnan(revised), recruits[place], revised))
        return Recent(biology, recruits)

    def mean_biology(self, seen: Observation) -> Biology:
        if self.biology is None:
            return seen.biology
        years, means = len(self.biology.m), jax.tree.map(lambda years: years.mean(axis=0), self.biology)
        if seen.next_biology is None:
            return means
        longer = jax.tree.map(lambda mean, new: (years * mean + new) / (years + 1), means, seen.next_biology)
        return longer._replace(catch_wt=means.catch_wt, landed=means.landed)


def first_recent(context: Context, biology_years: int, since: Any) -> Recent:
    """As it is before the last assessed year. `since` is the first year of recruits by stock, or None."""
    fishery, biology, recruits = context.fishery, None, None
    if biology_years > 1:
        biology = jax.tree.map(lambda years: years[:-1], past_biology(fishery, biology_years + 1))
    if since is not None:
        pasts = [past_of(stock) for stock in fishery.stocks]
        for stock, past, year in zip(fishery.stocks, pasts, since, strict=True):
            if np.isfinite(year) and not past.years[0] <= year <= fishery.year:
                raise SettingError(
                    f"recruits_since is {year:g}, but {stock.name} has recruits of {past.years[0]}-{fishery.year}. "
                    "Give one of those years."
                )
        length = int(fishery.year - min(since.min(), fishery.year)) + context.years + 1
        recruits = np.array([np.append(np.zeros(length), past.stock_n[:, 0])[-length:] for past in pasts])
    return Recent(biology, recruits)  # type: ignore[arg-type]
