"""Whatever can refuse a run does so before the first fit, and nothing that could run is refused."""

import pandas as pd
import pytest
from study_keys import ONE, REGIME, STOCK, SURVEYED, TWO, as_toml, changed, write_data

from yearclass.data import InputError
from yearclass.study.rehearsal import Rehearsal
from yearclass.study.run import LoadedStudy, load_study, rehearsed, study_builder

# The first stock needs a fit, and each mistake is in something that is built after it.
FITTED = changed(TWO, (*STOCK, "recruitment"), {})
LATER = ("stocks", "flatfish")


class Sampling(Exception):
    pass


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_data(folder := tmp_path_factory.mktemp("rehearsal"))
    table = pd.read_csv(folder / "flatfish.csv", comment="#")
    table.query("year < 2020").to_csv(folder / "shorter.csv", index=False)
    table.drop(columns="maturity").to_csv(folder / "immature.csv", index=False)
    return folder


@pytest.fixture
def written(folder, monkeypatch):
    """Writes a study. Whatever then sets up a sampler raises `Sampling`."""

    def sample(*_, **__):
        raise Sampling

    monkeypatch.setattr("yearclass.calibration.inference.program.Program.__init__", sample)

    def write(study):
        (folder / "study.toml").write_text(as_toml(study | {"fitting": {"cache": False}})[0])
        return folder / "study.toml"

    return write


def test_a_sound_study_reaches_its_sampler(cli, written, tmp_path):
    with pytest.raises(Sampling):
        cli("run", written(FITTED), "--out", tmp_path)


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        ((*LATER, "data"), "shorter.csv", "end in different years"),
        ((*LATER, "data"), "immature.csv", "maturity"),
        ((*LATER, "bpa"), 10, "below blim"),
        ((*LATER, "growth"), {"data": "absent.csv"}, "there is no"),
        ((*LATER, "growth"), {"data": "fish.csv", "by": "ocean"}, "ocean"),
        ((*LATER, "weight"), {"data": "fish.csv"}, "need growth"),
        ((*LATER, "recruitment"), {"model": "rocker"}, "ricker"),
        ((*LATER, "recruitment"), {"priors": {"sigmah": 1}}, "sigma?"),
        ((*LATER, "recruitment"), {"fit": "series.csv"}, "not a fit"),
        ((*LATER, "refpts"), {"fcv": 7}, "fcv"),
        ((*STOCK, "future_covariates"), {"salinity": 1}, "not a covariate"),
        ((*STOCK, "m_trend"), 9, "m_trend"),
        (("fleet_data",), {"data": "absent.csv"}, "there is no"),
        (("fleets", "boats"), {"effort": 1, "metiers": {"net": {"target": "cod"}}}, "'cod'"),
        (("hindcast",), {"data": "landings.csv", "start": "early"}, "early"),
        ((*REGIME, "rule"), {"f_target": {"cod": 0.3}}, "unknown stock 'cod'"),
        ((*REGIME, "rule"), {"f_target": "fmax"}, "reference point 'fmax'"),
        ((*REGIME, "control"), {"effort_factor": {"boats": 1}}, "unknown fleet 'boats'"),
        (("periods",), {"long": [2, 9]}, "years 2-9"),
        (("keep",), ["profit"], "needs prices"),
    ],
)
def test_a_fault_is_refused_before_any_fit(cli, written, tmp_path, keys, value, words):
    status, printed = cli("run", written(changed(FITTED, keys, value)), "--out", tmp_path)
    assert (status, words in printed) == (2, True), printed


def test_a_fault_of_tuning_is_refused_before_any_fit(cli, written, tmp_path):
    status, printed = cli("tune", written(FITTED | {"tune": {"maximise": "cats"}}), "--out", tmp_path)
    assert (status, "tune.maximise" in printed) == (2, True), printed


def test_a_limit_that_depends_on_a_fit_is_left_to_it(written):
    """Blim will be derived from the assessment, so its stand-in cannot tell whether it lies below this Bpa."""
    study = changed(SURVEYED, (*STOCK, "assess"), {})
    del study["stocks"]["roundfish"]["blim"]
    study = changed(study, (*REGIME, "rule"), {"type": "ramp", "bpa": 30000})
    build = study_builder(written(study))
    with pytest.raises(InputError, match="bpa"):
        build(None, Rehearsal()).check()
    assert rehearsed(build, LoadedStudy.check) is None


def test_loading_alone_does_not_ask_what_only_a_run_needs(written):
    loaded = load_study(written(ONE | {"periods": {"long": [2, 9]}}))
    with pytest.raises(InputError, match=r"line \d+, periods.long"):
        loaded.check()
