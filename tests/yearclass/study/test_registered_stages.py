"""A rule or an assessment is listed once, and a program can add its own for studies to name."""

import dataclasses
import pickle
import shutil
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose
from study_keys import ONE, as_toml

import yearclass as yc
from yearclass.common.vpa_methods import VPA_METHODS
from yearclass.result_files import FILES
from yearclass.simulate.base.needs import declared_needs
from yearclass.simulate.base.settings import number
from yearclass.simulate.management.names import ASSESSMENTS, RULES, register_assessment, register_rule
from yearclass.simulate.management.uses import Uses

BUILT_IN = [*RULES.values(), *ASSESSMENTS.values()]
Tonnes = float


class ShareOfSsb(eqx.Module):
    share: Any = number(0.1, high=1.0)
    extra: "Tonnes" = 0.0

    def __call__(self, outlook):
        return yc.Catch(self.share * outlook.estimate.ssb + self.extra)


class Believed(eqx.Module):
    ssb: float

    def start(self, noise):
        return None

    def __call__(self, memory, seen, noise):
        ones = jnp.ones_like(seen.catch_n)
        one = ones[:, 0]
        return memory, yc.StockEstimate(1e5 * ones, ones, 0.2 * one, self.ssb * one, 1e5 * one, one < 0)


class Typed(ShareOfSsb):
    type: str = "plain"


@pytest.fixture
def load(tmp_path):
    register_rule("share-of-ssb", ShareOfSsb)
    register_assessment("believed", Believed)
    shutil.copy(yc.example("eeq") / "roundfish.csv", tmp_path)

    def loaded(regime, settings=None):
        (tmp_path / "study.toml").write_text(as_toml(ONE | {"regimes": {"plan": regime}})[0])
        with jax.disable_jit():
            return yc.load_study(tmp_path, settings)

    yield loaded
    del RULES["share-of-ssb"], ASSESSMENTS["believed"]


OWN = {"rule": {"type": "share-of-ssb", "extra": 500}, "assessment": {"type": "believed", "ssb": 80_000}}


def test_a_study_runs_a_registered_rule_on_a_registered_assessment(load):
    found = load(OWN, {"regimes.plan.rule.share": 0.25}).run()
    assert_allclose(found.results["tac"].isel(year=-1), 0.25 * 80_000 + 500)
    assert_allclose(found.results["catch"].isel(year=-1), 20_500, rtol=1e-6)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"rule": "share-of-sb"}, r"study.toml, line \d+.*Did you mean .*share-of-ssb"),
        ({"rule": {"type": "share-of-ssb", "shar": 0.2}}, r"study.toml, line \d+.*Did you mean .*share"),
        ({"rule": {"type": "share-of-ssb", "share": 2}}, "share is 2, but must be from 0 to 1"),
        ({"rule": {"type": "share-of-ssb", "extra": "much"}}, r"study.toml, line \d+.*extra.*number"),
        ({"assessment": "believed"}, r"study.toml, line \d+.*ssb.*is needed"),
    ],
)
def test_a_registered_stage_has_the_usual_checks(load, changed, message):
    with pytest.raises((yc.InputError, yc.SettingError), match=message):
        load(OWN | changed).run()


def test_the_command_line_of_the_same_program_knows_them(load, cli, tmp_path):
    load({})
    status, printed = cli("run", tmp_path, "--set", "regimes.plan.assessment=believed", "--out", tmp_path / "run")
    assert status == 2 and "ssb" in printed and "is needed" in printed


@pytest.mark.parametrize(
    ("register", "name", "kind", "message"),
    [
        (register_rule, "advice", ShareOfSsb, "built-in harvest rule"),
        (register_assessment, "xsa", Believed, "built-in stock assessment"),
        (register_rule, "My rule", ShareOfSsb, "lower-case"),
        (register_rule, "mine", ShareOfSsb(), "give the class"),
        (register_rule, "mine", lambda outlook: 0.2, "give the class"),
        (register_rule, "mine", eqx.Module, "needs the method __call__"),
        (register_rule, "mine", Typed, "another name"),
        (register_assessment, "mine", ShareOfSsb, "needs the method start"),
    ],
)
def test_what_a_study_could_not_use_is_not_registered(register, name, kind, message):
    with pytest.raises(ValueError, match=message):
        register(name, kind)
    assert [*RULES.values(), *ASSESSMENTS.values()] == BUILT_IN


@pytest.mark.parametrize("kind", BUILT_IN, ids=lambda kind: kind.__name__)
def test_a_built_in_stage_says_what_it_uses_and_its_needs_are_of_its_settings(kind):
    assert isinstance(kind.uses, Uses | property)
    keys = {key for need in declared_needs([kind]) for key in need.keys.split()}
    assert keys <= {field.name for field in dataclasses.fields(kind)}


@pytest.mark.parametrize("name", VPA_METHODS)
def test_a_listed_vpa_has_a_command_its_files_and_a_stage(name, cli):
    status, printed = cli("assess", name, "--help")
    assert status == 0 and ("survey" in printed.replace("where surveys", "")) == VPA_METHODS[name].tuned
    assert "at_age.csv" in FILES[name]
    assert issubclass(ASSESSMENTS[name], VPA_METHODS[name].estimator)


def test_a_vpa_stage_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(yc.Xsa(qage=4))) == yc.Xsa(qage=4)
