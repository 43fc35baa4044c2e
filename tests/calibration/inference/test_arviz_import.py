import os
import subprocess
import sys
from importlib.metadata import version

import pytest

# Another process renames the file between this one's writing and renaming it.
OVERTAKEN = """
from pathlib import Path
rename = Path.replace
def twice(path, target):
    if path.name == "daily_warning.tmp":
        print("overtaken")
        rename(path, target)
    return rename(path, target)
Path.replace = twice
from yearclass.calibration.inference.arviz_import import import_old_arviz
import_old_arviz()
import arviz
print(arviz.psislw.__name__)
"""


@pytest.mark.skipif(not version("arviz").startswith("0.23") or sys.platform != "linux", reason="no such file is kept")
def test_arviz_is_imported_although_another_process_stamps_the_day_first(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", OVERTAKEN], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["overtaken", "psislw"], done.stderr
