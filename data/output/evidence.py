"""Recognising yearclass's files by what they hold, in a folder that has no ledger.

The first release kept none, and a copy may have left it behind. A table counts if it has the columns that yearclass
gave it, lies beside the report or record that was written with it, and has not been saved since.
"""

import hashlib
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

_SAME_TIME = 60.0  # seconds; a copy takes a while, and may take the files in any order
_LIMITS = r"(,\w+_(low|high))*"
_GRID = r".+,objective,objective_mc_se(,.+)?,feasible"
_PERFORMANCE = "regime,measure,stock,fleet,period,value,q05,q95,mc_se"
_FLOATS = r"(,(-?\d+\.\d+|-?[\d.]+e[-+]\d+)?)*"
_AT_AGE = (
    "catch_n catch_wt landings_n landings_wt discards_n discards_wt stock_wt m maturity f_before_spawning "
    "m_before_spawning stock_n f"
)
_IN_ORDER = "".join(f"(,{name})?" for name in _AT_AGE.split())
_TIDY = rf"year,age(?P<draw>,draw)?{_IN_ORDER}\n(\d+,\d+(?(draw),\d+){_FLOATS})?"
SUITE = (
    *("index", "fleet", "laton", "lanum", "weland", "west", "natmor", "matprop", "fprop", "mprop"),
    *("f", "n", "diton", "dinum", "wedi", "caton", "canum", "weca"),
)

# How each table starts, by the file that was written with it.
_TABLES = {
    "run.json": {
        "performance": _PERFORMANCE,
        "comparison": "regime,other,measure,stock,fleet,period,difference,q05,q95,mc_se,prob_better.*",
        "ices_statistics": "regime,stock,period,catch_median,.+",
        "start": "stock,variable,assessment,simulator,ratio,mc_se",
        "trouble": "regime,stock,trouble,years,draws",
    },
    "experiment.json": {
        "scenarios": "scenario,.+",
        "levels": "factor,level,key,value",
        "performance": f"scenario,{_PERFORMANCE}",
        "effects": "regime,measure,stock,fleet,period,term,level,kind,effect,.+|",
        "robustness": "regime,measure,stock,fleet,period,scenarios,mean,.+|",
        "precautionary": "regime,stock,period,scenarios,share,worst_prob3|",
        "scenario_warnings": "scenario,warning",
    },
    "tuning.json": {
        "parameters": "parameter,value,lowest,highest,feasible",
        "tuning": "role,criterion,measure,units,.+",
        "trail": ".+,objective,feasible",
        "grid": _GRID,
        "frontier": _GRID,
    },
    "drivers.json": {
        "shares": "regime,measure,stock,fleet,source,share,mc_se",
        "information": "source,value,mc_se,share,prob_change",
        "regret": "regime,mean,regret,mc_se,q95,prob_best.*",
    },
    "report.html": {
        "summary": "parameter,mean,sd,q05,q50,q95,r_hat,ess_bulk",
        "index": "year,index,q05,q95,nominal,trips",
        "effects": "factor,level,effect,q05,q95,trips",
        "shares": "alternative,observed,predicted,q05,q95",
        "elasticities": "variable,alternative,elasticity,q05,q95,of the others",
        "held_out_score": "model,log score,this model's gain,se,share guessed right",
        "closure_effort": "alternative,closed,share before,share after,q05,q95.*",
        "closure_welfare": "measure,value,q05,q95",
        "at_age": f"year,age,stock_n,f{_LIMITS}|stock,year,age,stock_n,f,m1,m2,eaten_n",
        "timeseries": f"year,ssb,fbar,recruits{_LIMITS}|stock,year,ssb,fbar,recruits,eaten",
        "assessed_inputs": r"year,age,stock,in_mean_f,plus_group(,\w+)*",
        "catchability": "survey,age,catchability,power,sd",
        "residuals": "source,year,age,residual(,one_step_ahead)?",
        "parameters": "parameter,estimate,se",
        "options": "basis,catch,landings,discards,fbar,ssb,ssb_change.*",
        "basis": "quantity,year,value",
        "retrospective": "peel,year,ssb,fbar,recruits",
        "mohns_rho": "quantity,rho",
        "by_season": "stock,year,season,age,stock_n,mean_n,f,m1,m2,eaten_n",
        "who_eats_whom": "year,predator,predator_age,prey,prey_age,tonnes,numbers,m2",
        "diet": "year,season,predator,predator_age,prey,prey_age,predicted,observed,stomachs",
        "suitability": "season,predator,predator_age,prey,prey_age,suitability,other_amount,other_food",
        "beside_sms": "stock,year,ssb,ssb_sms,m2,m2_sms",
        "refpts": "set,point,value,q05,q95,basis",
        "draws": "(draw,point|point,draw),fbar,recruits,ssb,ssb_per_recruit,yield,yield_per_recruit",
        "equilibrium": "fbar,recruits,ssb,ssb_per_recruit,yield,yield_per_recruit",
        "long_run": "run,f_target,yield_q05,.+,risk",
        "effort": "scenario,fleet,effort",
        "effort_by_stock": "fleet,stock,effort,status_quo,prob_choke",
        "stocks": "scenario,stock,measure,value,q05,q95",
        "targets": r"stock,fbar(,\w+)*",
    },
    "stock.json": {
        "stock": rf"{_TIDY}|slot,age,year,unit,season,area,iter,data,units",
        "surveys": "survey,year,age,index,start,end",
        "totals": "year(,catch|,landings|,discards)*",
        "indices": "fleet,year,age,index,startf,endf",
    },
}
_FITS_COMPARED = "model,elpd_loo,se,difference,difference_se,weight,unreliable_cases"  # written alone
_CONVERTED = {
    "fleets": {
        "effort": r"(?=.*\bfleet_effort\b)(?=.*\beffort_share\b).+",
        "catch": r"(?=.*\bstock\b)(?=.*\bcatch\b).+",
        "quotas": "(.*,)?stock(,.*)?",
        "advice": "(.*,)?stock(,.*)?",
    },
    "datras": dict.fromkeys(("hauls", "lengths", "fish"), "(.*,)?haul(,.*)?"),
    "series": {"series": r"[\w,]*\byear\b.*", "stocks": r"[\w,]*"},
}
_RECORD_KEYS = {
    "run.json": {"versions", "results_sha256"},
    "experiment.json": {"versions", "period"},
    "tuning.json": {"versions", "regime"},
    "drivers.json": {"versions", "objective"},
    "stock.json": {"name", "plus_group", "fbar_ages", "reference_points", "notes"},
    "convert.json": {"kind", "columns", "units", "notes"},
}


