"""The package as a user installs it, with the oldest libraries that it allows. This needs a package index."""

import os
import shutil
import subprocess
import tomllib
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Between them they use every dependency: reading, fitting, comparing, saving and loading, the report and workbook.
SMOKE = [
    "data/tables/test_table.py",
    "data/test_convert.py",
    "yearclass/test_docs.py::test_the_python_of_a_page_runs[README]",
    "yearclass/study/test_study.py::test_users_text_stays_text",
    "yearclass/study/test_study.py::test_a_stored_run_is_the_one_that_python_gives",
    "yearclass/test_saving.py",
    "yearclass/mixed/test_fcube.py::test_the_optimiser_does_as_well_as_differential_evolution",
    "calibration/fits/test_machinery.py",
    "calibration/fits/catchability/test_catchability_fits.py::test_standardising_takes_fishing_power_out_of_the_catch_rate",
    "simulate/running/test_large_runs.py::test_a_cluster_gives_the_results_of_a_local_run",
]


@pytest.mark.validation
def test_the_lowest_versions_install_together_and_work(tmp_path):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    project = settings["project"]
    allowed = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    assert [name for name in allowed if ">=" not in name] == []

    source = tmp_path / "source"  # a copy, since building leaves files behind
    for folder in settings["tool"]["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / folder, source / folder)
    for file in ("pyproject.toml", project["readme"], *project["license-files"]):
        shutil.copy(ROOT / file, source)
    venv.create(tmp_path / "venv", with_pip=True)
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    environment = os.environ | {"YEARCLASS_CACHE": str(tmp_path / "cache"), "PYTHONPATH": ""}

    def run(*arguments):
        done = subprocess.run([python, "-m", *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    run("pip", "install", "-q", "--no-compile", f"{source}[test]", *(name.replace(">=", "==") for name in allowed))
    run("pytest", "-q", "-p", "no:cacheprovider", *(f"{ROOT / 'tests'}/{test}" for test in SMOKE))
    shutil.rmtree(tmp_path / "venv")  # over a gigabyte, and pytest keeps its last folders
