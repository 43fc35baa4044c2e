import os
import subprocess
import sys

import pytest

OURS = ["fits/" + "a" * 32 + ".npz", "traced/" + "b" * 64 + ".bin", "compiled/jit_blocks-" + "c" * 64 + "-cache"]
THEIRS = ["notes.txt", "fits/cod.nc", "fits/2021.nc", "compiled/model.bin"]


@pytest.fixture
def left(tmp_path, monkeypatch):
    """Files of a megabyte, the first used longest ago."""
    monkeypatch.setenv("YEARCLASS_CACHE", str(tmp_path))
    for day, name in enumerate(THEIRS + OURS):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(bytes(1_000_000))
        os.utime(tmp_path / name, (1e9 + 1e5 * day,) * 2)
    return lambda: [name for name in THEIRS + OURS if (tmp_path / name).exists()]


def test_it_is_shown_and_cleared_of_our_files_alone(cli, left):
    status, printed = cli("cache")
    assert (status, printed.count("1 files, 1.0 MB"), left()) == (0, 3, THEIRS + OURS)
    assert (cli("cache", "--clear")[0], left()) == (0, THEIRS)


def test_a_process_leaves_it_within_its_limit(left, monkeypatch):
    monkeypatch.setenv("YEARCLASS_CACHE_GB", "0.0025")
    subprocess.run([sys.executable, "-c", "import yearclass.simulate"], check=True)
    assert left() == THEIRS + OURS[1:]


@pytest.mark.parametrize("limit", ["2GB", "-1", "nan"])
def test_a_limit_that_is_no_number_of_gigabytes_is_refused(cli, left, monkeypatch, limit):
    monkeypatch.setenv("YEARCLASS_CACHE_GB", limit)
    status, printed = cli("cache")
    assert (status, "YEARCLASS_CACHE_GB" in printed) == (2, True)
