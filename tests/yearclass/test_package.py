"""What holds of the package as a whole."""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDERS = ("yearclass", "models", "data", "simulate", "calibration")


def test_every_package_goes_into_the_wheel():
    found = {
        ".".join(("yearclass", *path.parent.relative_to(ROOT).parts)).replace("yearclass.yearclass", "yearclass")
        for top in FOLDERS
        for path in (ROOT / top).rglob("*.py")
    }
    assert found == set(tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"])


def test_help_and_reading_a_stock_wait_for_no_heavy_library():
    program = (
        "import sys, yearclass, yearclass.cli; yearclass.read_stock(yearclass.example() / 'stock.csv');"
        "print(sorted({'jax', 'pymc', 'arviz', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
