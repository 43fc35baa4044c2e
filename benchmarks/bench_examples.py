"""Whole commands from a cold start: a new process, an empty cache of fits, and all compilation."""

import os
import subprocess
import sys
import tempfile

from timing import Targets, best_of

import yearclass as yc


def cold(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        caches = {"YEARCLASS_CACHE": f"{folder}/fits", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
        command = [sys.executable, "-m", "yearclass", *arguments, "--out", f"{folder}/run"]
        return best_of(1, lambda: subprocess.run(command, env=os.environ | caches, check=True, capture_output=True))


if __name__ == "__main__":
    targets = Targets()
    targets.at_most("yearclass demo, with its fits and report", cold("demo"), 90, "s")
    barents = cold("experiment", str(yc.example("barents")))
    targets.at_most("Barents Sea, 43 scenarios of 100 draws and 50 years", barents, 600, "s")
    targets.exit()
