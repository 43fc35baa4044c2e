"""No command and no save replaces a file that it read, or that yearclass did not write."""

import ast
import os
import re
import shutil
import tarfile
from dataclasses import replace
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import typer
from uncertain import YEARS, fishery

import yearclass as yc
from yearclass import runs
from yearclass.cli import app, screen
from yearclass.data.output import files as output
from yearclass.data.output import ownership
from yearclass.data.stocks.writers import write_files
from yearclass.experiments.result import Experiment
from yearclass.report.page import Page
from yearclass.result_files import FILES, files_of, reserve_results

STORED = Path(__file__).parent / "stored"
FIT = STORED / "format-1/posterior/roundfish-recruitment.nc"
EXAMPLES = yc.example().parent
STOCK, STUDY = EXAMPLES / "eeq/roundfish.csv", EXAMPLES / "eeq/study.toml"
LOGBOOK = EXAMPLES / "simulated-logbook/simulated-eflalo.csv"
MINE = "my own work\n"
# Each command's arguments, and a file that it writes.
COMMANDS = {
    "demo": ([], "performance.csv"),
    "run": ([STUDY], "posterior/roundfish-recruitment.nc"),
    "report": ([STORED / "format-1"], "tables.xlsx"),
    "init": ([STOCK], "study.toml"),
    "convert": ([STOCK], "totals.csv"),
    "backtest": ([STOCK], "scores.csv"),
    "export": ([STOCK], "standard_graphs.csv"),
    "experiment": ([STUDY], "effects.csv"),
    "fcube": ([EXAMPLES / "fcube"], "effort.csv"),
    "refpts": ([STOCK], "refpts.csv"),
    "tune": ([STUDY], "parameters.csv"),
    "drivers": ([STUDY], "shares.csv"),
    "assess vpa": ([STOCK], "at_age.csv"),
    "assess separable": ([STOCK], "residuals.csv"),
    "assess laurec-shepherd": ([STOCK], "timeseries.csv"),
    "assess xsa": ([STOCK], "catchability.csv"),
    "assess state-space": ([STOCK], "summary.csv"),
    "assess sam": ([STOCK], "parameters.csv"),
    "assess production": ([STOCK], "timeseries.csv"),
    "forecast": ([STOCK], "options.csv"),
    "assess multispecies": ([EXAMPLES / "legion"], "suitability.csv"),
    "fit recruitment": ([STOCK], "posterior.nc"),
    "fit recruitment-correlation": ([f"a={FIT}", f"b={FIT}"], "summary.csv"),
    "fit compare": ([f"a={FIT}", f"b={FIT}"], "comparison.csv"),
    "fit growth": ([STOCK], "summary.csv"),
    "fit weight": ([STOCK], "summary.csv"),
    "fit maturity": ([STOCK], "report.html"),
    "fit selectivity": ([STOCK], "summary.csv"),
    "fit discards": ([STOCK], "summary.csv"),
    "fit catchability": ([EXAMPLES / "fcube"], "summary.csv"),
    "fit catch-rates": ([LOGBOOK, "--species", "COD"], "index.csv"),
    "fit choice": ([LOGBOOK], "shares.csv"),
    "fit diet": ([EXAMPLES / "legion"], "summary.csv"),
    "fit hindcast": ([STUDY, "seen.csv"], "summary.csv"),
}
RELEASED = {
    "run": "run",
    "tune": "tuning",
    "drivers": "drivers",
    "experiment": "experiment",
    "fcube": "fcube",
    "refpts": "refpts",
    "assess-xsa": "xsa",
    "assess-multispecies": "multispecies",
    "fit-choice": "choice",
    "fit-compare": "fits compared",
    "fit-catch-rates": "catch_rates",
    "convert-fleets": None,
    **{f"convert-{kind}": f"convert {kind}" for kind in ("tidy", "flr", "lowestoft", "fish", "logbook")},
}


class StartedError(Exception):
    """A command has begun to fit or to simulate."""


def start(*arguments, **keywords):
    raise StartedError


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runs, "report_html", lambda comparison: "")


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(screen, "progress", start)


@pytest.fixture
def released():
    with tarfile.open(STORED / "folders-a22595e.tar.xz") as archive:
        archive.extractall(filter="data")


@cache
def stored_run(*fits):
    """With fits that are copied, which is quicker than saving them."""
    copied = SimpleNamespace(save=lambda path: path.parent.mkdir(exist_ok=True) or shutil.copy(FIT, path))
    return replace(stored_run() if fits else yc.load_run(STORED / "format-1"), fits=dict.fromkeys(fits, copied))


