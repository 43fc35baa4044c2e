"""What made a run."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import yearclass
from yearclass.data.output.evidence import digest

_PACKAGES = ("jax", "numpy", "numpyro", "pymc", "arviz", "pandas", "xarray")


_NO_BEARING = ("scheduler", "folder", "restart", "memory_gb", "chunk", "workers")  # on the results


def provenance(settings: Mapping[str, Any] | None = None, inputs: Iterable[Path] = ()) -> dict[str, Any]:
    """What made a run: versions, the resolved settings, and the SHA-256 of each input file."""
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"yearclass": yearclass.__version__} | {name: metadata.version(name) for name in _PACKAGES},
        "settings": {key: value for key, value in (settings or {}).items() if key not in _NO_BEARING},
        "inputs": {str(path): digest(path) for path in dict.fromkeys(inputs)},
    }
