"""Solvers for x = g(x), the form in which a catch is turned into F or effort.

Catch is effort times a catch rate that falls as effort rises, so g(x) = catch / rate(x). That is
nearly a straight line, and Newton's method needs two or three steps where it would need five on the
catch equation itself. Gradients come from the implicit function theorem, not from the iterations.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

Map = Callable[[Float[Array, "n"]], Float[Array, "n"]]

_LAST_NEWTON_STEP = 3e-6  # relative; the error left after such a step is near its square
_TOLERANCE = 1e-11
_MOST_STEPS = 400


def solve_each(g: Map, ceiling: Float[Array, "n"]) -> tuple[Float[Array, "n"], Bool[Array, ""]]:
    """Solve x = min(g(x), ceiling) for x >= 0, where each element of g depends on its own x alone.

    Newton steps are kept inside a bracket, and bisection takes over where one would leave it.
    Returns the solution and whether it was reached.
    """

    def gap(x: Array) -> Array:
        return jnp.minimum(g(x), ceiling) - x

    def search(gap: Map, start: Array) -> tuple[Array, Array]:
        def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
            x, low, high, done, steps = state
            miss, slope = jax.jvp(gap, (x,), (jnp.ones_like(x),))
            low, high = jnp.where(miss > 0, x, low), jnp.where(miss < 0, x, high)
            newton = jnp.minimum(jnp.where(slope < 0, x - miss / slope, jnp.inf), ceiling)
            newton = jnp.where(miss == 0, x, newton)
            close = jnp.abs(newton - x) <= _LAST_NEWTON_STEP * x
            inside = (newton >= low) & (newton < high)
            settled = close | (high - low <= _TOLERANCE * low)
            better = jnp.where(close | inside, newton, (low + high) / 2)
            return jnp.where(done, x, better), low, high, done | settled, steps + 1

        # The first step starts from zero in every draw, which spares it the draws' exponentials.
        state = improve((start, start, start + jnp.inf, start > 0, jnp.array(0)))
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
        return jnp.linalg.solve(jax.jacobian(linear)(y), y)

    x, solved = lax.custom_root(lambda x: g(x) - x, jnp.zeros(size), search, invert, has_aux=True)
    return x, solved > 0
