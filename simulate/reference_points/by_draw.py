"""Equilibrium reference points for each draw of a stock's parameters."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from yearclass.simulate.base.draws import Draws, one_draw, typical
from yearclass.simulate.equilibrium.per_recruit import equilibrium_recruits
from yearclass.simulate.equilibrium.points import REPLACEMENT_QUANTILES, Equilibrium
from yearclass.simulate.operating.stocks.arrays import Stocks
from yearclass.simulate.operating.stocks.description import StockModel

CURVE_POINTS = 81


def recruits_per_spawner(stock: StockModel, lag: int) -> Any:
    """The quantiles of the assessed recruits over their parents' SSB; by draw if the assessment has draws."""
    ssb = recruits = np.zeros((1, 0))
    if (fit := stock.fits.get("assessment")) is not None:
        samples = fit.samples()
        ssb, recruits = samples["ssb"].to_numpy(), samples["stock_n"].isel(age=0).to_numpy()
    elif stock.history is not None and {"ssb", "recruits"} <= set(stock.history):
        table = stock.history.reindex(range(stock.history.index.min(), stock.history.index.max() + 1))
        ssb, recruits = (table[name].to_numpy(float)[None] for name in ("ssb", "recruits"))
    parents = ssb[:, : max(ssb.shape[1] - lag, 0)]
    ratios = recruits[:, lag:] / np.where(parents > 0, parents, np.nan)
    if np.isnan(ratios).all():
        return np.full(len(REPLACEMENT_QUANTILES), np.nan)
    return Draws(np.nanquantile(ratios, list(REPLACEMENT_QUANTILES.values()), axis=1).T)


def points_by_draw(
    stocks: Stocks, ratios: Any, draws: int, slopes: Sequence[float], sprs: Sequence[float], counts: str
) -> xr.Dataset:
    """For a fishery of one stock: fbar, yield, ssb and recruits at each point, and the same per recruit."""
    names = [*(f"f{share:g}" for share in slopes), "fmax", *(f"f{100 * share:g}%spr" for share in sprs)]
    names += [*REPLACEMENT_QUANTILES, "fmsy", "fcrash", "unfished"]
    found = _points(stocks, ratios, jnp.arange(draws), jnp.array([*slopes, 0.0]), jnp.array(sprs, float), counts)
    return xr.Dataset({name: (("draw", "point"), np.asarray(v)) for name, v in found.items()}, {"point": names})


def curves(stocks: Stocks, highest_f: float, counts: str) -> xr.Dataset:
    """The same quantities along F, with each parameter at its typical value."""
    fbar = np.linspace(0, highest_f, CURVE_POINTS)
    found = eqx.filter_jit(_values)(typical(stocks), jnp.asarray(fbar[:, None]), counts)
    return xr.Dataset({name: ("fbar", np.asarray(v)) for name, v in found.items() if name != "fbar"}, {"fbar": fbar})


def _equilibrium(stocks: Stocks, counts: str) -> Equilibrium:
    return Equilibrium(stocks.pattern(None), stocks.long_run_biology(), stocks.ages, counts)


def _values(stocks: Stocks, fbar: Array, counts: str) -> dict[str, Array]:
    each = jax.vmap(_equilibrium(stocks, counts).per_recruit)(fbar)
    recruits = jnp.where(jnp.isnan(fbar), jnp.nan, equilibrium_recruits(stocks.recruitment, each.ssb))
    per_recruit = getattr(each, counts)
    values = {"fbar": fbar, "yield": recruits * per_recruit, "ssb": recruits * each.ssb, "recruits": recruits}
    values |= {"yield_per_recruit": per_recruit, "ssb_per_recruit": each.ssb}
    return {name: by_stock[:, 0] for name, by_stock in values.items()}


@eqx.filter_jit
def _points(stocks: Stocks, ratios: Any, draws: Array, slopes: Array, sprs: Array, counts: str) -> dict[str, Array]:
    def one(draw: Array) -> dict[str, Array]:
        own, own_ratios = one_draw((stocks, ratios), draw)
        steady = _equilibrium(own, counts)
        replacing = jax.vmap(steady.f_replacing)(jnp.append(own_ratios, own.recruitment.slope())[:, None])
        by_slope, by_spr = jax.vmap(steady.f_at_slope)(slopes), jax.vmap(steady.f_at_spr)(sprs)
        fmsy = steady.fmsy(lambda ssb_per_recruit: equilibrium_recruits(own.recruitment, ssb_per_recruit))[None]
        return _values(own, jnp.vstack([by_slope, by_spr, replacing[:-1], fmsy, replacing[-1:], 0.0]), counts)

    return jax.vmap(one)(draws)
