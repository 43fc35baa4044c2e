"""Time and memory of reading a simulated EFLALO logbook: a million rows, and a tenth of that."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

ROWS = 1_000_000
PIECE = 100_000
SPECIES = ("COD", "HAD", "WHG", "POK", "PLE", "SOL", "NEP", "MON", "HKE", "HER")
MOST_SECONDS, MOST_GB, MOST_RATIO = 15.0, 2.0, 12.0

# A fresh process, so that the peak memory is the reader's own.
READ = """
import json, resource, sys, time
from yearclass.data import read_logbook
start, busy = time.perf_counter(), time.process_time()
logbook = read_logbook(sys.argv[1])
seconds, busy = time.perf_counter() - start, time.process_time() - busy
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, busy, peak / 1e9, len(logbook), logbook["landings"].sum()]))
"""


def piece(first: int, random: np.random.Generator) -> pd.DataFrame:
    """Fishing events with all 31 standard columns and ten species, four to a trip."""
    trip = (first + np.arange(PIECE)) // 4
    vessel, start = trip % 2000, (trip * 7) % 3650
    days = pd.date_range("2010-01-01", periods=3660).strftime("%d/%m/%Y").to_numpy()
    clock = pd.date_range("2010-01-01", periods=1440, freq="min").strftime("%H:%M").to_numpy()
    rectangles = [f"{row}{column}" for row in range(31, 52) for column in ("E3", "E9", "F0", "F4", "G1")]
    columns = {
        "VE_REF": np.char.add("V", vessel.astype(str)),
        "VE_FLT": "OTB24",
        "VE_COU": "DNK",
        "VE_LEN": 10 + vessel % 30,
        "VE_KW": 100 + vessel % 900,
        "VE_TON": 20 + vessel % 300,
        "FT_REF": trip,
    }
    for end, offset in (("D", 0), ("L", 4)):
        harbour = np.array(["Thyborøn", "Skagen", "Hanstholm"])[vessel % 3]
        columns |= {f"FT_{end}COU": "DNK", f"FT_{end}HAR": harbour}
        columns |= {f"FT_{end}DAT": days[start + offset], f"FT_{end}TIME": clock[(trip + offset) % 1440]}
    columns |= {"LE_ID": first + np.arange(PIECE), "LE_CDAT": days[start + np.arange(PIECE) % 4]}
    columns |= {f"LE_{end}TIME": random.choice(clock, PIECE) for end in "SE"}
    for end in "SE":
        columns[f"LE_{end}LAT"] = random.uniform(51, 61, PIECE).round(4)
        columns[f"LE_{end}LON"] = random.uniform(-4, 9, PIECE).round(4)
    columns |= {"LE_GEAR": "OTB", "LE_MSZ": 120, "LE_RECT": random.choice(rectangles, PIECE), "LE_DIV": "IVb"}
    columns |= {"LE_MET_level6": "OTB_DEF_>=120_0_0", "LE_UNIT": "KWDAYS", "LE_EFF": 100 + vessel, "LE_EFF_VMS": "NA"}
    for code in SPECIES:
        caught = (random.lognormal(5, 1, PIECE) * (random.random(PIECE) < 0.5)).round(1)
        columns |= {f"LE_KG_{code}": caught, f"LE_EURO_{code}": (2.3 * caught).round(2)}
    return pd.DataFrame(columns)


def measure(rows: int, folder: Path) -> tuple[float, float]:
    path, random, landed = folder / f"{rows}.csv", np.random.default_rng(1), 0.0
    with path.open("wb") as file:
        for first in range(0, rows, PIECE):
            events = piece(first, random)
            landed += events.filter(like="LE_KG_").to_numpy().sum()
            options = csv.WriteOptions(include_header=first == 0, quoting_style="none")
            csv.write_csv(pa.Table.from_pandas(events, preserve_index=False), file, options)
    result = subprocess.run([sys.executable, "-c", READ, path], check=True, stdout=subprocess.PIPE)
    seconds, busy, gigabytes, count, total = json.loads(result.stdout)
    if count != rows or not np.isclose(total, landed):
        sys.exit(f"Read {count} rows and {total} kg, but wrote {rows} rows and {landed} kg.")
    size = path.stat().st_size / 1e6
    print(f"{rows:>9,} rows, {size:3.0f} MB: {seconds:5.2f} s ({busy:.2f} s of CPU), {gigabytes:.2f} GB")
    return seconds, gigabytes


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        tenth, _ = measure(ROWS // 10, Path(folder))
        seconds, gigabytes = measure(ROWS, Path(folder))
    figures = (
        ("seconds for a million rows", seconds, MOST_SECONDS),
        ("GB for a million rows", gigabytes, MOST_GB),
        ("times the time, for ten times the rows", seconds / tenth, MOST_RATIO),
    )
    for name, value, target in figures:
        print(f"{value:6.2f} {name} (target: under {target:g}){'' if value < target else '  MISSED'}")
    return int(any(value >= target for _, value, target in figures))


if __name__ == "__main__":
    sys.exit(main())
