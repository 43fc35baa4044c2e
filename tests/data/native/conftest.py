import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def made_up():
    return Path(__file__).parent / "made_up"


@pytest.fixture(scope="session")
def native(shared):
    if not (shared / "native-files").is_dir():
        pytest.skip("the published assessment files are not among the reference data")
    return shared / "native-files"


@pytest.fixture
def run_r(tmp_path):
    """Run R code in the test's folder, and return what it printed."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")

    def run(code):
        (tmp_path / "test.R").write_text(code, encoding="utf-8")
        done = subprocess.run(["Rscript", "test.R"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
