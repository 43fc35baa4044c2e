"""Traced programs that are kept between commands."""

import os
import subprocess
import sys

import made_up
import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.common.process import Process
from yearclass.simulate.compare import make_jobs
from yearclass.simulate.running import program, traces

SHAPE = program.Shape(3, ("ssb",), 16)
USUAL = made_up.knowing(yc.ConstantF(0.3))


def planned(regime=USUAL, shape=SHAPE, **stock):
    """With code of its own, as in a new process."""
    found = program.Program(make_jobs(yc.Fishery([made_up.stock(**stock)]), {"": regime}, 3, 0, False)[""], shape)
    found.code = program.Code(*found.code._structure)
    return found


def key(*arguments, **stock):
    return traces.key_of(planned(*arguments, **stock).code._structure)


def test_a_command_reads_what_the_last_one_traced_unless_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("YEARCLASS_CACHE", str(tmp_path))
    expected = planned(m=0.3).blocks(range(16))[0]["ssb"]
    assert not (tmp_path / "traced").exists()
    monkeypatch.setattr(Process, "is_a_command", True)
    planned().code._lowered(None)
    monkeypatch.setattr(program, "simulate_block", lambda *_: 1 / 0)
    np.testing.assert_array_equal(planned(m=0.3).blocks(range(16))[0]["ssb"], expected)
    (file,) = (tmp_path / "traced").iterdir()
    whole = file.read_bytes()
    for damaged in (whole[:-1], whole[:500] + b"x" + whole[501:], b""):
        file.write_bytes(damaged)
        with pytest.raises(ZeroDivisionError):
            planned().code._lowered(None)


def test_structures_have_keys_of_their_own_and_numbers_do_not():
    keys = [
        key(),
        key(yc.ConstantF(0.3)),
        key(made_up.knowing(yc.ConstantCatch(100.0))),
        key(USUAL, SHAPE._replace(years=4)),
        key(USUAL, SHAPE._replace(keep=("catch",))),
        key(ages=range(1, 8)),
        *(key(recruitment=yc.Recruitment(form, a=4.0, b=1e-5)) for form in ("ricker", "hockey-stick")),
    ]
    assert None not in keys and len(set(keys)) == len(keys)
    assert key(made_up.knowing(yc.ConstantF(0.5)), m=0.4) == keys[0]


def test_a_users_code_is_never_kept():
    assert key(made_up.knowing(lambda outlook: 0.3)) is None
    yc.register_curve(yc.RecruitmentCurve("mine", lambda xp, ssb, a, b, c: a * ssb))
    assert key(recruitment=yc.Recruitment("mine", a=4.0, b=1e-5)) is None


def test_an_edit_of_the_engine_changes_the_key_or_takes_it_away_from_a_running_process(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_FOLDERS", (tmp_path,))
    module, keys = tmp_path / "engine.py", []
    for text in ("x = 1", "x = 2"):
        module.write_text(text)
        assert traces.key_of(SHAPE) is None
        os.utime(module, (1e9, 1e9))
        keys.append(traces.key_of(SHAPE))
    assert all(keys) and keys[0] != keys[1]


@pytest.mark.validation
@pytest.mark.parametrize("example", ["western-baltic-cod", "eeq", "legion"])
def test_a_second_command_with_another_number_gives_what_python_does(example, tmp_path):
    command = [sys.executable, "-m", "yearclass", "demo", example, "--draws", "32", "--out", tmp_path]
    for sd in (0.1, 0.15):
        subprocess.run([*command, "--set", f"start_sd={sd}"], check=True, capture_output=True)
    expected = yc.run_study(yc.example(example), {"draws": 32, "start_sd": 0.15})
    assert list((traces.cache_folder() / "traced").iterdir())
    np.testing.assert_array_equal(yc.load_run(tmp_path).results["ssb"], expected.results["ssb"])
    pd.testing.assert_frame_equal(yc.load_run(tmp_path).summary(), expected.summary())