def digest(path: Path) -> str:
    """A large file is read once while it stays the same. A small one may change within a tick of the clock."""
    about = path.stat()
    stamp = about.st_dev, about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns
    return (_digest if about.st_size > 1e8 else _digest.__wrapped__)(path, stamp)


@lru_cache(maxsize=8)
def _digest(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_fit(path: Path) -> bool:
    """A stored fit says so itself, wherever it lies."""
    with suppress(OSError, RuntimeError, ValueError), path.open("rb") as file:
        if file.read(4) == b"\x89HDF":
            import h5py  # slow to load

            with h5py.File(file) as tree:
                return "yearclass_version" in tree.attrs and "posterior" in tree
    return False


def recognised(folder: Path) -> set[tuple[str, str]]:
    """The digests and names of the files in a folder that yearclass wrote, other than fits."""
    found = set()
    for witness in (*_RECORD_KEYS, "report.html"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            found |= set(_vouched_for(folder / witness))
    if _starts(folder / "comparison.csv", _FITS_COMPARED):
        found.add((digest(folder / "comparison.csv"), "comparison.csv"))
    return found


def _vouched_for(witness: Path) -> Iterator[tuple[str, str]]:
    """A report or a record, if it is yearclass's, and the files that were written with it."""
    content, record = witness.read_bytes(), {}
    if witness.suffix == ".json":
        record = json.loads(content)
        if not {"format_version", *_RECORD_KEYS[witness.name]} <= set(record):
            return
    elif not re.search(rb"<footer>Made by yearclass [^<]+</footer>\n</body>\n</html>\n?$", content[-200:]):
        return
    yield digest(witness), witness.name
    if witness.name == "run.json":
        yield record["results_sha256"], "results.nc"
    starts = _starts_of(witness.name, record)
    files = [path for name, start in starts.items() if _starts(path := witness.with_name(name), start)]
    if _is_workbook_of(book := witness.with_name("tables.xlsx"), starts):
        files.append(book)
    for path in files:
        later = path.stat().st_mtime - witness.stat().st_mtime
        # Converted tables look like users' own, so an older one does not count either. Results may be older, as
        # the report may be that of a later command.
        if (abs(later) if witness.name in ("stock.json", "convert.json") else later) <= _SAME_TIME:
            yield digest(path), path.name


def _starts_of(witness: str, record: Mapping[str, Any]) -> dict[str, str]:
    if witness == "convert.json":
        roles = "|".join(map(re.escape, record["columns"])) or r"\w+"
        tables = _CONVERTED.get(record["kind"], {record["kind"]: f"(.*,)?({roles})(,.*)?"})
    else:
        tables = _TABLES[witness]
    starts = {f"{name}.csv": start for name, start in tables.items()}
    if witness == "stock.json":
        title = re.escape(" ".join(record["name"].replace("#", " ").split()))
        starts |= {f"{stem}.txt": rf"{title}: .+\n(1|1 \d+|1\d\d)" for stem in SUITE}
    return starts


def _starts(path: Path, pattern: str) -> bool:
    """Whether a file's first lines are these. Yearclass writes no byte-order mark and no carriage return."""
    try:
        with path.open("rb") as file:
            start = file.read(2**16).decode(errors="replace")
    except OSError:
        return False
    return "\r\n" not in start and re.match(f"(?:{pattern})(\n|(?<=\n)$)", start) is not None


def _is_workbook_of(path: Path, tables: Mapping[str, str]) -> bool:
    """A spreadsheet program that saves a workbook puts its own name in it."""
    with suppress(OSError, KeyError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(path) as book:
        sheets = re.findall(r'<sheet [^>]*name="(\w+)(?: \d+)?"', book.read("xl/workbook.xml").decode())
        whole = len(sheets) == book.read("xl/workbook.xml").count(b"<sheet ")
        ours = whole and sheets and all(f"{sheet}.csv" in tables for sheet in sheets)
        return bool(ours) and b"Openpyxl" in book.read("docProps/app.xml")
    return False
