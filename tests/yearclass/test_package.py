"""What holds of the package as a whole."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = {"models": [], "data": [], "simulate": ["models"], "calibration": ["models", "data", "simulate"]}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    """Only a method that draws or reports may reach up, and then not before it is called."""
    used = {
        (path.name, node.module)
        for path in (ROOT / layer).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("yearclass.")
    }
    assert {pair for pair in used if pair[1].split(".")[1] not in (layer, *LAYERS[layer])} == set()


def test_every_package_goes_into_the_wheel():
    found = {
        ".".join(("yearclass", *path.parent.relative_to(ROOT).parts)).replace("yearclass.yearclass", "yearclass")
        for top in ("yearclass", *LAYERS)
        for path in (ROOT / top).rglob("*.py")
    }
    assert found == set(tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"])


def test_help_and_reading_a_stock_wait_for_no_heavy_library():
    program = (
        "import sys, yearclass, yearclass.cli; yearclass.read_stock(yearclass.example() / 'stock.csv');"
        "print(sorted({'jax', 'pymc', 'arviz', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
