"""The study file, and the commands that take one."""

import os
import shutil
import subprocess
import sys
import tomllib
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import yearclass as yc
from yearclass.cli import main
from yearclass.examples import examples

STOCK, REGIME = "<script>alert(1)</script>", "=1+1"
STUDY = f"""\
title = "A & B <b>bold</b> $x$"
years = 12
draws = 60

[stocks."{STOCK}"]
data = "stock.csv"
fbar_ages = [2, 5]
recruitment = {{ form = "beverton-holt", a = 6.0, b = 4e-5, sigma = 0.4 }}
selectivity = "mean"
maturity = "mean"
blim = 90000
fmsy = 0.27

[management]
assessment = {{ type = "shortcut", sd = 0.1 }}

[regimes."{REGIME}"]
rule = {{ type = "advice" }}

[regimes.high]
rule = {{ type = "constant-f", f = "2 * fmsy" }}
assessment = {{ bias = 1.2 }}
"""


def written(folder, text=STUDY, **how):
    shutil.copy(yc.example("eeq") / "roundfish.csv", folder / "stock.csv")
    (folder / "study.toml").write_text(text, **{"encoding": "utf-8"} | how)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with pytest.raises(SystemExit) as stop:
        main(["run", str(written(folder)), "--out", str(folder / "run")])
    assert stop.value.code == 0
    return folder / "run"


def test_a_stored_run_is_the_one_that_python_gives(run):
    stored, again = yc.load_run(run), yc.run_study(run.parent)
    xr.testing.assert_equal(stored.results, again.results)
    pd.testing.assert_frame_equal(stored.performance(), again.performance())
    assert stored.provenance["inputs"] == again.provenance["inputs"]
    assert {name.rsplit("/")[-1] for name in stored.provenance["inputs"]} == {"study.toml", "stock.csv"}


def test_the_risk_in_the_table_is_that_of_the_stored_draws(run):
    ssb = xr.load_dataset(run / "results.nc")["ssb"].sel(regime="high", year=slice(2031, None))
    rows = pd.read_csv(run / "performance.csv").query("regime == 'high' and measure == 'prob3' and period == 'long'")
    assert 0 < rows["value"].item() == pytest.approx(float((ssb < 90000).mean("draw").max()))


def test_users_text_stays_text(run):
    tags, words = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), words.append
    parser.feed((run / "report.html").read_text(encoding="utf-8"))
    assert not {"b", "link"} & set(tags)
    assert tags.count("script") == 4  # the data, two libraries and the report's own
    assert any(STOCK in text for text in words)
    cells = [cell for sheet in openpyxl.load_workbook(run / "tables.xlsx") for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if REGIME in str(cell.value)} == {"s"}
    assert not [line for line in (run / "performance.csv").read_text().splitlines() if line.startswith("=")]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_fits_a_phone_and_shows_every_figure(run, tmp_path):
    (tmp_path / "phone.html").write_text(
        f"""<iframe src="{(run / "report.html").as_uri()}" style="width: 375px" onload="
        const page = this.contentDocument, shown = [...page.images].filter(image => image.naturalWidth);
        document.body.textContent = ['seen', page.documentElement.scrollWidth, page.images.length, shown.length]"
        ></iframe>"""
    )
    flags = ["--headless", "--allow-file-access-from-files", "--disable-background-networking"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # root cannot have the sandbox
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}", "--dump-dom", (tmp_path / "phone.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    width, figures, shown = map(int, page.partition("seen,")[2].partition("<")[0].split(","))
    assert width <= 375
    assert figures == shown >= 6


def test_a_study_as_notepad_saves_it_is_the_same(tmp_path, run):
    saved = yc.load_study(written(tmp_path, encoding="utf-8-sig", newline="\r\n"))
    assert saved.settings == yc.load_study(run.parent).settings


def test_a_regime_lies_over_management_and_a_setting_over_both(run):
    regimes = yc.load_study(run.parent, {"assessment.rho": 0.0}).regimes
    assert [(r.assessment.sd, r.assessment.bias, r.assessment.rho) for r in regimes.values()] == [
        (0.1, 1, 0),
        (0.1, 1.2, 0),
    ]


