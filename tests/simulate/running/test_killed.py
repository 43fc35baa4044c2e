"""Real processes, really killed. Every cluster is the test's own, on loopback."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from uncertain import REGIMES, YEARS, fishery

import yearclass as yc

pytestmark = pytest.mark.validation

RUN = {"years": YEARS, "draws": 20_000, "chunk": 256}
START = f"import sys, jax, uncertain, yearclass as yc; run = {RUN}; given = uncertain.fishery(), uncertain.REGIMES\n"


def python(code, *arguments, **environment):
    environment |= {"PYTHONPATH": str(Path(__file__).parents[2] / "support")}
    return subprocess.Popen([sys.executable, "-c", START + code, *map(str, arguments)], env=os.environ | environment)


@pytest.fixture(scope="module")
def undisturbed():
    return yc.compare(fishery(), REGIMES, **RUN).results


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_worker_killed_in_mid_run_changes_nothing(client, undisturbed):
    victim = next(iter(client.run(os.getpid).values()))

    def kill(task, done, total):
        if task == "Simulating" and done == total // 3:
            os.kill(victim, signal.SIGKILL)

    found = yc.compare(fishery(), REGIMES, scheduler=client, progress=kill, **RUN)
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
    xr.testing.assert_identical(found.results, undisturbed)


def test_a_killed_run_resumes_to_the_same_results(client, undisturbed, tmp_path):
    address = client.scheduler.address
    process = python("yc.compare(*given, scheduler=sys.argv[1], folder=sys.argv[2], **run)", address, tmp_path)
    try:
        while len(list(tmp_path.glob("*.npz"))) < 20:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(yc.SettingError, match="another run is using it"):
            yc.compare(fishery(), REGIMES, folder=tmp_path, **RUN)
    finally:
        process.kill()
        process.wait()
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.npz")}
    assert 20 <= len(saved) < 158
    found = yc.compare(fishery(), REGIMES, scheduler=address, folder=tmp_path, **RUN)
    xr.testing.assert_identical(found.results, undisturbed)
    assert all(path.stat().st_mtime_ns == written for path, written in saved.items())


def test_several_devices_give_the_results_of_one(undisturbed, tmp_path):
    code = "assert jax.local_device_count() == 2; yc.compare(*given, **run).results.to_netcdf(sys.argv[1])"
    assert python(code, tmp_path / "two.nc", JAX_NUM_CPU_DEVICES="2").wait() == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "two.nc"), undisturbed)
