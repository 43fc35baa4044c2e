"""The operating model under a given mean F or a given catch for each year, with no management in between."""

from functools import cache
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import one_draw
from yearclass.simulate.base.errors import SettingError, SimulationError
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.management.procedure import status_quo_orders
from yearclass.simulate.management.status_quo import StatusQuo
from yearclass.simulate.operating.fleets.orders import STOP_RULES, Orders, Quotas, Stop
from yearclass.simulate.operating.outcome import run_year
from yearclass.simulate.operating.turn_of_year import advance
from yearclass.simulate.operating.world import OperatingModel, World, first_world
from yearclass.simulate.running.program import compiler_options

DRIVERS = {"f": "fbar", "catch": "catch"}  # and the variable that each gives
VARIABLES = ("ssb", "recruits", "catch", "fbar")
_BLOCK = 250  # draws at once, so that any number of them shares the compiled code
_AIMS = 8  # corrections of effort, where it is not itself the mean F
_MISSED = 0.01


def project(fishery: Fishery, driver: str, path: np.ndarray, draws: int, seed: int) -> dict[str, np.ndarray]:
    """`VARIABLES` by draw, year and stock, and `missed`, where the driver's value was not reached to within 1 %.

    Args:
        fishery: one without fleets of its own, so that each stock has a fleet to itself.
        path: mean F, or tonnes caught, by year after the last assessed one and by stock.
    """
    if fishery.fleets:
        raise SettingError("A backtest fishes each stock by its own mean F. Give a fishery without fleets.")
    with_start = np.concatenate([np.zeros_like(path[:1]), path]).astype(float)
    arrays, rest = eqx.partition((fishery.model, fishery.known, fishery.noise(seed), with_start), eqx.is_array)
    leaves, structure = jax.tree.flatten(rest)
    arrays, code = jax.device_put(arrays), _compiled()
    blocks = [code(arrays, np.uint32(first), (structure, tuple(leaves)), driver) for first in range(0, draws, _BLOCK)]
    found = {name: np.concatenate([np.asarray(block[name]) for block in blocks])[:draws, 1:] for name in VARIABLES}
    for name, values in found.items():
        if not np.isfinite(values).all():
            raise SimulationError(f"The forecast of {name} from {fishery.year} is not finite. Check the stock's data.")
    return found | {"missed": np.abs(found[DRIVERS[driver]] - path) > _MISSED * path + 1e-9}


@cache
def _compiled() -> Any:
    def block(arrays: Any, first: Array, rest: Any, driver: str) -> dict[str, Array]:
        model, known, noise, path = eqx.combine(arrays, jax.tree.unflatten(*rest))

        def one(draw: Array) -> dict[str, Array]:
            return _one_draw(one_draw(model, draw), known, eqx.tree_at(lambda n: n.draw, noise, draw), path, driver)

        return jax.vmap(one)(first + jnp.arange(_BLOCK, dtype=jnp.uint32))

    # Stocks differ in ages, lag and curves, so most compile anew. That takes a hundred times as long as the run.
    options = compiler_options() | {"xla_backend_optimization_level": 0}
    return jax.jit(block, static_argnums=(2, 3), compiler_options=options)


def _one_draw(
    model: OperatingModel, known: StatusQuo, noise: Noise, path: Float[Array, "year stock"], driver: str
) -> dict[str, Array]:
    """The first turn is the last assessed year at status quo, as in the closed loop."""
    start, assessed_survivors = first_world(model, noise)

    def one_year(world: World, given: Array) -> tuple[World, dict[str, Array]]:
        orders = (_at_f if driver == "f" else _at_catch)(model, world, status_quo_orders(known), given)
        survivors, outcome = run_year(model, world, orders)
        next_year = noise.in_year(noise.year + world.elapsed + 1)
        later = advance(model, world, survivors, outcome, None, assessed_survivors, next_year)
        return later, {name: getattr(outcome, name) for name in VARIABLES}

    return lax.scan(one_year, start, path)[1]


def _at_f(model: OperatingModel, world: World, usual: Orders, f: Array) -> Orders:
    def closer(_: int, effort: Array) -> Array:
        return effort * ratio(f, run_year(model, world, usual._replace(effort=effort))[1].fbar, 1.0)

    # Effort is mean F, unless the fish are spread over areas or selected by their length.
    indirect = len(model.fleets.area_sizes) > 1 or model.fleets.gear is not None
    effort = lax.fori_loop(0, _AIMS, closer, f) if indirect else f
    return usual._replace(effort=jnp.where(world.elapsed > 0, effort, usual.effort))


def _at_catch(model: OperatingModel, world: World, usual: Orders, tonnes: Array) -> Orders:
    own = jnp.eye(len(tonnes))
    stop = Stop(jnp.full(len(tonnes), STOP_RULES.index("min")), own) if len(tonnes) > 1 else None
    return usual._replace(tonnes=own * tonnes, quotas=Quotas((own > 0) & (world.elapsed > 0), stop, None))
