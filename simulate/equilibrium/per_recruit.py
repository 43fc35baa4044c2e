"""A stock in equilibrium under a constant F, without noise."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.models.arrays import TINY
from yearclass.models.mortality import baranov_catch, survival, survival_to_spawning
from yearclass.models.population import per_recruit, spawning_biomass
from yearclass.models.recruitment import RecruitmentCurve
from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import one_draw
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.stocks.arrays import Ages, AtAge, Biology, ByStock, Stocks
from yearclass.simulate.operating.stocks.recruitment import RecruitmentModel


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


def equilibrium_recruits(recruitment: RecruitmentModel, ssb_per_recruit: ByStock) -> ByStock:
    """Where the curve meets the replacement line: zero if the stock cannot replace itself."""
    if recruitment.fecundity is not None:
        raise SettingError(
            "An equilibrium needs a curve of SSB, but this stock's is of eggs. Give its reference points."
        )
    recruits = recruitment.by_curve(
        lambda curve: recruits_in_equilibrium(curve, recruitment.a, recruitment.b, recruitment.c, ssb_per_recruit)
    )
    if recruitment.held is None:
        return recruits
    ceiling = recruitment.held[1]
    most = recruitment.median(ceiling)
    recruits = jnp.where(most * ssb_per_recruit > ceiling, most, recruits)
    return jnp.where(recruitment.slope() * ssb_per_recruit > 1, recruits, 0.0)


def recruits_in_equilibrium(curve: RecruitmentCurve, a: ByStock, b: ByStock, c: Any, ssb_per_recruit: ByStock) -> Array:
    """The same for one curve."""
    viable = (a * ssb_per_recruit > 1) & (b > TINY)
    excess, b = jnp.where(viable, a * ssb_per_recruit, 2.0), jnp.where(viable, b, 1.0)
    ssb = curve.equilibrium_ssb(jnp, excess, b, c) if curve.equilibrium_ssb else _replacing_ssb(curve, excess, b, c)
    return ratio(jnp.where(viable, ssb, 0.0), ssb_per_recruit)


def _replacing_ssb(curve: RecruitmentCurve, excess: ByStock, b: ByStock, c: Any) -> ByStock:
    """By bisection on the log of SSB. A last step of Newton's method gives the result its derivatives."""

    def surplus(log_ssb: ByStock) -> ByStock:
        return curve.recruits(jnp, jnp.exp(log_ssb), excess, b, c) * jnp.exp(-log_ssb) - 1

    def halve(step: Array, low: ByStock) -> ByStock:
        middle = low + 64 * 0.5**step
        return jnp.where(surplus(middle) > 0, middle, low)

    root = jax.lax.stop_gradient(jax.lax.fori_loop(1, 45, halve, jnp.full(excess.shape, -24.0)))
    left, slope = jax.jvp(surplus, (root,), (jnp.ones_like(root),))
    return jnp.exp(root - left / jax.lax.stop_gradient(slope))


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
