import numpy as np
import pandas as pd
import pytest

from yearclass.data import InputError, read_fish, read_recruitment, read_sag, read_selectivity_trial


def test_sag_keeps_the_advice_of_each_stock_with_its_reference_points(shared):
    folder = shared / "sag/all-stocks-2022"
    sag, plain = read_sag(folder), pd.read_csv(folder / "SAG_summary.csv").query("Purpose == 'Advice'")
    assert (len(sag.stocks), sag["ssb"].sum()) == (181, pytest.approx(plain["SSB"].sum()))
    assert sag.stocks.set_index("stock").loc["ple.27.420", ["fmsy", "blim", "btrigger"]].tolist() == [
        0.152,
        341003,
        473850,
    ]
    assert any("ssb is an index or a ratio" in note for note in sag.notes)


def test_sag_summary_tables_and_xml_are_read(shared):
    cod = read_sag(shared / "sag/cod.27.47d20").frame.set_index("year")
    assert cod.loc[2021, ["ssb_low", "ssb", "ssb_high"]].tolist() == [27703, 37912, 51884]
    path = shared / "sag/san.sa.6-xml/sag_upload.xml"
    catches = [float(piece.split("<")[0]) for piece in path.read_text().split("<Catches>")[1:]]
    assert read_sag(path)["catch"].dropna().tolist() == catches


def test_one_of_many_series_is_chosen_with_its_lag_and_reference_points(shared):
    path = shared / "stock-recruit/ices-2021/series.csv"
    with pytest.raises(InputError, match=r"52 stocks .* option stock"):
        read_recruitment(path)
    cod = read_recruitment(path, stock="cod.27.47d20")
    assert (cod.recruitment_age, cod.reference_points["blim"]) == (1, 69841)
    assert cod["recruits"].sum() == pytest.approx(pd.read_csv(path).query("stock == 'cod.27.47d20'")["rec"].sum())


def test_a_header_gives_the_recruitment_age_and_unit_and_covariates_are_kept(write):
    series = read_recruitment(write("Year,Recruits age 2 (millions),SSB (t),NAO\n2002,1.5,900,0.3\n2001,-1,800,-1.2\n"))
    assert series.recruitment_age == 2
    assert series.frame.fillna(0).values.tolist() == [[2001, 0, 800, -1.2], [2002, 1500, 900, 0.3]]


def test_pairs_of_ssb_and_recruits_are_not_lagged_twice(write):
    series = read_recruitment(write("ssb_year,rec_year,ssb,rec\n2001,2003,10,7\n2002,2004,20,8\n"))
    assert (series.recruitment_age, series.frame.set_index("year")["recruits"].dropna().to_dict()) == (
        2,
        {2003: 7, 2004: 8},
    )
    assert read_recruitment(write("S,R\n10,7\n20,8\n")).recruitment_age == 0


def test_a_repeated_year_and_xml_with_entities_are_refused(write):
    with pytest.raises(InputError, match=r"lines 2 and 3: both are for .*year 2001"):
        read_recruitment(write("year,ssb,rec\n2001,10,7\n2001,20,8\n"))
    with pytest.raises(InputError, match="DOCTYPE"):
        read_sag(write('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "sag.xml"))


def test_real_fish_have_their_published_numbers(shared):
    males = read_fish(shared / "growth-maturity/black-drum/BlackDrum2001.csv", select={"sex": "M"})
    assert (males["age"] < 50).sum() == 74
    assert "length" not in males.units and "look like mm" in males.notes[0]
    rockfish = read_fish(shared / "growth-maturity/yelloweye-rockfish/YERockfish.csv")
    assert (len(rockfish), rockfish["mature"].isna().sum(), rockfish["year"].iloc[0]) == (158, 10, 2003)


def test_fish_come_in_centimetres_and_kilograms_when_the_unit_is_stated(write):
    fish = read_fish(write("TL (mm),Weight,Age,Sex\n405,545,0,F\n-9,600,-1,u\n"), units={"weight": "g"})
    assert fish.units == {"length": "cm", "weight": "kg"}
    assert fish.frame.iloc[0].tolist() == [40.5, 0, 0.545, "female"]
    assert fish.frame.iloc[1].isna().tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("stages", "mature", "expected"),
    [
        ([0, 1, 1], None, [0, 1, 1]),
        (["Immature", "MATURE", ""], None, [0, 1, -1]),
        ([0.2, 0.5, 1], None, [0.2, 0.5, 1]),
        ([61, 62, 66], None, [0, 1, -1]),
        ([1, 2, 3], None, [-1, -1, -1]),
        ([1, 2, 3], [3, 4], [0, 0, 1]),
    ],
)
def test_maturity_is_read_only_where_the_scale_or_the_user_says(stages, mature, expected):
    fish = read_fish(pd.DataFrame({"length": [10, 20, 30], "maturity": stages}), mature=mature)
    assert fish["mature"].fillna(-1).tolist() == expected


@pytest.mark.parametrize(
    ("name", "design"),
    [("haddock-alternate-haul/haddock.dat", "paired"), ("haddock-covered-codend/Clark113_20min.dat", "covered")],
)
def test_real_trials_tell_their_design(shared, name, design):
    trial = read_selectivity_trial(shared / "selectivity" / name)
    assert trial.design == design
    assert np.array_equal(
        trial.frame[["length", "control", "test"]], np.loadtxt(shared / "selectivity" / name, skiprows=1)
    )


def test_a_gillnet_trial_without_a_header_takes_its_meshes_from_the_user(shared):
    path, meshes = shared / "selectivity/sockeye-gillnet/holt.dat", [13.5, 14, 14.8, 15.4, 15.9, 16.6, 17.8, 19]
    totals = read_selectivity_trial(path, meshes=meshes).frame.groupby("mesh")["count"].sum()
    assert totals.to_dict() == dict(zip(meshes, np.loadtxt(path)[:, 1:].sum(axis=0), strict=True))
    with pytest.raises(InputError, match="8 nets, but 2 mesh sizes"):
        read_selectivity_trial(path, meshes=[1, 2])


@pytest.mark.parametrize(
    "text", ["length,M60,M70,M80\n30,2,1,0\n40,0,3,4\n", "length,mesh,n\n30,60,2\n30,70,1\n40,70,3\n40,80,4\n"]
)
def test_gillnet_counts_read_alike_wide_and_long(write, text):
    rows = read_selectivity_trial(write(text)).frame
    assert rows.pivot(index="length", columns="mesh", values="count").to_dict("list") == {
        60: [2, 0],
        70: [1, 3],
        80: [0, 4],
    }


def test_of_two_unnamed_gears_the_one_with_the_larger_fish_is_under_test(write):
    path = write("20 0 9\n30 5 5\n40 9 1\n", "trial.dat")
    with pytest.raises(InputError, match="do not tell the design"):
        read_selectivity_trial(path)
    assert read_selectivity_trial(path, design="covered")["test"].tolist() == [0, 5, 9]
