import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from yearclass.data import InputError
from yearclass.experiments.design import read_design
from yearclass.experiments.effects import KEYS, estimate, terms_of
from yearclass.experiments.robustness import precautionary, robustness
from yearclass.study.file import Source

BARENTS = ["RCOD", "RHER", "VCOD", "VHER", "VCAP", "M", "O", "U", "I", "A"]
# The binary factors of scenarios 12 to 43 in Table 21 of the Barents Sea report.
TABLE_21 = """0000011111 0000111100 0001011010 0001111001 0010010111 0010110100 0011010010 0011110001 0100001111
0100101100 0101001010 0101101001 0110000111 0110100100 0111000010 0111100001 1000000001 1000100010 1001000100
1001100111 1010001001 1010101010 1011001100 1011101111 1100010001 1100110010 1101010100 1101110111 1110011001
1110111010 1111011100 1111111111"""


def design(names="ABC", sizes=(), **table):
    levels = [list(range(size)) for size in sizes or [2] * len(names)]
    factors = {name: {"key": f"key{name}", "levels": own} for name, own in zip(names, levels, strict=True)}
    return read_design({"factors": factors} | table, Source("study.toml", Path()))


def effects_of(plan, y, batches=None):
    batches = np.zeros((1, len(y), 0)) if batches is None else batches[None]
    table = estimate(terms_of(plan), pd.DataFrame([[""] * 5], columns=KEYS), np.array([y], float), batches)
    return table.set_index("term")


def test_one_at_a_time_and_a_fraction_are_the_43_barents_scenarios():
    generators = {"M": "RCOD * RHER", "O": "RCOD*VCOD", "U": "RCOD*VHER", "I": "RCOD*VCAP", "A": "VHER*VCAP"}
    plan = design(BARENTS, design=["one-at-a-time", "fractional"], generators=generators)
    np.testing.assert_array_equal(plan.levels[:11], np.eye(11, 10, -1))
    assert ["".join(map(str, row)) for row in plan.levels[11:]] == TABLE_21.split()
    assert "2^(10-5) fraction of resolution 3" in plan.notes[0]


# The fewest runs, from Box, Hunter and Hunter's table of two-level fractions.
@pytest.mark.parametrize(
    ("factors", "resolution", "runs"),
    [(3, 3, 4), (7, 3, 8), (4, 4, 8), (8, 4, 16), (10, 4, 32), (5, 5, 16), (8, 5, 64), (11, 5, 128), (3, 5, 8)],
)
def test_a_resolution_is_reached_in_the_fewest_runs(factors, resolution, runs):
    signs = 2 * design("ABCDEFGHIJK"[:factors], resolution=resolution).levels - 1
    assert len(signs) == runs
    for size in range(1, resolution):
        assert all(signs[:, word].prod(axis=1).sum() == 0 for word in itertools.combinations(range(factors), size))


def test_effects_are_those_of_the_pilot_plant_example():
    # Box, Hunter and Hunter (1978), chapter 10. Their interactions are half of the difference in effect.
    found = effects_of(design("KCT", design="full"), [60, 72, 54, 68, 52, 83, 45, 80])["effect"]
    assert found.to_dict() == pytest.approx({"T": 23, "C": -5, "K": 1.5, "C * T": 3, "K * T": 20, "K * C": 0})


def test_stated_aliases_account_for_the_estimates():
    plan = design("ABCD", generators={"D": "-A * B * C"})
    a, _, c, d = plan.levels.T - 0.5
    found = effects_of(plan, 3 * a + 8 * c * d)
    assert found.loc["A * B", "aliases"] == "-1 C * D"
    assert found["effect"][["A", "A * B", "A * C"]].tolist() == pytest.approx([3, -8, 0])
    assert terms_of(design(generators={"C": "A * B"})).labels["aliases"][0] == "+0.5 B * C"


