"""The closed loop of operating model and management procedure, in JAX."""

from yearclass.simulate.base.runtime import configure_jax

configure_jax()
