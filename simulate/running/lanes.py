"""A `vmap` that keeps the draws on the last axis.

`jax.vmap` puts the mapped axis first, which leaves ten or so ages innermost, and a CPU's vector units
mostly idle. This walks the traced program of one draw and gives each value that differs between draws
a last axis instead. Only the few operations that `vmap` would turn around have rules here. All others go
through `vmap` itself, so an operation that is new to this file is slower, never wrong. It is for forward
runs: custom derivatives are dropped, and gradients use `jax.vmap`.

It leans on parts of JAX that any release may change. Where it then fails, the whole program goes through `vmap`.
`benchmarks/bench_lanes.py` measures what it gains.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Flags = list[bool]  # for each value, whether it differs between draws

_ELEMENTWISE = {"add", "add_any", "sub", "mul", "div", "rem", "pow", "min", "max", "clamp", "select_n"}
_ELEMENTWISE |= {"eq", "ne", "ge", "gt", "le", "lt", "and", "or", "xor", "shift_left", "shift_right_logical"}
_LINEAR = {"add", "add_any", "mul", "broadcast_in_dim", "reshape", "squeeze", "reduce_sum"}
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}


def map_last(function: Callable[[jax.Array], Any], lanes: jax.Array) -> Any:
    """`jax.vmap(function, out_axes=-1)(lanes)` for a function of one scalar."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(lanes[0])
    try:
        outputs = _interpret(traced, lanes)
        if [(*one.shape, len(lanes)) for one in jax.tree.leaves(shapes)] != [array.shape for array in outputs]:
            raise TypeError("the results have other shapes than vmap's")
    except Exception as error:  # the function itself was traced above, so the fault lies here
        warnings.warn(
            f"The fast layout of draws does not work with JAX {jax.__version__} ({error!r}). "
            "The simulation gives the same results through vmap, more slowly.",
            stacklevel=2,
        )
        return jax.vmap(function, out_axes=-1)(lanes)
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)


def _interpret(traced: Any, lanes: jax.Array) -> list[jax.Array]:
    wanted = [True] * len(traced.jaxpr.outvars)
    jaxpr, _ = jax.interpreters.partial_eval.dce_jaxpr(traced.jaxpr, wanted, instantiate=True)
    return _Lanes(len(lanes)).run(jaxpr, traced.consts, [lanes], [True], wanted)


def _is_literal(var: Any) -> bool:
    return hasattr(var, "val")


def _opened(closed: Any) -> tuple[Any, Sequence[Any]]:
    return getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())


def _scan_counts(params: dict[str, Any]) -> tuple[int, int] | None:
    """How many of a scan's inputs are constants and how many are carried."""
    if "num_consts" in params:
        return params["num_consts"], params["num_carry"]
    if hasattr(params.get("ft_in"), "unpack"):
        constants, carried, _ = params["ft_in"].unpack()
        return len(constants), len(carried)
    return None


def _varying(jaxpr: Any, inputs: Flags) -> Flags:
    """Which outputs differ between draws."""
    varies = {var for var, flag in zip(jaxpr.invars, inputs, strict=True) if flag}
    for eqn in jaxpr.eqns:
        flags = _eqn_varying(eqn, [not _is_literal(var) and var in varies for var in eqn.invars])
        varies.update(var for var, flag in zip(eqn.outvars, flags, strict=True) if flag)
    return [not _is_literal(var) and var in varies for var in jaxpr.outvars]


def _eqn_varying(eqn: Any, inputs: Flags) -> Flags:
    name, params = eqn.primitive.name, eqn.params
    if any(inputs) and name in _CALLS:
        return _varying(_opened(params[_CALLS[name]])[0], inputs)
    if any(inputs) and name == "scan" and (counts := _scan_counts(params)):
        first, last = counts[0], sum(counts)
        while True:
            outputs = _varying(_opened(params["jaxpr"])[0], inputs)
            carried = [before or after for before, after in zip(inputs[first:last], outputs, strict=False)]
            if carried == inputs[first:last]:
                return carried + outputs[len(carried) :]
            inputs = inputs[:first] + carried + inputs[last:]
    return [any(inputs)] * len(eqn.outvars)


class _Multiple(NamedTuple):
    """A value that is `base` times factors that all draws share, as biomass is numbers times weights.

    Its sum is then one product of a vector and a matrix, and the value itself need never be made.
    """

    value: Any  # held so that its id stays its own
    base: Any
    factors: Callable[[], Any]  # flat, and traced only if a sum asks for them


