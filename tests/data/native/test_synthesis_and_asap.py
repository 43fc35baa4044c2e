"""Made-up files with what the published ones lack: seasons, areas, fleets, discards and indices in biomass."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from yearclass.data import InputError, read_stock, write_stock
from yearclass.data.stocks.checks import doubts_of_scale

YEARS, SEASONS, DURATIONS = (2001, 2002, 2003), (1, 2), (0.25, 0.75)
WEIGHT, MATURE, SELECTED = np.array([0.1, 1, 2, 3]), np.array([0, 0.2, 0.8, 1]), np.array([0.1, 0.5, 1, 1])
KEPT = np.array([0, 0.5, 1, 1])  # by fleet 2


def line(*cells):
    return " ".join(
        f"{value:.6g}" if isinstance(value, float) else str(value)
        for cell in cells
        for value in np.atleast_1d(cell).tolist()
    )


def made_up_report(pope=False, eggs=1.0):
    """Two areas with a fleet each, two sexes, and recruits and spawning in season 2, by a plain loop."""
    rows, truth = defaultdict(list), defaultdict(lambda: defaultdict(float))
    alive = {(area, sex): np.array([0, 400.0, 200, 100]) * area for area in (1, 2) for sex in (1, 2)}
    for year, season, area in product(YEARS, SEASONS, (1, 2)):
        ssb = dead = landed = 0.0
        for sex in (1, 2):
            n, weight = alive[area, sex], WEIGHT * season / sex
            n[0] = 500.0 * (season == 2)
            m = (0.2 * sex + 0.05 * (year - 2003) * (not pope)) * DURATIONS[season - 1]
            f = 0.3 * area * SELECTED * DURATIONS[season - 1]
            caught = n * np.exp(-m / 2) * (1 - np.exp(-f)) if pope else n * f / (f + m) * (1 - np.exp(-f - m))
            kept, output = caught * (KEPT if area == 2 else 1), eggs * weight * MATURE
            for when, values in (("B", n), ("M", n * np.exp(-(f + m) / 2))):
                rows["n"].append(line(area, 1, sex, 2, 1, 1, sex, year, season, year, when, "TIME", values))
            start = line(area, area, sex, "XX XX"), line(sex, year, season, "XX TIME")
            rows["catch"].append(line(start[0], "dead", start[1], caught))
            rows["kept"] += [line(start[0], "ret", start[1], kept)] * (area == 2)
            if year == 2001:
                rows["selex"].append(line("bodywt", area, year, season, sex, sex, "label", 1.1 * weight))
                rows["selex"] += [line("Fecund NA", year, 2, 1, 1, "label", output)] * (season == 2 and sex == 1)
                rows["weight"].append(line(sex, year, season, weight))
                for age in range(4):
                    rows["biology"].append(line(season, sex, age, 0.2 * sex, weight[age], output[age], 1.0, 1.0))
            ssb += (n * np.exp(-(f + m) / 3)) @ output * (season == 2 and sex == 1)
            dead, landed = dead + caught @ weight * 1.1, landed + kept @ weight * 1.1
            truth["stock_n"][year] += n * ((np.arange(4) == 0) == (season == 2))
            truth["landings_n"][year] += kept
            left = n * np.exp(-f - m)
            truth["left"][year] += left * (season == 2)
            alive[area, sex] = left if season == 1 else np.array([0, left[0], left[1], left[2] + left[3]])
        for name, value in (("ssb", ssb), ("catch", dead), ("landings", landed)):
            truth[name][year] += value
        own = [line(dead, landed, 0.1), "_ _ _"][:: 1 if area == 1 else -1]
        rows["series"].append(line(area, year, "TIME", season, float(ssb) if season == 2 else "_", *own))
    rate = "Hrate" if pope else "F"
    fleets = " ".join(f"dead(B):_{fleet} retain(B):_{fleet} {rate}:_{fleet}" for fleet in (1, 2))
    counted = "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Time Beg/Mid Era 0 1 2 3"
    caught = "Area Fleet Sex XX XX Type Morph Yr Seas XX Era 0 1 2 3"
    tables = {
        "series": f"TIME_SERIES report:16\nArea Yr Era Seas SpawnBio {fleets}",
        "selex": "AGE_SELEX report:32\nFactor Fleet Yr Seas Sex Morph Label 0 1 2 3",
        "n": f"NUMBERS_AT_AGE report:35\n{counted}",
        "catch": f"CATCH_AT_AGE report:40\n{caught}",
        "kept": f"DISCARD_AT_AGE report:41\n{caught}",
        "biology": "Biology_at_age_in_endyr report:47\nSeas Morph int_Age M Wt_Beg Mat*Fecund SelWt:_1 SelWt:_2",
        "weight": "MEAN_BODY_WT(Begin) report:48\nMorph Yr Seas 0 1 2 3",
    }
    top = "#V3.30.22.00; made up\n\nDEFINITIONS report:1\nSeason_Durations: 0.25 0.75\nSpawn_month: 7\n\n"
    return top + "".join("\n".join([head, *rows[name], "", ""]) for name, head in tables.items()) + "END\n", truth


@pytest.mark.parametrize("pope", [False, True])
def test_seasons_areas_sexes_and_fleets_give_the_loops_stock(write, pope):
    text, truth = made_up_report(pope)
    stock = read_stock(write(text, "Report.sso"))
    data, summary = stock.at_age, stock.summary()
    found = {"left": data["stock_n"] * np.exp(-data["f"] - data["m"]), **data, **dict(summary.items())}
    for name, values in truth.items():
        np.testing.assert_allclose(found[name], list(values.values()), rtol=2e-4, atol=1e-9, err_msg=name)
    np.testing.assert_allclose(summary["discards"], summary["catch"] - summary["landings"], rtol=1e-3)
    np.testing.assert_allclose(data["m_before_spawning"].sel(age=slice(1, None)), 0.5, atol=0.01)
    assert not [note for note in stock.notes if "scaled" in note or "survivors up" in note or "eggs" in note]
    assert any("has no standard errors" in note for note in stock.notes)


def test_ssb_in_eggs_stays_the_reports_own_with_a_warning(write, tmp_path):
    text, truth = made_up_report(eggs=50.0)
    stock = read_stock(write(text, "Report.sso"))
    assert stock.summary()["ssb"][2003] == pytest.approx(truth["ssb"][2003], rel=1e-5)
    write_stock(stock, tmp_path / "tidy")
    for own in (stock, read_stock(tmp_path / "tidy")):  # these are what every result repeats
        assert any("not in tonnes" in note for note in doubts_of_scale(own))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: text.index("CATCH_AT_AGE") - 50], "ends within NUMBERS_AT_AGE, so it is cut short"),
        (lambda text: text.replace("CATCH_AT_AGE", "OTHER"), "has no table CATCH_AT_AGE"),
        (lambda text: text.replace("B TIME 0 400", "B TIME 0 nan", 1), r"line \d+: 'nan' is not a number"),
        (lambda text: text.replace("B TIME 0 400", "B TIME 400", 1), r"line \d+: 15 values, but NUMBERS_AT_AGE has 16"),
    ],
)
def test_a_damaged_report_is_refused(write, change, message):
    with pytest.raises(InputError, match=message):
        read_stock(write(change(made_up_report()[0]), "Report.sso"))


SELECTIVITY = "0 0 0 0\n" * 8
ASAP = f"""# ASAP VERSION 3.0, made up: years, first year, ages, fleets, blocks, indices
2 2001 2 2 1 3
0.2 0.3 0.2 0.3 # M
0 0.25 # fecundity option, spawning
0.5 1 0.5 1
2 # weight matrices
1 2 1 2
2 4 2 4
1 1 2 1 1 1 2 1 # pointers: each fleet's catch and discards; all catch and discards; SSB; 1 January
1 1 1 1 1
{SELECTIVITY}1 1 2 2
1 2 1 0 1 1
10 20 50  10 20 50 # fleet 1
0.5 0.5 30  0 0 0 # fleet 2, as shares
4 0 4  4 0 4
0 0 0  0 0 0
0 0 0 0 0 0 0 0
1 1 2  2 2 2  2 1 1  7 -1 1  -1 -1 -1  1 1 1  1 1 1  2 2 2  1 0 1  1 1 0
{SELECTIVITY * 3}2001 100 0.2 0.75 0.25 50  2002 -999 0.2 0 0 0
2001 7 0.2 0 0 0  2002 8 0.2 0 0 0
2001 1 0.2 1 1 0  2002 1 0.2 1 1 0
-23456
#$trawl
#$net
#$spring
#$cpue
#$unused
"""


def test_asaps_fleets_are_summed_and_its_indices_become_numbers_at_age(write):
    stock = read_stock(write(ASAP, "run.dat"))
    np.testing.assert_allclose(stock.at_age["catch_n"], [[10 + 5 + 4, 20 + 5], [10 + 4, 20]])
    assert stock.summary()["catch"].tolist() == pytest.approx([84, 54]) == stock.totals["catch"].tolist()
    assert stock.at_age["stock_wt"][0].values.tolist() == [2, 4]
    assert stock.surveys.values.tolist() == [
        ["spring", 2001, 1, 30, 0.5, 0.5],  # 100 t at 2.5 kg a fish
        ["spring", 2001, 2, 10, 0.5, 0.5],
        ["cpue", 2001, -1, 7, 0, 1],
        ["cpue", 2002, -1, 8, 0, 1],
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10 20 50  10", "10 50  10", "line"),
        ("0.5 0.5 30", "0,5 0.5 30", "line 22: '0,5' is not a number, in the catches"),
        ("-23456", "", "without its test value"),
        ("VERSION 3", "VERSION 2", "ASAP 2, whose layout is not read"),
    ],
)
def test_a_damaged_asap_input_is_refused(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_stock(write(ASAP.replace(old, new), "run.dat"))


def test_a_report_may_have_no_forecast_and_no_weight_where_nothing_is_caught(write):
    text, truth = made_up_report()
    text = text.replace("\n\nCATCH_AT_AGE", "\n1 1 1 2 1 1 1 2004 1 2004 B FORE 0 0 0 0\n\nCATCH_AT_AGE")
    changed = text.replace("bodywt 1 2001 1 1 1 label 0.11", "bodywt 1 2001 1 1 1 label -1.#IND")
    assert changed != text
    summary = read_stock(write(changed, "Report.sso")).summary()
    assert summary["catch"].to_dict() == pytest.approx(dict(truth["catch"]), rel=1e-5)
