"""The worked examples of Sparre (1980), appendices C and E."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from yearclass.calibration.multispecies.api import assess_multispecies
from yearclass.calibration.multispecies.vpa import Diet, Stocks, multispecies_vpa

# Table E7.2, [age, year] for 1973-1978.
CATCH = [
    [2368000, 846000, 2461000, 127000, 144000, 13700],
    [1344000, 773000, 542000, 902000, 45000, 4000],
    [659000, 362000, 260000, 117000, 98000, 5000],
    [15000, 126000, 141000, 52000, 7000, 5000],
    [8000, 5000, 4200, 45000, 9000, 1000],
]
M2 = [  # 1978 has the guesses of Table E4, which its numbers rest on
    [0.4229, 0.4309, 0.3749, 0.4217, 0.4768, 0.4],
    [0.3086, 0.3263, 0.2832, 0.3154, 0.3484, 0.3],
    [0.2163, 0.2336, 0.2014, 0.2194, 0.2425, 0.2],
    [0.1893, 0.2075, 0.1794, 0.1950, 0.2131, 0.1],
    [0.1] * 6,
]
HERRING_N = [
    [5514086, 2493137, 5149612, 412175, 270644, 182186],
    [2723296, 1523800, 840277, 1343418, 149893, 50830],
    [938718, 753002, 394537, 146195, 194476, 60665],
    [26209, 145244, 241070, 76187, 12037, 57874],
    [11200, 7000, 5880, 63000, 13500, 3000],
]


def f_for(catch, numbers, m):
    """Legion's oldest age is fished out over the years to come. This F gives the same numbers within one."""
    return brentq(lambda f: numbers * f / (f + m) * (1 - np.exp(-f - m)) - catch, 1e-6, 20)


def test_herring_given_its_m2_is_table_e7():
    terminal = np.full((6, 5), 0.1)
    terminal[:, -1] = [f_for(catch, numbers, 0.2) for catch, numbers in zip(CATCH[-1], HERRING_N[-1], strict=True)]
    catch, m2 = (np.array(table, float).T[:, None] for table in (CATCH, M2))
    herring = Stocks(np.zeros(5), False, catch, 0.1 + m2, 1.0, 0.0, terminal)
    found = multispecies_vpa(herring, Diet(np.zeros((5, 5)), 1.0, "constant", 1.0))
    np.testing.assert_allclose(found.stock_n[:, 0].T, HERRING_N, rtol=1e-3)
    np.testing.assert_allclose(found.f[0, 0, :4], [0.7632, 0.8769, 1.5498, 1.0309], rtol=1e-3)


def test_1973_gives_the_m2_and_the_meals_of_tables_e6_and_e7():
    ration = np.array([2.9745, 4.3843, 7.4753, 11.4027, 14.8758, 18.1567, 20.2306])
    cod = {"stock": "cod", "age": range(1, 8), "ration": ration, "stock_wt": [0.5, 0.9, 2.02, 3.83, 5.73, 7.75, 9.13]}
    # Cod's own table is lost, but its consumption in Table E6.1 gives its mean numbers.
    cod["stock_n"] = np.array([330246, 152230, 230019, 157885, 39373, 18625, 7957]) / ration
    herring = {"stock": "herring", "age": range(1, 6), "stock_wt": [0.09, 0.121, 0.158, 0.175, 0.186], "m": 0.1}
    herring |= {"catch_n": [row[0] for row in CATCH], "f": [0.7632, 0.8769, 1.5498, 1.0309, f_for(8000, 11200, 0.2745)]}
    plaice = {"stock": "plaice", "age": range(1, 8), "stock_wt": [0.11, 0.225, 0.338, 0.45, 0.563, 0.664, 0.75]}
    plaice |= {"m": 0.1, "catch_n": [1500, 25000, 66000, 82000, 40000, 15000, 8000]}
    plaice["f"] = [f_for(1500, 857519, 0.4427), 0.1334, 0.4402, 0.6007, 0.7015, 1.0153, f_for(8000, 10667, 0.1061)]
    table_e3 = {
        ("cod", 1): [18, 24, 30, 34],
        ("cod", 2): [11, 13],
        ("herring", 1): [295, 253, 203, 171, 150, 139],
        ("herring", 2): [168, 169, 154, 140, 130, 125],
        ("herring", 3): [112, 115, 112, 110, 108],
        ("herring", 4): [94, 101, 101, 101, 101],
        ("herring", 5): [85, 93, 95, 96, 97],
        ("plaice", 1): [203, 194, 170, 150, 137, 130],
        ("plaice", 2): [60, 72, 77, 81, 83],
        ("plaice", 3): [38, 45, 52, 55],
        ("plaice", 4): [22, 29, 35, 39],
        ("plaice", 5): [20, 25, 28],
        ("plaice", 6): [15, 19, 22],
        ("plaice", 7): [12, 15, 18],
        ("other", None): [1000, 334, 33, 14, 9, 7, 6],
    }
    rows = [("cod", age, *prey, x / 1000) for prey, row in table_e3.items() for age, x in enumerate(row, 8 - len(row))]
    result = assess_multispecies(
        [pd.DataFrame(stock).assign(year=1973) for stock in (cod, herring, plaice)],
        suitability=pd.DataFrame(rows, columns=["predator", "predator_age", "prey", "prey_age", "suitability"]),
        other_amount=8_000_000 - 1_692_636,
    )
    at_age = result.at_age().set_index("stock")
    np.testing.assert_allclose(at_age["m2"]["herring"], [0.4229, 0.3086, 0.2163, 0.1893, 0.1745], rtol=0.01)
    # Older plaice have suitabilities of two printed digits, which alone move M2 by over 2 %.
    np.testing.assert_allclose(at_age["m2"]["plaice"][:3], [0.3427, 0.1330, 0.0515], rtol=0.01)
    np.testing.assert_allclose(at_age["stock_n"]["herring"], [row[0] for row in HERRING_N], rtol=0.003)
    eaten = result.who_eats_whom().groupby(["prey", "prey_age"])["numbers"].sum()
    np.testing.assert_allclose(eaten["herring"][:3], [1318520, 474258, 92049], rtol=0.01)
    stomach = result.diet().set_index(["predator_age", "prey", "prey_age"])["predicted"]
    assert stomach[5, "plaice", 2] == pytest.approx(0.020631, rel=0.02)


def test_stomachs_give_the_suitabilities_of_table_c4():
    stocks = pd.DataFrame(
        {
            "stock": list("aaabbccc"),
            "year": 1981,
            "age": [1, 2, 3, 1, 2, 1, 2, 3],
            "stock_n": [200, 100, 50, 50000, 20000, 1000, 500, 100],
            "stock_wt": [5, 50, 80, 1, 5, 5, 20, 30],
            "ration": 1,
        }
    )
    contents = [(1, "b", 1, 50), (1, "other", None, 50), (3, "a", 1, 5), (3, "b", 1, 30), (3, "b", 2, 40)]
    contents += [(3, "c", 1, 15), (3, "c", 2, 5), (3, "other", None, 5)]
    stomachs = pd.DataFrame(contents, columns=["predator_age", "prey", "prey_age", "percent"]).assign(predator="a")
    table = assess_multispecies(stocks, stomachs=stomachs, other_food="constant_total", other_amount=1e6).suitability()
    found = table[table["predator"] == "a"].set_index("predator_age")["suitability"]
    np.testing.assert_allclose(found[1], [0.94, 0.06], atol=0.005)
    np.testing.assert_allclose(found[3], [0.53, 0.06, 0.04, 0.32, 0.05, 0], atol=0.005)
