import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

SHARED_DATA = Path(os.environ.get("YEARCLASS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

# Tests neither read nor fill the user's own cache of fits and compiled code.
if "YEARCLASS_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="yearclass-tests-")
    os.environ["YEARCLASS_CACHE"] = _cache.name
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(200_000, 20, 20)  # as the command line does: tracing makes many objects and little garbage


@pytest.fixture(scope="session")
def shared():
    """The folder of real public data, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip(f"the public reference data are not at {SHARED_DATA}")
    return SHARED_DATA


REGISTRIES = {
    "yearclass.models.recruitment": ["CURVES"],
    "yearclass.data.stocks.formats": ["STOCK_FORMATS"],
    "yearclass.simulate.management.names": ["RULES", "ASSESSMENTS"],
    "yearclass.simulate.performance.measures": ["MEASURES"],
}


@pytest.fixture(autouse=True)
def built_in_only():
    """What one test registers is gone before the next."""
    yield
    for module in REGISTRIES.keys() & sys.modules.keys():
        for registry in (getattr(sys.modules[module], name) for name in REGISTRIES[module]):
            for name in registry.keys() - set(registry.built_in):
                del registry[name]


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Returns the exit status and all that it printed."""
    from yearclass.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run
