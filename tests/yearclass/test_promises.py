"""Programs and stored runs of earlier releases keep working."""

import shutil
from pathlib import Path

import pandas as pd
import public_api
import pytest

import yearclass as yc
from yearclass.runs import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


def test_the_public_api_is_the_recorded_one():
    """A line of the record may gain optional arguments at its end, and must lose nothing."""
    assert public_api.described() == public_api.RECORD.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_opens_with_its_tables_and_its_fits(version):
    folder = STORED / f"format-{version}"
    run, keys = yc.load_run(folder), ["regime", "measure", "stock", "fleet", "period"]
    then = pd.read_csv(folder / "performance.csv").fillna({"stock": "", "fleet": ""}).set_index(keys)
    pd.testing.assert_frame_equal(run.performance().set_index(keys).loc[then.index], then, rtol=1e-9)
    (fit,) = run.fits.values()
    pd.testing.assert_frame_equal(fit.summary(), pd.read_csv(folder / "summary.csv"), rtol=1e-6, check_dtype=False)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_gives_its_report_and_its_study_runs_again(version, cli, tmp_path):
    folder = shutil.copytree(STORED / f"format-{version}", tmp_path / "run")
    assert cli("report", folder)[0] == 0
    assert "Days at sea" in (folder / "report.html").read_text(encoding="utf-8")
    shutil.copy(yc.example("eeq") / "roundfish.csv", folder)
    again = yc.run_study(folder, {"recruitment": {"fit": "posterior/roundfish-recruitment.nc"}})
    assert again.results["ssb"].to_numpy() == pytest.approx(yc.load_run(folder).results["ssb"].to_numpy(), rel=1e-6)
