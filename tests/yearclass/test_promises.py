"""Programs and stored runs of earlier releases keep working."""

import hashlib
import shutil
from pathlib import Path

import pandas as pd
import public_api
import pytest

import yearclass as yc
from yearclass.runs import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
# Each release's names, signatures, study keys and flags, a line each. A record is written once and never again.
RECORDS = {"a22595e": "3168d7a0137b8ac5f16f493c7397f82a05988abb9aaf9ab3159547d00461f577"}


@pytest.mark.parametrize("release", RECORDS)
def test_every_call_of_a_release_is_still_accepted(release):
    record = (STORED / "api" / f"{release}.txt").read_text(encoding="utf-8")
    assert hashlib.sha256(record.encode()).hexdigest() == RECORDS[release]
    assert {line: why for line in record.splitlines() if (why := public_api.broken(line))} == {}


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3, **more: None, False),
        (lambda a, b=1, c=2, **more: None, False),
        (lambda a, d=0, b=1, *, c=2, **more: None, True),
        (lambda a, *, b=1, c=2, **more: None, True),
        (lambda a, b=1, **more: None, True),
        (lambda a, b=1, *, c=3, **more: None, True),
        (lambda a, b, *, c=2, **more: None, True),
        (lambda a, b=1, *, c=2, d, **more: None, True),
        (lambda a, b=1, *, c=2: None, True),
    ],
)
def test_the_record_tells_an_addition_from_a_break(today, breaks):
    assert bool(public_api.broken_calls(today, "(a, b=1, *, c=2, **options)")) == breaks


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
