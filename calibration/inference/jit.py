"""Compiling for fits, where it takes longer than sampling."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# These halve the time to compile, at no cost in speed.
_QUICK = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_use_fusion_emitters": False,
}


@cache
def _known(option: str) -> bool:
    try:
        jax.jit(lambda x: x, compiler_options={option: _QUICK[option]}).lower(0.0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def quick_jit(function: Callable[..., Any]) -> Any:
    """`jax.jit` with those options for quick compilation that this version of XLA has."""
    return jax.jit(function, compiler_options={name: on for name, on in _QUICK.items() if _known(name)})
