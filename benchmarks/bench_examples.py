"""Whole commands, as a share of the time that the first release takes for them on the same machine.

    python benchmarks/bench_examples.py [demo] [eeq] [baltic] [barents]

Each is run cold, with an empty cache, and again with one number changed. The first release is taken from git, and
runs on this environment's libraries.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Targets, best_of

FIRST_RELEASE = "a22595eb02e646c515b8a62bd4175171e1a5c357"
COMMANDS = {
    "demo": (["demo"], 20 / 44, 4 / 12),
    "eeq": (["demo", "eeq"], 40 / 89, 15 / 47),
    "baltic": (["demo", "baltic"], 75 / 221, 30 / 163),
    "barents": (["experiment", "barents"], 180 / 524, None),
}


def install_first_release(folder: Path) -> Path:
    git = ["git", "-C", str(Path(__file__).parents[1]), "archive", "-o", str(folder / "first.tar.gz")]
    subprocess.run([*git, "--prefix", "yearclass/", FIRST_RELEASE], check=True)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", str(folder / "site")]
    subprocess.run([*pip, str(folder / "first.tar.gz")], check=True)
    return folder / "site"


def seconds(arguments: list[str], again: bool, site: Path | None = None) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        own = {"YEARCLASS_CACHE": f"{folder}/cache", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
        environment = os.environ | own | {"PYTHONPATH": str(site or "")}

        def run(*changes: str) -> float:
            command = [sys.executable, "-m", "yearclass", *arguments, *changes, "--out", "run"]
            return best_of(
                1, lambda: subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            )

        return [run(), run("--set", "max_f=1.9")] if again else [run()]


def main() -> None:
    targets, ask = Targets(), [sys.executable, "-m", "yearclass", "--help"]
    targets.at_most("yearclass --help", best_of(3, lambda: subprocess.check_output(ask)), 0.3, "s")
    with tempfile.TemporaryDirectory() as folder:
        site = install_first_release(Path(folder))
        for name in sys.argv[1:] or COMMANDS:
            arguments, *aims = COMMANDS[name]
            first, ours = (seconds(arguments, aims[1] is not None, own) for own in (site, None))
            for when, then, now, aim in zip(("cold", "again"), first, ours, aims, strict=False):
                targets.at_most(f"{name}, {when}: {now:.1f} s over the first release's {then:.1f} s", now / then, aim)
    targets.exit()


if __name__ == "__main__":
    main()
