"""Seeded properties: what is written reads back, and damage gives a result or our own error."""

import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass import data
from yearclass.data.formats import detect

SIZED = ("catch_n", "catch_wt", "landings_n", "discards_n", "stock_wt", "m", "stock_n", "f")
SHARES = ("maturity", "f_before_spawning", "m_before_spawning")


def random_stock(seed, draws):
    rng = np.random.default_rng(seed)
    years, ages = (
        rng.integers(1900, 2020) + np.arange(rng.integers(1, 9)),
        rng.integers(0, 4) + np.arange(rng.integers(1, 7)),
    )
    variables = {}
    for name in (*SIZED, *SHARES):
        shape = (len(years), len(ages), *([draws] if draws and name in ("stock_n", "f") else []))
        values = rng.random(shape) if name in SHARES else rng.lognormal(0, 4, shape)
        values.flat[1:] = np.where(rng.random(values.size - 1) < 0.2, rng.choice([0, np.nan]), values.flat[1:])
        variables[name] = ("year", "age", "draw")[: len(shape)], values
    coords = {"year": years, "age": ages} | ({"draw": np.arange(draws)} if draws else {})
    rows = [
        (name, year, age, rng.lognormal(), 0.25, rng_end)
        for name, survey_ages, rng_end in (("=Ægir, Q1", ages, 0.5), ("2nd; acoustic", [-1], 0.25))
        for year in years
        for age in survey_ages
        if year == years[0] or rng.random() < 0.8
    ]
    return data.Stock(
        "Torsk på Møre",
        xr.Dataset(variables, coords),
        pd.DataFrame({"catch": rng.lognormal(8, 1, len(years))}, index=pd.Index(years, name="year")),
        pd.DataFrame(rows, columns=["survey", "year", "age", "index", "start", "end"]),
        plus_group=bool(seed % 2),
        fbar_ages=(int(ages[0]), int(ages[-1])),
        reference_points={"blim": rng.random()},
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("layout", "draws"), [("tidy", 0), ("tidy", 3), ("flr", 11), ("lowestoft", 0)])
def test_a_written_stock_reads_back_the_same(tmp_path, layout, draws, seed):
    stock = random_stock(seed, draws)
    data.write_stock(stock, tmp_path, format=layout)
    back = data.read_stock(tmp_path)
    xr.testing.assert_equal(back.at_age, stock.at_age)
    pd.testing.assert_frame_equal(back.totals, stock.totals, check_exact=True, check_index_type=False)
    pd.testing.assert_frame_equal(back.surveys, stock.surveys, check_exact=True, check_dtype=False)
    for name in ("name", "plus_group", "fbar_ages", "reference_points"):
        assert getattr(back, name) == getattr(stock, name)


TABLES = {
    "tidy.csv": (
        data.read_stock,
        "year,age,iter,catch.n,stock.n,harvest,m\n2001,1,1,5,9,.1,.2\n2001,2+,1,3,7,.2,.2\n2002,1,1,4,8,.1,.2\n",
    ),
    "long.csv": (
        data.read_stock,
        "slot,age,year,iter,data\nm,1,2001,1,0.2\nm,2,2001,1,0.1\ncatch,all,2001,1,7\nmat,1,2001,1,1\n",
    ),
    "indices.csv": (data.read_stock, "fleet,startf,endf,year,age,index\nA,0,0.25,2001,1,4.7\nB,0.5,1,2002,all,3\n"),
    "catage.csv": (data.read_stock, "Catch\nYear;1;2;3+\n2001;1,5;2;3\n2002;4;5;6\n"),
    "series.csv": (
        data.read_recruitment,
        "stock,year,rec_age,rec,ssb,Purpose\ncod,2001,1,5,6,Advice\ncod,2002,1,7,8,Advice\n",
    ),
    "sag.xml": (
        data.read_sag,
        "<A><StockCode>x</StockCode><D><Year>2001</Year><SSB>3</SSB></D><D><Year>2002</Year></D></A>",
    ),
    "fish.csv": (
        data.read_fish,
        "date,length (mm),age,sex,maturity\n9/2/2003,310,10,F,61\n4/23/2001,700,66,M,Mature\n",
    ),
    "trial.dat": (data.read_selectivity_trial, "Lengths nfine nwide\n24 1 0\n25 4 2\n26 3 3\n"),
    "nets.dat": (data.read_selectivity_trial, "52.5 52 11 1\n54.5 102 91 16\n"),
    "effort.csv": (data.read_fleets, "fleet,metier,year,fleet_effort,effshare\nA,OTB,2017,28,0.4\nA,GNS,2017,28,0.6\n"),
    "catch.csv": (data.read_fleets, "fleet,stock,year,landings,discards,value\nA,cod,2017,2,0.4,9\nB,cod,2017,3,,8\n"),
    "diet.csv": (data.read_stomachs, "Year,Predator,Prey,eatenW\n1974,Cod,Herring,10.5\n1974,Cod,Sprat,3\n"),
}
WORDS = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b" ",
    b"\t",
    b"-1",
    b"0",
    b"NA",
    b"#",
    b"1e999",
    b"1e300",
    b"2000000000",
    b"\xff",
    b"\0",
    b"+",
    b".",
    "²".encode(),
]


def damaged(content, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, lines = chance.randrange(len(content) + 1), content.split(b"\n")
        line = chance.randrange(len(lines))
        content = chance.choice(
            [
                content[:at],
                content[:at] + chance.choice(WORDS) + content[at + chance.choice([0, 1, 1, 4]) :],
                content[:at] + chance.choice(WORDS) + content[at:].lstrip(b"0123456789."),
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join([*lines[:line], chance.choice(lines), *lines[line:]]),
            ]
        )
    return content


def packed_samples(exchange):
    book, archive = io.BytesIO(), io.BytesIO()
    pd.DataFrame({"year": [2001], "age": [1], "m": [0.2]}).to_excel(book)
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packing:
        packing.writestr(zipfile.ZipInfo("exchange.csv"), exchange, zipfile.ZIP_DEFLATED)
    return {
        "book.xlsx": (data.read_stock, book.getvalue()),
        "exchange.zip": (data.read_datras, archive.getvalue()),
        "fish.csv.gz": (data.read_fish, gzip.compress(TABLES["fish.csv"][1].encode(), mtime=0)),
    }


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # products of numbers such as 1e300 overflow
@pytest.mark.parametrize("rounds", [4, pytest.param(200, marks=pytest.mark.validation)])
def test_damaged_files_give_a_result_or_our_own_error(write, suite, exchange, eflalo, rounds):
    samples = TABLES | {"hl.csv": (data.read_datras, exchange), "trips.csv": (data.read_logbook, eflalo)}
    samples |= packed_samples(exchange)
    samples |= {
        f"suite/{name}": (lambda path: data.read_stock(path.parent), text) for name, text in suite.files.items()
    }
    outcomes = set()
    for name, (read, sample) in samples.items():
        suite()
        for seed in range(rounds):
            content = damaged(sample.encode() if isinstance(sample, str) else sample, random.Random(f"{name} {seed}"))
            for attempt in (read, lambda path: detect(path, {}, {})):
                try:
                    repr(attempt(write(content, name)))
                    outcomes.add("result")
                except data.InputError:
                    outcomes.add("refused")
                except Exception as error:
                    error.add_note(f"{name}: {content!r}")
                    raise
    assert outcomes == {"result", "refused"}