def test_a_distribution_becomes_draws(run):
    stock = yc.load_study(run.parent, {"m_factor": "lognormal(0, 0.2)"}).fishery.stocks[0]
    assert np.log(stock.m.values / 0.2).std() == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("draws = 60", "drows = 60", ["line 3", "drows", "draws"]),
        ("draws = 60", 'draws = "60"', ["line 3", "whole number"]),
        ("blim =", "Blim =", ["line 11", "blim"]),
        ("fmsy = 0.27", "fmsy = 0,27", ["line 12", "decimals a point"]),
        ('"stock.csv"', '"stocks.csv"', ["line 6", "there is no"]),
        ('"stock.csv"', '"data\\stock.csv"', ["write / for \\"]),
        ('type = "advice"', 'type = "advise"', ["line 18", "advice"]),
        ("bias = 1.2", "bais = 1.2", ["line 22", "bias"]),
        ("bias = 1.2", "bias = -1.2", ["high", "bias", "at least"]),
        ('"2 * fmsy"', '"2 * fmax"', ["high", "fmax", "reference point"]),
        ("[2, 5]", "[2, 15]", ["2-15"]),
        ("a = 6.0, ", "", ["recruitment.a", "is needed"]),
        ("[management]", '[predation]\nmodel = "stomach"\n[management]', ["line 15", "stomachs"]),
    ],
)
def test_a_mistake_is_named_with_its_place_and_nothing_is_written(cli, tmp_path, old, new, words):
    status, printed = cli("run", written(tmp_path, STUDY.replace(old, new)), "--out", tmp_path / "run")
    assert status == 2
    assert [word for word in words if word not in printed] == [], printed
    assert not list(tmp_path.glob("run/*.*"))


def test_init_writes_the_standard_regimes_and_never_replaces_a_study(cli, tmp_path):
    data = yc.example("eeq") / "roundfish.csv"
    assert cli("init", data, "--out", tmp_path)[0] == 0
    given = {"form": "ricker", "a": 5.0, "b": 1e-5}
    study = yc.load_study(tmp_path, {"recruitment": given, "selectivity": "mean", "maturity": "mean"})
    assert "ICES advice rule" in study.regimes
    assert study.fishery.year == 2020
    before = (tmp_path / "study.toml").read_text()
    status, printed = cli("init", data, "--out", tmp_path)
    assert (status, "exists already" in printed, (tmp_path / "study.toml").read_text()) == (2, True, before)


def test_a_report_is_made_again_from_a_run_but_not_from_a_damaged_one(cli, run, tmp_path):
    assert cli("report", run, "--out", tmp_path)[0] == 0
    pd.testing.assert_frame_equal(*(pd.read_csv(f / "performance.csv") for f in (tmp_path, run)), rtol=1e-12)
    with (tmp_path / "results.nc").open("r+b") as file:
        file.truncate(5000)
    status, printed = cli("report", tmp_path)
    assert (status, "damaged" in printed) == (2, True)


@pytest.mark.parametrize("name", examples())
def test_an_example_says_where_its_figures_come_from(name):
    assert tomllib.loads((yc.example(name) / "study.toml").read_text(encoding="utf-8"))["assumptions"]
    assert [path.name for path in yc.example(name).glob("*.csv") if not path.read_bytes().startswith(b"#")] == []


@pytest.mark.validation
@pytest.mark.parametrize("name", examples())
def test_an_example_runs_at_its_shipped_size_on_the_scale_of_its_data_and_exits_cleanly(name, tmp_path):
    command = [sys.executable, "-X", "faulthandler", "-m", "yearclass", "demo", name, "--out", "run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    start, trouble = (pd.read_csv(tmp_path / "run" / f"{table}.csv") for table in ("start", "trouble"))
    if name == "barents":  # its table's M holds capelin's deaths after spawning, and the study says so
        apart = (start["stock"] == "capelin") & (start["variable"] == "ssb")
        assert start[apart]["ratio"].item() == pytest.approx(1.6, abs=0.1)
        start = start[~apart]
    assert start.query("variable != 'catch'")["ratio"].between(0.9, 1.1).all(), start
    assert not trouble.query("trouble == 'unsolved'")["years"].any()


def test_a_study_from_a_web_page_in_a_windows_code_page_is_read_with_a_warning(tmp_path):
    text = STUDY.replace("years = 12", "years\xa0=\xa012").replace("A & B", "Ør\xa0B")
    study = yc.load_study(written(tmp_path, text, encoding="cp1252"), {"draws": 2})
    comparison = study.run()
    assert (comparison.title[:4], comparison.results.sizes["year"]) == ("Ør\xa0B", 12)
    assert any("Windows-1252" in warning for warning in comparison.warnings)


def test_a_study_can_ask_for_a_precision(tmp_path):
    comparison = yc.run_study(written(tmp_path, f"precision = 0.02\n{STUDY}"))
    assert comparison.results.sizes["draw"] > 60
    assert comparison.performance().query("measure == 'prob3'")["mc_se"].max() <= 0.02
