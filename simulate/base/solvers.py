"""Solvers for x = g(x), the form in which a catch is turned into F or effort.

Catch is effort times a catch rate that falls as effort rises, so g(x) = catch / rate(x). That is
nearly a straight line, and takes one or two steps where Newton's method would need five on the
catch equation itself. Gradients come from the implicit function theorem, not from the iterations.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float

Map = Callable[[Float[Array, "n"]], Float[Array, "n"]]

_LAST_STEP = 5e-4  # relative; the error left after such a step is below its cube
_TOLERANCE = 1e-11
_MOST_STEPS = 400


def solve_each(g: Map, ceiling: Float[Array, "n"]) -> tuple[Float[Array, "n"], Bool[Array, ""]]:
    """Solve x = min(g(x), ceiling) for x >= 0, where each element of g depends on its own x alone.

    Steps to the root of the local parabola are kept inside a bracket, and bisection takes over where one
    would leave it. Returns the solution and whether it was reached.
    """

    def gap(x: Array) -> Array:
        return jnp.minimum(g(x), ceiling) - x

    def search(gap: Map, start: Array) -> tuple[Array, Array]:
        def parabola(x: Array) -> tuple[Array, Array, Array]:
            """The gap at x, its slope, and the step to the root of its parabola there."""
            ones = jnp.ones_like(x)
            (miss, slope), (_, bend) = jax.jvp(lambda x: jax.jvp(gap, (x,), (ones,)), (x,), (ones,))
            steepness = jnp.sqrt(jnp.maximum(slope**2 - 2 * miss * bend, 0.0)) - slope
            return miss, slope, 2 * miss / jnp.maximum(steepness, 1e-9)

        def improve(state: tuple[Any, ...]) -> tuple[Any, ...]:
            x, low, high, done, steps = state
            miss, slope, step = parabola(x)
            low, high = jnp.where(miss > 0, x, low), jnp.where(miss < 0, x, high)
            aim = jnp.minimum(x + step, ceiling)
            close = jnp.abs(step) <= _LAST_STEP * x * jnp.minimum(jnp.abs(slope), 1.0)
            better = jnp.where(close | ((aim >= low) & (aim < high)), aim, (low + high) / 2)
            settled = close | (high - low <= _TOLERANCE * low)
            return jnp.where(done, x, better), low, high, done | settled, steps + 1

        # The first step is from zero, where the exponentials are the same for all draws.
        first = jnp.minimum(parabola(start)[2], ceiling)
        state: tuple[Any, ...] = (first, start, start + jnp.inf, start > 0, jnp.array(0))
        x, _, _, done, _ = lax.while_loop(lambda s: ~s[3].all() & (s[4] < _MOST_STEPS), improve, state)
        return x, done.all().astype(float)

    def divide(linear: Map, y: Array) -> Array:
        return y / linear(jnp.ones_like(y))

    x, solved = lax.custom_root(gap, jnp.zeros(ceiling.shape), search, divide, has_aux=True)
    return x, solved > 0


def solve_jointly(g: Map, size: int) -> tuple[Float[Array, "n"], Bool[Array, ""]]:
    """Solve x = g(x) for x >= 0, where g is bounded and its elements depend on one another.

    Fixed-point steps are sped up by the secant (Anderson's method with a memory of one), and halved
    instead once that has had its chance. Returns the solution and whether it was reached.
    """

    def search(gap: Map, start: Array) -> tuple[Array, Array]:
        def improve(state: tuple[Any, ...]) -> tuple[Any, ...]:
            x, last_image, last_miss, _, steps = state
            miss = gap(x)
            image = x + miss
            scale = jnp.maximum(jnp.maximum(x, image), 1e-150)
            now, change = miss / scale, (miss - last_miss) / scale
            stretch = -(now * change).sum() / jnp.maximum((change * change).sum(), 1e-300)
            stretch = jnp.where(steps == 0, 0.0, jnp.clip(stretch, -0.9, 20.0))
            secant = jnp.maximum(image + stretch * (image - last_image), image / 2)
            done = (jnp.abs(now) <= _TOLERANCE).all()
            better = jnp.where(done, image, jnp.where(steps < 40, secant, x + miss / 2))
            return better, image, miss, done, steps + 1

        state = (start, start, start, jnp.array(False), jnp.array(0))
        x, _, _, done, _ = lax.while_loop(lambda s: ~s[3] & (s[4] < _MOST_STEPS), improve, state)
        return x, done.astype(float)

    def invert(linear: Map, y: Array) -> Array:
        # One draw at a time: LAPACK on a batch waits for XLA's threads, and hangs if all of them are in such a call.
        return sequential_vmap(jnp.linalg.inv)(jax.jacobian(linear)(jnp.zeros(size))) @ y

    x, solved = lax.custom_root(lambda x: g(x) - x, jnp.zeros(size), search, invert, has_aux=True)
    return x, solved > 0