class _Lanes:
    def __init__(self, width: int) -> None:
        self.width = width
        self._multiples: dict[int, _Multiple] = {}

    def run(self, jaxpr: Any, consts: Sequence[Any], args: Sequence[Any], inputs: Flags, outputs: Flags) -> list[Any]:
        """Evaluate a program. `outputs` says which results must have the last axis."""
        known = {var: (value, False) for var, value in zip(jaxpr.constvars, consts, strict=False)}
        known |= {var: pair for var, *pair in zip(jaxpr.invars, args, inputs, strict=True)}

        def read(var: Any) -> tuple[Any, bool]:
            return (var.val, False) if _is_literal(var) else known[var]

        for eqn in jaxpr.eqns:
            values, flags = [read(var)[0] for var in eqn.invars], [read(var)[1] for var in eqn.invars]
            varying = _eqn_varying(eqn, flags)
            made = self._apply(eqn, values, flags, varying)
            if (
                any(flags)
                and eqn.primitive.name in _LINEAR
                and (multiple := self._multiple(eqn, values, flags, made[0]))
            ):
                self._multiples[id(made[0])] = multiple
            known.update(zip(eqn.outvars, zip(made, varying, strict=True), strict=True))
        results = [read(var) for var in jaxpr.outvars]
        return [self._widen(*result) if wanted else result[0] for result, wanted in zip(results, outputs, strict=True)]

    def _as_multiple(self, value: Any) -> _Multiple:
        return self._multiples.get(id(value)) or _Multiple(value, value, lambda: np.ones(value.size // self.width))

    def _multiple(self, eqn: Any, values: list[Any], flags: Flags, made: Any) -> _Multiple | None:
        name, in_order = eqn.primitive.name, eqn.params.get("dimensions") is None
        varying = [value for value, flag in zip(values, flags, strict=True) if flag]
        if made.dtype != float or made.size <= self.width or any(value.size != made.size for value in varying):
            return None
        first, last = self._as_multiple(varying[0]), self._as_multiple(varying[-1])
        if name in ("broadcast_in_dim", "squeeze", "reduce_sum") or (name == "reshape" and in_order):
            return first._replace(value=made)  # the same numbers, since the size is the same
        if name == "mul" and len(varying) == 1:
            shared, shape = values[flags.index(False)], made.shape[:-1]
            return _Multiple(made, first.base, lambda: first.factors() * jnp.broadcast_to(shared, shape).ravel())
        if name in ("add", "add_any") and len(varying) == 2 and first.base is last.base:
            return _Multiple(made, first.base, lambda: first.factors() + last.factors())
        return None

    def _widen(self, value: Any, varies: bool) -> jax.Array:
        shape = jnp.shape(value)
        return value if varies else lax.broadcast_in_dim(value, (*shape, self.width), range(len(shape)))

    def _apply(self, eqn: Any, values: list[Any], flags: Flags, varying: Flags) -> Sequence[Any]:
        name, params = eqn.primitive.name, eqn.params

        def bind(*operands: Any) -> Sequence[Any]:
            result = eqn.primitive.bind(*operands, **eqn.primitive.get_bind_params(params))
            return result if eqn.primitive.multiple_results else [result]

        if name in _CALLS:
            return self.run(*_opened(params[_CALLS[name]]), values, flags, varying)
        if not any(flags):
            return bind(*values)
        if name == "scan" and (counts := _scan_counts(params)):
            return self._scan(params, *counts, values, flags, varying)
        if name == "while":
            return self._while(params, values, flags)
        shape = (*eqn.outvars[0].aval.shape, self.width)
        if name in _ELEMENTWISE:
            return bind(*(jnp.broadcast_to(self._widen(*pair), shape) for pair in zip(values, flags, strict=True)))
        if name in ("concatenate", "stack"):
            return bind(*map(self._widen, values, flags))
        if name == "broadcast_in_dim":
            return [lax.broadcast_in_dim(values[0], shape, (*params["broadcast_dimensions"], len(shape) - 1))]
        if name == "reshape" and params["dimensions"] is None:
            return [lax.reshape(values[0], shape)]
        if name == "reduce_sum" and math.prod(shape) == self.width and values[0].dtype == float:
            # XLA would fuse the summands into the sum and then compute them one number at a time.
            _, base, factors = self._as_multiple(values[0])
            return [(base if base.size == self.width else factors() @ base.reshape(-1, self.width)).reshape(shape)]
        if name == "transpose":
            return [lax.transpose(values[0], (*params["permutation"], len(shape) - 1))]
        return jax.vmap(bind, [-1 if flag else None for flag in flags], -1)(*values)

    def _scan(
        self, params: dict[str, Any], constants: int, carried: int, values: list[Any], flags: Flags, varying: Flags
    ) -> list[Any]:
        last = constants + carried
        inputs = flags[:constants] + varying[:carried] + flags[last:]
        start = zip(values[constants:last], flags[constants:last], varying, strict=False)

        def step(carry: list[Any], slices: list[Any]) -> tuple[list[Any], list[Any]]:
            outputs = self.run(*_opened(params["jaxpr"]), [*values[:constants], *carry, *slices], inputs, varying)
            return outputs[:carried], outputs[carried:]

        first = [self._widen(value, flag) if wanted else value for value, flag, wanted in start]
        carry, stacked = lax.scan(step, first, values[last:], params["length"], params["reverse"], params["unroll"])
        return [*carry, *stacked]

    def _while(self, params: dict[str, Any], values: list[Any], flags: Flags) -> list[Any]:
        """Loop until every draw is done. A draw that is done keeps its state."""
        first, last = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        state = [True] * (len(values) - last)

        def going(carry: list[Any]) -> jax.Array:
            return self.run(*_opened(params["cond_jaxpr"]), values[:first] + carry, flags[:first] + state, [True])[0]

        def step(carry: list[Any]) -> list[Any]:
            new = self.run(*_opened(params["body_jaxpr"]), values[first:last] + carry, flags[first:last] + state, state)
            unfinished = going(carry)
            return [lax.select(jnp.broadcast_to(unfinished, a.shape), a, b) for a, b in zip(new, carry, strict=True)]

        return lax.while_loop(
            lambda carry: going(carry).any(), step, list(map(self._widen, values[last:], flags[last:]))
        )