@cache
def stored_fit():
    fit = yc.load_fit(FIT)
    for group in set(fit.posterior.children) - {"posterior"}:
        del fit.posterior[group]
    return fit


def held(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def mine(name, text=MINE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def commands(command, words=()):
    if not hasattr(command, "commands"):
        return [" ".join(words)]
    return [found for name, inner in command.commands.items() for found in commands(inner, (*words, name))]


@pytest.mark.parametrize("command", [name for name in commands(typer.main.get_command(app)) if name != "cache"])
def test_every_command_refuses_before_the_work_and_names_the_file(command, cli, no_work, monkeypatch):
    arguments, name = COMMANDS[command]
    mine(Path("out", name))
    mine("seen.csv", "quantity,year,value\nlandings,2010,5\n")
    if command != "convert":  # which has no work to do but reading
        monkeypatch.setattr(output, "check_replaceable", start)
    before = held()
    status, printed = cli(*command.split(), *arguments, "--out", "out")
    assert (status, str(Path("out", name)) in printed, "--out" in printed) == (2, True, True), printed
    assert held() == before


def test_the_default_folder_of_a_fit_is_checked_too(cli, no_work):
    mine("fits/maturity_at_age/summary.csv")
    assert cli("fit", "maturity", STOCK)[0] == 2


def test_the_fcube_example_keeps_its_effort(cli, no_work):
    for name in ("fcube", "eeq"):
        shutil.copytree(EXAMPLES / name, name)
    os.chdir("fcube")
    before = held()
    status, printed = cli("fcube", "study.toml", "--out", ".")
    assert (status, "effort.csv: is one of the input files" in printed, held()) == (2, True, before)


@pytest.mark.parametrize("spelling", ["out/stock.csv", "out", "out/../out/stock.csv", "link/stock.csv", "linked.csv"])
def test_a_result_that_is_now_the_input_is_kept(spelling, cli):
    assert [cli("convert", STOCK, "--out", "out")[0] for _ in range(2)] == [0, 0]
    try:
        Path("link").symlink_to("out")
        Path("linked.csv").symlink_to("out/stock.csv")
    except OSError:
        pytest.skip("this system allows no links")
    before = held()
    status, printed = cli("convert", spelling, "--plus-group", 5, "--out", Path("out").absolute())
    assert (status, held()) == (2, before)
    assert re.search(r"stock\.csv.* is one of the input files", printed)


def test_a_stored_fit_is_not_replaced_by_the_work_that_reads_it(cli, no_work):
    shutil.copytree(STORED / "format-1", "out")
    shutil.copy(FIT, "out/posterior.nc")
    Path("out/summary.csv").unlink()
    mine("study.toml", '[stocks.roundfish]\ndata = "x.csv"\nrecruitment.fit = "out/posterior/roundfish-recruitment.nc"')
    assert "roundfish-recruitment.nc: is one of the input files" in cli("run", "study.toml", "--out", "out")[1]
    with ownership.one_command():
        reserve_results(Path("out"), "fit")
        with pytest.raises(yc.InputError, match=r"posterior\.nc: is one of the input files"):
            yc.load_fit("out")


def test_a_command_counts_what_it_read_before_it_chose_its_folder(cli, no_work):
    write_files({"summary.csv": pd.read_csv(STOCK, comment="#")}, "out", ())
    assert "summary.csv: is one of the input files" in cli("fit", "growth", "out/summary.csv", "--out", "out")[1]


def test_results_among_a_stocks_files_are_written_again(cli, no_pages):
    mine("cod/stock.csv", STOCK.read_text())
    write_files({"timeseries.csv": "year,ssb,fbar,recruits\n2001,1.0,0.1,2.0\n"}, "cod", ())
    status, printed = cli("assess", "vpa", "cod", "--out", "cod")
    assert (status, "overwritten" in printed) == (0, False), printed
    assert all(path.name in (*FILES["vpa"], "stock.csv", ownership.LEDGER) for path in held("cod"))


@pytest.mark.parametrize("folder", RELEASED)
def test_what_the_release_wrote_is_known_after_a_copy_and_nothing_else_is(folder, released):
    copy = Path(shutil.copytree(folder, "copy", copy_function=shutil.copy))
    files = [path for path in copy.rglob("*") if path.is_file()]
    ownership.check_replaceable(files)
    if kind := RELEASED[folder]:
        assert [path for path in files if not any(fnmatch(path, f"copy/{name}") for name in files_of(kind))] == []
    for path in files:
        content = path.read_bytes()
        path.write_text(MINE)
        assert not ownership.is_replaceable(path), path
        path.write_bytes(content)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("fcube/effort.csv", "fleet,metier,year,effort\ntrawlers,otter,2011,25569\n"),
        ("convert-fleets/effort.csv", "fleet,metier,year,effort\ntrawlers,otter,2011,25569\n"),
        ("convert-tidy/stock.csv", "year,age,stock_n,f,catch_n\n2001,1,78449.0,0.0897,6111.6\n"),
        ("convert-tidy/stock.csv", "year,age,catch_n,m\n2001,1,6111,0.2\n"),
        ("run/stock.csv", "year,age,catch_n,m\n2001,1,6111.0,0.2\n"),
        ("fcube/effort.csv", "scenario,fleet,effort\r\nmin,trawlers,1\r\n"),
    ],
)
def test_a_users_table_in_a_folder_of_the_release_is_kept(file, text, released):
    Path(file).write_bytes(text.encode())
    os.utime(file, (made := min(path.stat().st_mtime for path in Path(file).parent.iterdir()), made))
    with pytest.raises(yc.InputError, match="not known as a file that yearclass wrote"):
        write_files({Path(file).name: ""}, Path(file).parent, ())


