"""One regime on one fishery as compiled code.

The compiled function works on one block of draws at a time, whose width depends only on the model and the kinds
of assessment, and a draw always sits at the same place in its block. So not even rounding depends on how the blocks
are dealt out to workers.
"""

import hashlib
import math
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from yearclass.simulate.base.draws import one_draw
from yearclass.simulate.base.needs import parts_of
from yearclass.simulate.base.noise import Noise
from yearclass.simulate.engine import simulate_draw
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.status_quo import StatusQuo
from yearclass.simulate.operating.world import OperatingModel
from yearclass.simulate.running.lanes import map_last
from yearclass.simulate.running.traces import kept, key_of

Arrays = dict[str, np.ndarray]  # by variable, with year as the first axis and draw as the last

_WIDEST = 256
MANY_DRAWS = 50_000

# Wide vectors; no threads within a block, since the blocks have the cores; and no library calls for tiny sums.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
# The older code generator takes little over half the time. The newer one's code is a tenth faster in the widest blocks.
_COMPILE_SOONER = {"xla_cpu_use_fusion_emitters": False}


class Job(NamedTuple):
    """One regime on one fishery. Its draws are numbered from `noise.draw`.

    With a `direction` (the regime's tree, with None for what stays) it gives the variables' derivatives
    along that direction, and not their values.
    """

    model: OperatingModel
    regime: Regime
    known: StatusQuo
    noise: Noise
    direction: Regime | None = None


