"""NumPyro's NUTS on the exact posterior, in coordinates where the approximation is standard normal.

There the posterior is nearly round, so warm-up has only the step size to learn.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from yearclass.calibration.assessment.density import Problem
from yearclass.calibration.assessment.laplace import Normal, evaluate, from_standard, standard_slope, with_slopes
from yearclass.calibration.inference.settings import Settings

_BLOCK = 10  # steps between two looks at the progress bar and at Ctrl-C
_DEEPEST_TREE = 8


def _kernel(start: ParamInfo, key: Any, warmup: int, target: Any, frame: tuple) -> tuple[Any, Callable]:
    def potential(normal: Normal, problem: Problem) -> Callable[[Any], Any]:
        return lambda z: evaluate(*from_standard(z, normal), problem, normal.anchor)[0]

    begin, step = hmc(potential_fn_gen=potential)
    options = {"step_size": 0.2, "adapt_mass_matrix": False, "max_tree_depth": _DEEPEST_TREE}
    return begin(start, warmup, target_accept_prob=target, model_args=frame, rng_key=key, **options), step


@partial(jax.jit, static_argnums=1)
def _advance(state: Any, warmup: int, target: Any, frame: tuple) -> Any:
    start = ParamInfo(state.z, state.potential_energy, state.z_grad)
    step = _kernel(start, state.rng_key, warmup, target, frame)[1]

    def one(state: Any, _: None) -> Any:
        state = step(state, model_args=frame)
        return state, (state.z, state.diverging, state.num_steps)

    return jax.lax.scan(one, state, length=_BLOCK)


def sample(
    starts: np.ndarray,
    normal: Normal,
    problem: Problem,
    settings: Settings,
    target: float,
    thin: int,
    report: Callable[[float], None],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Standard values [chain, draw, size] from one start for each chain, and the sampler's statistics."""
    frame = jax.device_put((normal, problem))
    states = []
    for z, key in zip(starts, jax.random.split(jax.random.PRNGKey(settings.seed), len(starts)), strict=True):
        (value, _), slopes = with_slopes(*from_standard(z, normal), problem, normal.anchor)
        start = ParamInfo(z, value, standard_slope(slopes[0], slopes[1], normal))
        states.append(jax.tree.map(np.asarray, _kernel(start, key, settings.warmup, target, frame)[0]))
    advance = _advance.lower(states[0], settings.warmup, target, frame).compile()
    steps = settings.warmup + settings.draws * thin
    blocks: list[list[Any]] = [[] for _ in states]
    stop = threading.Event()

    def run(state: Any, found: list[Any]) -> None:
        while len(found) * _BLOCK < steps and not stop.is_set():
            state, block = advance(state, target, frame)
            found.append(jax.tree.map(np.asarray, block))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        chains = [pool.submit(run, *pair) for pair in zip(states, blocks, strict=True)]
        try:
            while wait(chains, timeout=0.5).not_done:
                report(min(1.0, sum(map(len, blocks)) * _BLOCK / (steps * len(chains))))
        finally:
            stop.set()
    for chain in chains:
        chain.result()
    z, diverging, n_steps = (
        np.stack([np.concatenate([block[part] for block in chain])[settings.warmup : steps] for chain in blocks])
        for part in range(3)
    )
    diverged = np.asarray(diverging.reshape(len(z), settings.draws, thin).any(axis=2))
    return z[:, ::thin], {"diverging": diverged, "n_steps": n_steps[:, ::thin]}