def test_a_table_of_the_release_that_was_saved_later_stays_the_users(released):
    os.utime("fcube/effort.csv", (later := Path("fcube/report.html").stat().st_mtime + 600, later))
    write_files({"report.html": "of another command"}, "fcube", ())
    os.utime("fcube/report.html", (later, later))
    assert [ownership.is_replaceable(Path("fcube", name)) for name in ("effort.csv", "stocks.csv")] == [False, True]


def test_commands_run_again_into_folders_of_the_release(released, cli, no_work):
    assert cli("report", "run")[0] == 0
    for layout in ("tidy", "flr", "lowestoft"):
        assert cli("convert", STOCK, "--to", layout, "--out", f"convert-{layout}")[0] == 0
    for command, folder in {"run": "run", "tune": "tune", "experiment": "experiment", "fcube": "fcube"}.items():
        with pytest.raises(StartedError):
            cli(command, STUDY, "--out", folder)


def experiment():
    row = {"scenario": "1", "period": "long", "regime": "a", "measure": "catch", "stock": "cod", "fleet": ""}
    table = pd.DataFrame([row | {"value": 1.0, "factor": "M", "key": "m_factor"}])
    return Experiment("", "long", *[table] * 7, (), (), {}, {})


def multispecies(suitability=EXAMPLES / "legion/suitability.csv"):
    stocks = [EXAMPLES / f"legion/{name}.csv" for name in ("cod", "herring", "plaice")]
    table = pd.concat([pd.read_csv(file, comment="#").assign(stock=file.stem, ration=0.1) for file in stocks])
    return yc.assess_multispecies(table, suitability=suitability, other_amount=1e7)


@cache
def backtest():
    given = {"recruitment": {"form": "ricker", "a": 6.0, "b": 1e-5}, "selectivity": "mean", "maturity": "mean"}
    return yc.backtest(STOCK, origins=-3, settings=given)


@cache
def production():
    series = yc.read_stock(STOCK).summary().reset_index()
    stock = yc.read_stock(series[["year", "catch"]].assign(index=series["ssb"]))
    return yc.assess(stock, "production", inference="laplace", accept_failed=True)


@pytest.fixture
def no_pages(monkeypatch):
    for name in ("assessment.assessment_page", "experiment._page", "multispecies._page"):
        monkeypatch.setattr(f"yearclass.report.{name}", lambda *given: Page(""))
    monkeypatch.setattr(Page, "figure", lambda *given: None)


SAVES = {
    "write_stock": (lambda folder: yc.write_stock(yc.read_stock(STOCK), folder), "stock.json"),
    "save_run": (lambda folder: yc.save_run(stored_run(), folder), "tables.xlsx"),
    "Fit.save": (lambda folder: stored_fit().save(Path(folder, "x.nc")), "x.nc"),
    "Assessment.save": (lambda folder: yc.assess(yc.read_stock(STOCK), "vpa").save(folder), "timeseries.csv"),
    "MultispeciesAssessment.save": (lambda folder: multispecies().save(folder), "diet.csv"),
    "Experiment.save": (lambda folder: experiment().save(folder), "levels.csv"),
    "Backtest.save": (lambda folder: backtest().save(folder), "scores.csv"),
    "CatchOptions.save": (lambda folder: yc.forecast(STOCK, draws=10).save(folder), "options.csv"),
    "ProductionAssessment.save": (lambda folder: production().save(folder), "timeseries.csv"),
    "Page.save": (lambda folder: Page("").save(folder, {"table": pd.DataFrame({"a": [1]})}), "table.csv"),
}


