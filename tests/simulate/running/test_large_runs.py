import errno
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster
from uncertain import REGIMES, YEARS, fishery, rich

import yearclass as yc
from yearclass.simulate.performance import streamed
from yearclass.simulate.running.program import Program


def run(regimes=REGIMES, world=fishery, **options):
    return yc.compare(world(), regimes, **{"years": YEARS, "draws": 1000, "chunk": 256, "workers": 1} | options)


@pytest.fixture(scope="module")
def plain():
    return run()


@pytest.fixture
def simulated(monkeypatch):
    """The ranges of draws that get simulated."""
    spans, blocks = [], Program.blocks
    monkeypatch.setattr(Program, "blocks", lambda self, span, *rest: spans.append(span) or blocks(self, span, *rest))
    return spans


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    """The folder of a run that met a full disk after three chunks."""
    save = np.savez

    def filling(file, **arrays):
        if len(list(tmp_path.glob("*.npz"))) == 3:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "full")
        save(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", filling)
        with pytest.raises(yc.SettingError, match="No space left"):
            run(folder=tmp_path)
    return tmp_path


def test_a_run_resumes_with_only_what_is_missing_even_in_other_chunks(plain, unfinished, simulated):
    xr.testing.assert_identical(run(folder=unfinished, chunk=512).results, plain.results)
    assert simulated == [range(768, 1024), range(512), range(512, 1024)]
    assert not list(unfinished.glob("*.partial"))


def test_a_damaged_chunk_is_simulated_again(plain, unfinished, simulated):
    path = unfinished / "chunk-0-256-512.npz"
    damaged = bytearray(path.read_bytes())
    damaged[5000] ^= 1
    path.write_bytes(damaged)
    xr.testing.assert_identical(run(folder=unfinished).results, plain.results)
    assert simulated[:2] == [range(256, 512), range(768, 1024)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"regimes": REGIMES | {"heavy": yc.ConstantF(0.41)}}, "the regime 'heavy' has changed"),
        ({"regimes": dict(reversed(REGIMES.items()))}, "the regimes were light, heavy"),
        ({"world": rich}, "the data, the fits or the settings have changed"),
    ],
)
def test_changed_inputs_do_not_resume_until_the_old_run_is_discarded(unfinished, change, message):
    with pytest.raises(yc.SettingError, match=message):
        run(folder=unfinished, **change)
    assert len(list(unfinished.glob("*.npz"))) == 3
    xr.testing.assert_identical(run(folder=unfinished, restart=True, **change).results, run(**change).results)


def test_a_finished_run_makes_way_and_its_results_stay_readable(plain, tmp_path):
    first = run(folder=tmp_path, memory_gb=0)
    second = run(folder=tmp_path, memory_gb=0, seed=1)
    xr.testing.assert_identical(first.results, plain.results)
    xr.testing.assert_identical(second.results, run(seed=1).results)


def test_results_on_disk_give_the_tables_of_results_in_memory(plain, monkeypatch):
    monkeypatch.setattr(streamed, "_SLAB_BYTES", 7e5)
    found = run(memory_gb=0)
    assert isinstance(found, streamed.StreamedComparison)
    for table in ("performance", "differences", "trouble", "start", "summary"):
        pd.testing.assert_frame_equal(getattr(found, table)(), getattr(plain, table)(), rtol=1e-11)
    xr.testing.assert_equal(found.risk(), plain.risk())
    xr.testing.assert_equal(found.by_draw("prob3"), plain.by_draw("prob3").transpose("regime", "draw", "stock"))
    assert found.warnings == plain.warnings


def test_draws_are_added_until_the_risk_is_as_precise_as_asked(simulated):
    found = run(precision=0.008, chunk=None)
    draws, errors = found.results.sizes["draw"], found.performance().query("measure == 'prob3'")["mc_se"]
    assert 0.0065 < errors.max() <= 0.008
    assert sum(map(len, simulated)) < 2 * (draws + 256)  # none twice
    xr.testing.assert_identical(found.results, run(draws=draws).results)


def test_what_cannot_fit_is_refused_before_anything_is_simulated(simulated, monkeypatch):
    with pytest.raises(yc.SettingError, match=r"of memory.*Lower draws"):
        run(draws=3 * 10**7, years=2000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(1e9, 1e9, 1e6))
    with pytest.raises(yc.SettingError, match=r"0\.001 GB free"):
        run(memory_gb=0)
    assert not simulated


@pytest.mark.parametrize(
    ("change", "message"),
    [({"precision": 5}, "must be a probability"), ({"scheduler": ""}, "must be an address"), ({"memory_gb": "2"}, "2")],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(yc.SettingError, match=message):
        run(**change)


def test_a_cluster_gives_the_results_of_a_local_run(plain, simulated):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        xr.testing.assert_identical(run(scheduler=cluster.scheduler_address).results, plain.results)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= len(simulated) == 8