def test_a_factor_of_three_levels_is_crossed_with_the_fraction():
    plan = design("AXBC", [2, 3, 2, 2], resolution=3)
    assert len(plan.levels) == 12
    assert effects_of(plan, np.array([0, 5, -2])[plan.levels[:, 1]])["effect"]["X"].tolist() == pytest.approx([5, -2])


def test_noise_that_scenarios_share_is_not_in_the_monte_carlo_error():
    own = np.random.default_rng(0).normal(size=10)
    batches = np.array([np.arange(10.0), np.arange(10.0), np.arange(10.0) + own])
    found = effects_of(design("AB"), batches.mean(axis=1), batches)["mc_se"]
    assert found.tolist() == pytest.approx([0, own.std(ddof=1) / np.sqrt(10)], abs=1e-12)


def test_scenarios_that_confound_factors_give_no_effects():
    plan = design("AB", scenarios=[{"scenario": "base"}, {"A": 1, "B": 1}])
    assert plan.names == ["base", "2"]
    assert effects_of(plan, [1, 2]).empty
    assert "cannot tell the levels of B" in terms_of(plan).notes[0]


def test_dotted_keys_change_one_setting_and_typed_tables_replace():
    table = tomllib.loads(
        """factors.f = { key = "rule.f", levels = [0.2, 0.3] }
        [factors.rule.levels]
        usual = {}
        other = { stocks."ple.27".m_factor = 2, "tac.max_increase" = 0.1, rule = { type = "constant-f" } }"""
    )
    changes = read_design(table | {"design": "full"}, Source("", Path())).changes(3)
    assert changes == {
        'stocks."ple.27".m_factor': 2,
        "tac.max_increase": 0.1,
        "rule": {"type": "constant-f"},
        "rule.f": 0.3,
    }
    assert list(changes).index("rule") < list(changes).index("rule.f")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"desing": "full"}, "Did you mean design"),
        ({"design": "latin"}, "must be one or a list of"),
        ({"design": "full", "resolution": 4}, "is only for"),
        ({"factors": {}}, "needs 1 to 60 factors"),
        ({"factors": {"A": {"levels": [1, 2]}}}, "needs a key"),
        ({"factors": {"A": {"key": "a", "levels": [1, 1.0]}}}, "are the same"),
        ({"factors": {name: {"key": "a", "levels": [1, 2]} for name in "AB"}}, "and so does A"),
        ({"generators": {"C": "A * X"}}, "X is not a base factor"),
        ({"generators": {"C": "A * B"}, "resolution": 4}, "give resolution 3"),
        ({"scenarios": [[0, 1]]}, "must have 3 level numbers"),
        ({"scenarios": [[0, 1, 2]]}, "has 2 for C"),
        ({"scenarios": [{"A": 7}]}, "7 is not a level of A"),
        ({"scenarios": [[0, 0, 0], {}]}, "levels of an earlier one"),
        ({"interactions": ["A * B"]}, r"cannot tell A \* B"),
        ({"names": [f"f{i}" for i in range(40)], "design": "full"}, "the limit is 4096"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        terms_of(design(**table))


def test_worst_case_regret_and_precaution_of_a_small_table():
    values = {("bold", "catch", "cod"): [10, 2], ("calm", "catch", "cod"): [7, 6]}
    values |= {("bold", "prob3", "cod"): [0.05, 0.4], ("bold", "prob3", "sprat"): [0.1, 0.0]}
    rows = [(*key, name, x) for key, each in values.items() for name, x in zip(["good", "poor"], each, strict=True)]
    scores = pd.DataFrame(rows, columns=["regime", "measure", "stock", "scenario", "value"])
    scores = scores.assign(fleet="", period="long", better=np.where(scores["measure"] == "catch", 1, -1))
    table = robustness(scores)
    assert table["worst"].tolist() == [2, 6, 0.4, 0.1]
    assert table["max_regret"].tolist()[:2] == [4, 3]
    assert table["max_regret_scenario"].tolist()[:2] == ["poor", "good"]
    assert precautionary(scores).set_index("stock")["share"].to_dict() == {"cod": 0.5, "sprat": 0.5, "all": 0.0}