def test_every_public_save_is_tried_here():
    saves = {name for name in yc.__all__ if name.startswith(("save", "write"))}
    for folder in ("data", "simulate", "calibration", "yearclass"):
        for file in (Path(__file__).parents[2] / folder).rglob("*.py"):
            classes = [node for node in ast.parse(file.read_bytes()).body if isinstance(node, ast.ClassDef)]
            saves |= {f"{c.name}.save" for c in classes for node in c.body if getattr(node, "name", "") == "save"}
    assert saves == set(SAVES)


@pytest.mark.parametrize("name", SAVES)
def test_every_save_replaces_its_own_files_until_one_is_changed(name, no_pages):
    save, file = SAVES[name]
    save("out")
    Path("out").rename("moved")
    save("moved")
    with Path("moved", file).open("a") as edited:
        edited.write("\n")
    mine(Path("other", file))
    before = held()
    with pytest.raises(yc.InputError, match=f"{file}: has been changed since yearclass wrote it"):
        save("moved")
    with pytest.raises(yc.InputError, match=f"{file}: is not .* that yearclass wrote"):
        save("other")
    assert held() == before


def test_a_save_keeps_the_result_that_it_was_made_from(no_pages):
    multispecies().save("web")
    write_files({"at_age.csv": STOCK.read_text(), "start.csv": ""}, "out", ())
    before = held()
    for save in (
        lambda: multispecies("web/suitability.csv").save("web"),
        lambda: yc.assess(yc.read_stock("out/at_age.csv"), "vpa").save("out"),
        lambda: yc.save_run(replace(stored_run(), provenance=runs.provenance({}, [Path("out/start.csv")])), "out"),
    ):
        with pytest.raises(yc.InputError, match="is one of the input files"):
            save()
    with pytest.raises(yc.InputError, match="is not a fit"):
        stored_fit().save("out/at_age.csv")
    assert held() == before


@pytest.mark.parametrize("target", ["stock.json", "nowhere"])
def test_a_link_is_not_replaced(target):
    yc.write_stock(stock := yc.read_stock(STOCK), "out")
    Path("out/totals.csv").unlink()
    try:
        Path("out/totals.csv").symlink_to(target)
    except OSError:
        pytest.skip("this system allows no links")
    with pytest.raises(yc.InputError, match=r"totals\.csv: is a link"):
        yc.write_stock(stock, "out")


def test_only_unchanged_and_unread_fits_of_an_earlier_run_are_removed():
    yc.save_run(stored_run("stale", "edited", "read"), "out")
    for name in ("posterior/edited.nc", "posterior/mine.nc", ".writing-notes/draft.txt"):
        mine(Path("out", name))
    yc.save_run(replace(stored_run(), provenance=runs.provenance({}, [Path("out/posterior/read.nc")])), "out")
    assert sorted(path.stem for path in Path("out/posterior").glob("*.nc")) == ["edited", "mine", "read"]
    assert Path("out/.writing-notes/draft.txt").read_text() == MINE


def test_a_save_that_is_killed_between_two_files_can_be_repeated(monkeypatch):
    write_files({"a.csv": "old", "b.csv": "old"}, "out", ())
    move = Path.replace

    def killed(path, target):
        if Path(target) == Path("out/b.csv"):
            raise KeyboardInterrupt
        return move(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", killed)
        write_files({"a.csv": "new", "b.csv": "new"}, "out", ())
    assert [Path("out", name).read_text() for name in ("a.csv", "b.csv")] == ["new", "old"]
    assert [path.read_text() for path in write_files({"a.csv": "3", "b.csv": "3"}, "out", ())] == ["3", "3"]


def test_a_writer_that_forgets_to_ask_cannot_replace_anything():
    mine("a.txt")
    with pytest.raises(yc.InputError, match="exists already"):
        output.write_text("", "a.txt")


@pytest.mark.parametrize("name", ["chunks.json", "chunks.nc"])
def test_a_folder_for_chunks_keeps_the_users_files(name, cli, no_work):
    mine(Path("out/unfinished", name))
    before = held()
    with pytest.raises(yc.SettingError, match=name):
        yc.compare(fishery(), {"f": yc.ConstantF(0.1)}, years=YEARS, draws=64, folder="out/unfinished", restart=True)
    assert cli("run", STUDY, "--restart", "--out", "out")[0] == 2
    assert held() == before
