"""Notes, assumptions and warnings know their level and subject, and are still the strings that they were."""

import copy
import json
import pickle
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import yearclass as yc
from yearclass.calibration.inference.assemble import assemble
from yearclass.common.notes import Note
from yearclass.data.stocks import checks
from yearclass.experiments.run import _common
from yearclass.simulate.checks.describe import warnings_of
from yearclass.study.file import Source
from yearclass.study.sections.stocks import _with_refpts

STORED = Path(__file__).parents[1] / "stored" / "format-1"
GIVEN = {"recruitment": yc.Recruitment("beverton-holt", 6.0, 4e-5), "selectivity": "mean", "maturity": "mean"}
DOUBT = Note("Blim is 90 t.", "warning", "cod", "units")


def labels(notes):
    return [(note.level, note.subject, note.topic) for note in notes]


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(yc.example("eeq") / "roundfish.csv", comment="#")


def conditioned(stock, **settings):
    return yc.condition_stock(stock, reference_points={"fmsy": 0.3}, **GIVEN, **settings)


def test_a_note_is_its_text():
    text = "Blim is 90 t."
    assert text == DOUBT and DOUBT in {text} and repr(DOUBT) == repr(text)
    assert json.dumps([DOUBT]) == '["Blim is 90 t."]'
    assert pd.DataFrame({"said": [DOUBT]}).to_csv(index=False).splitlines() == ["said", text]


def test_copies_keep_the_labels():
    pickled = [pickle.loads(pickle.dumps(DOUBT, protocol)) for protocol in (0, pickle.HIGHEST_PROTOCOL)]
    copies = [*pickled, copy.copy(DOUBT), copy.deepcopy(DOUBT), DOUBT.replace("x", "y")]
    assert copies == [DOUBT] * 5 and labels(copies) == [("warning", "cod", "units")] * 5


def test_an_unknown_level_is_refused():
    with pytest.raises(ValueError, match="Choose from note, assumption, warning"):
        Note("Text.", "error")


def test_plain_strings_take_the_level_of_their_field_and_the_name_of_their_stock(table):
    stock = yc.read_stock(table, name="cod")
    model = conditioned(stock, assumptions=["Blim is ours."], warnings="Simulated.")
    assert (model.assumptions[0], model.warnings[0]) == ("Blim is ours.", "Simulated.")
    assert labels([model.assumptions[0], model.warnings[0]]) == [("assumption", "cod", ""), ("warning", "cod", "")]
    topics = [note.topic for note in model.assumptions if note.topic]
    assert topics == ["classic defaults", "given reference points", "blim", "bpa", "btrigger"]
    assert replace(model, assumptions=["A list."]).assumptions == ["A list."]


def test_a_doubt_of_units_is_first_by_its_topic_and_not_by_its_words(table):
    model = conditioned(yc.read_stock(table, name="cod"))
    model = replace(model, reference_points={"fmsy": 30}, warnings=("Odd. Check the unit: ours.",))
    found = warnings_of(yc.Fishery([model], warnings=("General.",)), {"plan": yc.ConstantF(40)})
    assert labels(found) == [
        ("warning", "cod", "units"),
        ("warning", "plan", "units"),
        ("warning", "cod", ""),
        ("warning", "The fishery", ""),
    ]
    assert found[1] == (
        "cod: rule.f is 40, but an F is a rate per year (in “plan”). "
        "Check the unit: if rule.f is in per cent, give 0.4."
    )


def test_the_scale_of_a_stock_is_checked_once_and_again_when_its_numbers_change(table, monkeypatch):
    calls, over_totals = [], checks._over_totals
    monkeypatch.setattr(checks, "_over_totals", lambda stock: calls.append(stock) or over_totals(stock))
    stock = yc.read_stock(table, name="cod")
    assert not any(note.topic == "data units" for note in conditioned(stock).warnings)
    assert len(calls) == 1

    grams = stock.at_age.assign(1000 * stock.at_age[["stock_wt", "catch_wt"]])
    copied, built = replace(stock, at_age=grams), yc.Stock("cod", grams)
    for name in ("stock_wt", "catch_wt"):
        stock.at_age[name] *= 1000
    for changed in (copied, built, stock):
        first = conditioned(changed).warnings[0]
        assert "look like grams" in first and labels([first]) == [("warning", "cod", "data units")]


def test_what_was_stored_without_labels_gets_those_of_its_field():
    run = yc.load_run(STORED)
    record = json.loads((STORED / "run.json").read_text(encoding="utf-8"))
    assert list(run.notes) == record["notes"] and {note.level for note in run.warnings} == {"warning"}
    assert set(labels(run.assumptions["roundfish"])) == {("assumption", "roundfish", "")}
    (fit,) = run.fits.values()
    assert set(labels(fit.notes)) == {("note", fit.title, "")}
    assert [note.topic for note in run.warnings if "Prob3" in note] == ["few draws"]


def test_a_saved_run_keeps_its_labels(tmp_path, monkeypatch):
    monkeypatch.setattr("yearclass.runs.report_html", lambda _: "")  # its figures take seconds
    assumed = Note("Blim is derived.", "assumption", "a table", "blim")
    run = replace(yc.load_run(STORED), fits={}, notes=(DOUBT, "Plain."), assumptions={"roundfish": (assumed, "Ours.")})
    yc.save_run(run, tmp_path)
    again = yc.load_run(tmp_path)
    assert labels(again.notes) == [("warning", "cod", "units"), ("warning", "The comparison", "")]
    assert labels(again.assumptions["roundfish"]) == [
        ("assumption", "a table", "blim"),
        ("assumption", "roundfish", ""),
    ]
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["notes"]) == (1, ["Blim is 90 t.", "Plain."])


def test_a_saved_fit_keeps_its_labels(tmp_path):
    dims, draws = ("chain", "draw"), np.random.default_rng(1).normal(size=(4, 500))
    groups = {"posterior": {"a": (dims, draws)}, "sample_stats": {"diverging": (dims, draws > 99)}}
    tree = xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()})
    assemble("growth", "Growth of cod", tree, notes=["Plain."], warnings=[DOUBT]).save(tmp_path / "fit.nc")
    fit = yc.load_fit(tmp_path / "fit.nc")
    assert labels(fit.warnings + fit.notes) == [("warning", "cod", "units"), ("note", "Growth of cod", "")]


def test_simulated_reference_points_take_the_place_of_the_notes_on_their_stand_ins(table):
    model = conditioned(yc.read_stock(table, name="cod"), assumptions=["Bpa is disputed."])
    ices = {"blim": model.reference_points["blim"], "bpa": 9e4}
    basis = dict.fromkeys(ices, "simulated")
    found = SimpleNamespace(ices=ices, basis=basis, for_rules=lambda: ices, notes=(), warnings=())
    fitter = SimpleNamespace(source=Source("study", Path()), slowly=lambda *_: found)
    after = _with_refpts(model, {}, {}, fitter)
    assert [note.topic for note in model.assumptions if note not in after.assumptions] == ["bpa"]
    assert "Bpa is disputed." in after.assumptions and "blim" in [note.topic for note in after.warnings]


def test_an_experiment_repeats_the_warnings_of_all_scenarios_and_counts_the_rest():
    said = [("1", DOUBT), ("1", Note("Rare.")), ("2", DOUBT), ("2", Note("Odd.")), ("3", DOUBT)]
    *common, rest = _common(said, 3)
    assert set(common) == {DOUBT} and labels(common)[0] == ("warning", "cod", "units")
    assert rest.startswith("2 scenarios have further warnings") and rest.endswith("of scenario 1: Rare.")
