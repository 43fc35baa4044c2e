import pandas as pd
import pytest

from yearclass.data import InputError, read_fleets, read_logbook, read_stomachs

KEYS = "ID,Country,Year,Quarter,IntercatchMetierTag,VesselLengthCategory,FDFVessel,Area"


def test_eflalo_has_day_first_dates_text_codes_and_no_species_called_tot(write, eflalo):
    logbook = read_logbook(write(eflalo.replace("LE_KG_PLE", "le_kg_ple (kg)")))
    assert logbook.species == ("COD", "PLE")
    assert logbook["vessel"].tolist() == ["007", "007", "012"]
    assert logbook["rectangle"].tolist() == ["44E3", "44E4", "43E9"]
    assert logbook["date"].dt.strftime("%d %b").tolist() == ["02 Feb", "03 Feb", "05 Mar"]
    assert logbook["days"].tolist() == [2.5, 2.5, 0.5]
    assert logbook["landings"].tolist() == [1260.5, 80, 40]


def test_rectangles_that_a_spreadsheet_made_numbers_are_restored(write, eflalo):
    logbook = read_logbook(write(eflalo.replace("44E3", "4.40E+04").replace("44E4", "440000")))
    assert logbook["rectangle"].tolist() == ["44E3", "44E4", "43E9"]
    assert "restored" in logbook.notes[0]


def test_any_trip_table_is_read_by_its_named_columns_and_impossible_values_are_noted(write):
    path = write("Fartøj;Dato;Lat;Fangst\nA;2020-01-05;556;12,5\nB;2020-01-06;55,6;-9\n")
    with pytest.raises(InputError, match="--column vessel=NAME"):
        read_logbook(path)
    logbook = read_logbook(path, columns={"vessel": "Fartøj", "date": "Dato", "landings": "Fangst"})
    assert logbook.frame[["latitude", "landings"]].fillna(0).values.tolist() == [[0, 12.5], [55.6, 0]]
    assert ["line 3" in logbook.notes[0], "line 2" in logbook.notes[1]] == [True, True]


def test_the_scallop_trips_are_recognised(shared, cli):
    path = shared / "logbook/us-scallop-trips/scallop.csv"
    assert "read as logbook" in cli("convert", path)[1]
    logbook = read_logbook(path)
    assert [logbook[name].nunique() for name in ("trip", "vessel", "zone", "year")] == [10000, 130, 465, 13]
    assert logbook["landings"].sum() == pytest.approx(pd.read_csv(path)["LANDED_OBSCURED"].sum())


def test_wgmixfish_submissions_become_fleets_with_shares(write):
    for country, effort in (("DK", 300), ("SE", 100)):
        rows = f"{country}1,{country},2020,1,OTB,10<24m,,27.4,{effort},3,1\n"
        rows += f"{country}2,{country},2020,2,GNS,10<24m,,27.4,100,2,1\n"
        write(f"{KEYS},KWdays,DaysatSea,NoVessels\n{rows}", f"call/{country} metier effort.csv")
    catch = f"{KEYS},Species,Landings,Value,Discards\nDK1,DK,2020,1,OTB,10<24m,,27.4,COD,10,25000,2\n"
    catch += "DK2,DK,2020,2,GNS,10<24m,,27.4,COD,4,8000,\n"
    fleets = read_fleets(write(catch, "call/DK metier catch.csv").parent)
    assert fleets.effort[["fleet", "effort_share"]].values.tolist() == [
        ["DK_10<24m", 0.75],
        ["DK_10<24m", 0.25],
        ["SE_10<24m", 0.5],
        ["SE_10<24m", 0.5],
    ]
    assert fleets.catch[["catch", "price"]].values.tolist() == [[12, 2500], [4, 2000]]
    assert any("1 rows have no discards" in note for note in fleets.notes)


def test_the_celtic_sea_tables_give_the_published_haddock_f(shared):
    folder = shared / "mixed-fisheries/celtic-sea-2020-fcube"
    fleets = read_fleets(folder)
    assert [fleets.catch[name].nunique() for name in ("fleet", "stock")] == [24, 12]
    published = pd.read_csv(folder / "fcube_effort_by_scenario.csv").query("scenario == 'sq_E' and year == 2021")
    haddock = fleets.catch.query("year == 2021 and stock == 'had.27.7b-k'").merge(fleets.effort)
    status_quo = haddock["fleet"].map(published.set_index("fleet")["effort"])
    assert (haddock["catchability"] * haddock["effort_share"] * status_quo).sum() == pytest.approx(0.423, abs=0.001)
    assert fleets.advice.query("stock == 'cod.27.7e-k' and year == 2021")["catch"].item() == 0


def test_a_flbeia_scenario_gives_the_published_cod_catch(shared):
    fleets = read_fleets(shared / "mixed-fisheries/north-sea-2021-flbeia", select={"scenario": "max"})
    for table in (fleets.catch, fleets.quotas):
        assert table.query("year == 2022 and stock == 'COD-NS'")["catch"].sum() == pytest.approx(64648, abs=1)
    assert fleets.effort["fleet"].nunique() == 40


def test_sms_stomachs_get_names_and_centimetres(shared):
    folder = shared / "multispecies/baltic-sms-2022"
    stomachs, plain = read_stomachs(folder), pd.read_csv(folder / "summary_stom.out", sep=r"\s+")
    by_prey = dict(zip(("other", "Herring", "Sprat"), plain.groupby("Prey.no")["stom.input"].sum(), strict=True))
    assert stomachs.frame.groupby("prey")["amount"].sum().to_dict() == pytest.approx(by_prey)
    assert stomachs["share"].to_numpy() == pytest.approx(plain["stom.input"].to_numpy(), abs=1e-3)
    assert stomachs["predator_length"].iloc[0] == 17.7


def test_prey_weights_become_shares_of_each_stomach(write):
    text = "Stomach ID,Predator,Prey,Prey weight\n1,cod,sprat,30\n1,cod,Other food,10\n2,cod,,0\n3,cod,sprat,5\n"
    stomachs = read_stomachs(write(text))
    assert stomachs.frame[["prey", "share"]].values.tolist() == [["sprat", 0.75], ["other", 0.25], ["sprat", 1]]
    assert "1 row of empty stomachs" in stomachs.notes[-1]
