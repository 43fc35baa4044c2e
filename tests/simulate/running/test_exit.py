import subprocess
import sys

import xarray as xr

# As in the command line, no cycle is collected at exit, so the file is still open when Python has gone.
PROGRAM = """
import gc, pathlib, sys
from yearclass.simulate.performance.streamed import ResultsFile

cycle = [ResultsFile(pathlib.Path(sys.argv[1]))]
cycle.append(cycle)
print(float(cycle[0].results["ssb"].sum()))
gc.freeze()
"""


def test_a_process_ends_cleanly_with_its_results_still_open_on_disk(tmp_path):
    xr.Dataset({"ssb": ("draw", [1.0, 2.0])}).to_netcdf(tmp_path / "results.nc", engine="h5netcdf")
    done = subprocess.run([sys.executable, "-c", PROGRAM, tmp_path / "results.nc"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "3.0\n"), done.stderr