class Shape(NamedTuple):
    """What, besides the structure of a job, decides its compiled code."""

    years: int
    keep: tuple[str, ...]
    width: int
    plain_vmap: bool = False  # slower than `lanes`, but it has gradients
    patient: bool = False  # so many draws that faster code is worth the wait for it

    @property
    def blocks_in_call(self) -> int:
        """A small model's block is over so soon that a call from Python for each would add a sixth."""
        return int(np.clip(256 // self.years, 1, 8)) if self.width == _WIDEST else 1


def block_width(model: OperatingModel, regimes: Iterable[Any] = ()) -> int:
    """Draws in a block: enough to fill the vector units, few enough to stay in the cache."""
    cells = math.prod(model.stocks.grounds.start.shape) * len(model.fleets.seasons[0])
    stages = (own for regime in regimes for own in parts_of("", getattr(regime, "assessment", None)).values())
    widest = min((getattr(stage, "widest_block", _WIDEST) for stage in stages), default=_WIDEST)
    return int(np.clip(2 ** round(math.log2(2560 / cells)), 16, widest))


def simulate_block(job: Job, first_draw: Any, shape: Shape) -> dict[str, jax.Array]:
    """One block's arrays, with year as the first axis and draw as the last."""

    def one(draw: jax.Array) -> dict[str, jax.Array]:
        noise = eqx.tree_at(lambda noise: noise.draw, job.noise, draw)

        def under(regime: Regime) -> dict[str, jax.Array]:
            model, drawn = one_draw((job.model, regime), draw)
            return simulate_draw(model, drawn, job.known, noise, shape.years, shape.keep)

        if job.direction is None:
            return under(job.regime)
        moves = jax.tree.map(lambda leaf: leaf is not None, job.direction, is_leaf=lambda leaf: leaf is None)
        moving, still = eqx.partition(job.regime, moves, is_leaf=lambda leaf: leaf is None)
        return jax.jvp(lambda part: under(eqx.combine(part, still)), (moving,), (job.direction,))[1]

    draws = first_draw + job.noise.draw + jnp.arange(shape.width, dtype=jnp.uint32)
    return jax.vmap(one, out_axes=-1)(draws) if shape.plain_vmap else map_last(one, draws)


class Program:
    """A job, ready to be called from any thread.

    Programs that are given the same `placed` put the arrays that they share on a device once. The caller
    keeps those programs for as long as it uses `placed`.
    """

    def __init__(self, job: Job, shape: Shape, placed: dict[Any, jax.Array] | None = None) -> None:
        self.job, self.shape = job, shape
        leaves, structure = jax.tree.flatten(job)
        self._arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
        fixed = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        self.code = _code(structure, fixed, tuple((a.shape, a.dtype) for a in self._arrays), shape)
        self._placed = {} if placed is None else placed

    def blocks(self, draws: range, device: Any = None) -> list[Arrays]:
        """The whole blocks that hold these draws, the first of which starts a block. Some may come joined."""
        for array in self._arrays:
            if (id(array), device) not in self._placed:
                self._placed[id(array), device] = jax.device_put(array, device)
        arguments, compiled = [self._placed[id(array), device] for array in self._arrays], self.code.on(device)
        width, most = self.shape.width, self.shape.blocks_in_call
        found = []
        for first in draws[:: most * width]:
            count = min(most, -((first - draws.stop) // width))
            arrays = compiled(arguments, np.array([first, count], np.uint32))
            found.append({name: np.asarray(values)[..., : count * width] for name, values in arrays.items()})
        return found

    def digest(self) -> str:
        """A hash of all that decides the results: the numbers, and the code, users' stages included."""
        found = hashlib.sha256(self.code.digest)
        for array in self._arrays:
            found.update(np.ascontiguousarray(array).tobytes())
        return found.hexdigest()


class Code:
    """What jobs of one structure share. It is traced and compiled once for each device."""

    def __init__(self, structure: Any, fixed: tuple[Any, ...], arrays: tuple[Any, ...], shape: Shape) -> None:
        def block(values: list[jax.Array], first_draw: jax.Array) -> dict[str, jax.Array]:
            given = iter(values)
            job = jax.tree.unflatten(structure, [next(given) if leaf is None else leaf for leaf in fixed])
            return simulate_block(job, first_draw, shape)

        def blocks(values: list[jax.Array], span: jax.Array) -> dict[str, jax.Array]:
            """`span` is the first draw and the number of blocks. Any room after those is left at zero."""
            if shape.blocks_in_call == 1:
                return block(values, span[0])
            traced_once = jax.jit(block)

            def add(index: jax.Array, found: dict[str, jax.Array]) -> dict[str, jax.Array]:
                new = traced_once(values, span[0] + index * shape.width)
                return {k: jax.lax.dynamic_update_slice_in_dim(found[k], new[k], index * shape.width, -1) for k in new}

            one, draws = traced_once.eval_shape(values, span[0]), shape.blocks_in_call * shape.width
            room = {name: jnp.zeros((*array.shape[:-1], draws), array.dtype) for name, array in one.items()}
            return jax.lax.fori_loop(np.uint32(0), span[1], add, room)

        self._function, self._arrays = jax.jit(blocks), arrays
        self._structure = structure, fixed, arrays, shape
        self._options = compiler_options(patient=shape.patient and shape.width == _WIDEST)
        self._compiled: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def on(self, device: Any = None) -> Any:
        with self._lock:
            if device not in self._compiled:
                self._compiled[device] = self._lowered(device).compile(compiler_options=self._options)
            return self._compiled[device]

    @cached_property
    def digest(self) -> bytes:
        with self._lock:
            return hashlib.sha256((key_of(self._structure) or self._lowered(None).as_text()).encode()).digest()

    def _lowered(self, device: Any) -> Any:
        where = None if device is None else jax.sharding.SingleDeviceSharding(device)
        arrays = [jax.ShapeDtypeStruct(shape, dtype, sharding=where) for shape, dtype in self._arrays]
        arguments = arrays, jax.ShapeDtypeStruct((2,), np.uint32)
        function = kept(self._function, arguments, self._structure) if device is None else self._function
        return function.lower(*arguments)


_code = lru_cache(maxsize=64)(Code)


def joined(blocks: Iterable[Arrays]) -> Arrays:
    first, *rest = blocks
    return {name: np.concatenate([first[name], *(block[name] for block in rest)], axis=-1) for name in first}


@cache
def compiler_options(patient: bool = False) -> dict[str, Any]:
    """Those of our options for the CPU that this version of XLA knows. They change nothing but rounding."""
    known = {}
    if jax.default_backend() == "cpu":
        trivial = jax.jit(lambda x: x).lower(0.0)
        for name, value in (_CPU_OPTIONS | ({} if patient else _COMPILE_SOONER)).items():
            with suppress(jax.errors.JaxRuntimeError):
                trivial.compile(compiler_options={name: value})
                known[name] = value
    return known
