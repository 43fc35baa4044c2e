"""The closed loop of operating model and management procedure, in JAX."""

import atexit

from yearclass.common import cache
from yearclass.simulate.base.runtime import configure_jax

configure_jax()
atexit.register(cache.prune, cache.limit())
