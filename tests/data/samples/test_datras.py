import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from yearclass.data import InputError, read_datras, read_fish

NEWER = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur,": "HaulDuration,",
    "StatRec": "StatisticalRectangle",
    "LngtCode": "LengthCode",
    "LngtClass": "LengthClass",
    "HLNoAtLngt": "NumberAtLength",
    "CANoAtLngt": "NumberAtLength",
    "SubFactor": "SubsamplingFactor",
    "AgeRings": "IndividualAge",
    "IndWgt": "IndividualWeight,DateofCalculation",  # a header with more fields than its rows
    "Maturity": "IndividualMaturity",
}


def blocks(text):
    return ["RecordType" + block for block in text.split("RecordType")[1:]]


def test_counts_lengths_and_codes_follow_the_exchange_format(write, exchange):
    survey = read_datras(write(exchange))
    assert survey.hauls["rectangle"].tolist() == ["44E1", "44E3"]
    assert survey.hauls["longitude"].fillna(99).tolist() == [-9, 99]
    lengths = survey.lengths[["species", "length", "length_step", "count", "valid"]].values.tolist()
    assert lengths == [["126436", 40, 1, 3 * 2.5 * 30 / 60, True], ["126417", 12.5, 0.5, 2.25, False]]
    assert survey.fish[["length", "age", "weight", "count"]].fillna(-1).values.tolist()[:2] == [
        [40.5, 4, 0.545, 2],
        [20, -1, -1, 1],
    ]


def test_newer_headers_other_orders_and_frames_give_the_same_tables(write, exchange):
    newer = "".join(reversed(blocks(exchange)))
    for old, new in NEWER.items():
        newer = newer.replace(old, new)
    frames = [pd.read_csv(io.StringIO(block), dtype={"StatRec": str}) for block in blocks(exchange)]
    expected = read_datras(write(exchange))
    for survey in (read_datras(write(newer, "newer.csv")), read_datras(frames)):
        pd.testing.assert_frame_equal(survey.lengths, expected.lengths)
        pd.testing.assert_frame_equal(survey.fish, expected.fish)


def test_a_national_maturity_scale_is_unknown_until_the_user_says(write, exchange):
    survey = read_datras(write(exchange))
    assert survey.fish["mature"].fillna(-1).tolist() == [1, -1, -1]
    assert any("stages I, IV" in note for note in survey.notes)
    assert read_fish(write(exchange), mature=["III", "IV"])["mature"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("choice", "sizes"),
    [
        ({"species": "Gadus morhua"}, (2, 1, 3)),
        ({"species": 161722}, (2, 1, 0)),
        ({"years": (2010, None)}, (1, 1, 1)),
        ({"areas": "43E0-45E2"}, (1, 1, 2)),
        ({"areas": ["44e3"], "species": "cod"}, (1, 0, 1)),
    ],
)
def test_filters_keep_the_hauls_without_the_species(write, exchange, choice, sizes):
    survey = read_datras(write(exchange), **choice)
    assert (len(survey.hauls), len(survey.lengths), len(survey.fish)) == sizes


def test_what_would_give_a_wrong_count_is_refused(write, exchange):
    with pytest.raises(InputError, match="2 hauls come twice"):
        read_datras([write(exchange)] * 2)
    with pytest.raises(InputError, match="line 5, column LngtCode: 7 is not a length code"):
        read_datras(write(exchange.replace("2.5,1,40", "2.5,7,40")))
    with pytest.raises(InputError, match=r"no species codd\. Did you mean cod"):
        read_datras(write(exchange), species="codd")


@pytest.mark.parametrize(
    "name", ["bits-2009", "ns-ibts-2009q3-old-layout", pytest.param("ns-ibts-2005", marks=pytest.mark.validation)]
)
def test_real_surveys_have_the_totals_of_a_plain_loop(shared, name):
    (path,) = (shared / "datras" / name).glob("*.zip")
    with zipfile.ZipFile(path) as archive:
        text = archive.read(archive.namelist()[0]).decode()
    records = {
        rows[0]["RecordType"]: rows for block in blocks(text) if (rows := list(csv.DictReader(block.splitlines())))
    }

    def haul(row):
        return tuple(row[key] for key in ("Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo"))

    hours = {haul(row): float(row["HaulDur"]) / 60 if row["DataType"] == "C" else 1 for row in records["HH"]}
    cod = {kind: [row for row in records[kind] if row["SpecCode"] in ("164712", "126436")] for kind in ("HL", "CA")}
    counts = [
        float(row["HLNoAtLngt"]) * float(row["SubFactor"]) * hours[haul(row)]
        for row in cod["HL"]
        if row["LngtClass"] != "-9"
    ]
    lengths = [
        float(row.get("LngtClass") or row["LngtClas"]) / (1 if row["LngtCode"] == "1" else 10) for row in cod["CA"]
    ]

    survey = read_datras(path, species="cod")
    assert len(survey.hauls) == len(records["HH"])
    assert survey.lengths["count"].to_numpy() == pytest.approx(np.array(counts))
    assert survey.fish["length"].to_numpy() == pytest.approx(np.array(lengths))
