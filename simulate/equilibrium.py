"""A stock in equilibrium under a constant F, without noise."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.models.mortality import baranov_catch, survival, survival_to_spawning
from yearclass.models.population import per_recruit, spawning_biomass
from yearclass.simulate.arrays import ratio
from yearclass.simulate.draws import one_draw
from yearclass.simulate.errors import SettingError
from yearclass.simulate.operating.recruitment import Recruiting
from yearclass.simulate.operating.stocks import Ages, AtAge, Biology, ByStock, Stocks


class PerRecruit(NamedTuple):
    """Tonnes for a thousand recruits, which is kg for one."""

    ssb: ByStock
    catch: ByStock
    landings: ByStock


def yield_per_recruit(fbar: ByStock, selectivity: AtAge, biology: Biology, ages: Ages) -> PerRecruit:
    f = fbar[:, None] * selectivity
    numbers = per_recruit(jnp, survival(jnp, f + biology.m), ages.live, ages.plus)
    alive = numbers * survival_to_spawning(jnp, f, biology.m, ages.f_before_spawning, ages.m_before_spawning)
    caught = baranov_catch(jnp, numbers, f, biology.m) * biology.catch_wt
    ssb = spawning_biomass(alive, biology.stock_wt, biology.maturity)
    return PerRecruit(ssb, caught.sum(axis=-1), (caught * biology.landed).sum(axis=-1))


def equilibrium_recruits(recruitment: Recruiting, ssb_per_recruit: ByStock) -> ByStock:
    """Where the curve meets the replacement line: zero if the stock cannot replace itself.

    Deriso-Schnute's solution holds Beverton-Holt's (c = 1) and Ricker's (c near 0).
    """
    if recruitment.fecundity is not None:
        raise SettingError(
            "An equilibrium needs a curve of SSB, but this stock's is of eggs. Give its reference points."
        )
    a, b = recruitment.a, recruitment.b
    surplus = jnp.log(jnp.maximum(a * ssb_per_recruit, 1.0))
    by_form = [jnp.expm1(surplus), surplus, 0 * surplus, jnp.expm1(recruitment.c * surplus) / recruitment.c]
    ssb = ratio(jnp.select([recruitment.form == index for index in range(len(by_form))], by_form), b)
    return jnp.where(recruitment.form == 2, jnp.where(surplus > 0, a * b, 0.0), ratio(ssb, ssb_per_recruit))


def equilibrium_curves(stocks: Stocks, fbars: Any, draws: int) -> dict[str, np.ndarray]:
    """Recruits, SSB, catch and landings by draw, mean F and stock, with the tables' long-run biology."""

    def one(stocks: Stocks, draw: Array, fbar: Float[Array, ""]) -> dict[str, Array]:
        own = one_draw(stocks, draw)
        biology = own.long_run_biology()
        each = yield_per_recruit(jnp.full(len(biology.m), fbar), own.pattern(None), biology, own.ages)
        recruits = equilibrium_recruits(own.recruitment, each.ssb)
        return {"recruits": recruits, **{name: recruits * value for name, value in each._asdict().items()}}

    over_both = jax.vmap(jax.vmap(one, (None, None, 0)), (None, 0, None))
    return jax.tree.map(np.asarray, jax.jit(over_both)(stocks, np.arange(draws), np.asarray(fbars, float)))
