"""Process-wide JAX settings, and where compiled code is kept between runs."""

import jax

from yearclass.common.cache import cache_folder


def configure_jax() -> None:
    """Use 64-bit floats, and the persistent compilation cache unless the user has set up their own."""
    jax.config.update("jax_enable_x64", True)
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # a read-only home costs compilation time and nothing else
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)
