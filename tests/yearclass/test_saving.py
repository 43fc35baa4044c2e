import errno
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from uncertain import YEARS, fishery

import yearclass as yc
from yearclass import runs, workbook


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr(runs, "report_html", lambda comparison: f"seed {comparison.seed}")


def run(**options):
    return yc.compare(
        fishery(), {"=1+1": yc.ConstantF(0.1), "#N/A": yc.ConstantF(0.3)}, years=YEARS, draws=64, **options
    )


def test_the_workbook_holds_the_tables_and_names_stay_text(tmp_path):
    found = run()
    yc.save_run(found, tmp_path)
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert book.sheetnames[:4] == ["performance", "comparison", "start", "trouble"]
    assert [(cell.value, cell.data_type) for cell in book["performance"]["A"][1:3]] == [("=1+1", "s"), ("#N/A", "s")]
    assert [cell.value for cell in book["performance"]["F"][1:]] == pytest.approx(found.performance()["value"].tolist())


def test_a_long_table_goes_on_in_another_sheet_and_odd_cells_do_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    table = pd.DataFrame({"=name": ["a\x07", "", "-x"], "value": [1.5, np.nan, np.inf]})
    workbook.write_workbook({"table": table}, tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert list(book["table"].values)[:2] == [("=name", "value"), ("a\ufffd", 1.5)]
    assert list(book["table 2"].values) == [("=name", "value"), ("-x", None)]


def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    yc.save_run(run(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(yc.InputError, match="No space left"):
        yc.save_run(run(seed=1), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_results_on_disk_are_saved_opened_and_saved_over_themselves(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "IN_MEMORY_GB", 0)
    yc.save_run(run(memory_gb=0), tmp_path)
    opened = yc.load_run(tmp_path)
    yc.save_run(opened, tmp_path)
    yc.save_run(run(seed=1), tmp_path)
    yc.save_run(opened, tmp_path / "copy")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "copy/results.nc"), run().results)
