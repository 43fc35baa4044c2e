"""The rules and assessments that a study file can choose by name. A stage's fields are its keys there."""

from dataclasses import fields
from typing import Any

import equinox as eqx

from yearclass.common.registry import Registry
from yearclass.simulate.management.assessment.assessors import VPA_STAGES, Acoustic, NoAssessment
from yearclass.simulate.management.assessment.estimate import Perfect, Shortcut
from yearclass.simulate.management.assessment.filtering import StateSpace
from yearclass.simulate.management.assessment.production import SurplusProduction
from yearclass.simulate.management.assessment.refit import Sam
from yearclass.simulate.management.rules.adaptive import Reestimated
from yearclass.simulate.management.rules.balance import BalancedTargets
from yearclass.simulate.management.rules.basic import AdviceRule, ConstantCatch, ConstantF, NoFishing, Ramp
from yearclass.simulate.management.rules.direct import Escapement, IndexTrend, LastLandings, SpawningTarget
from yearclass.simulate.management.rules.recovery_plan import RecoveryPlan

_RULES = {
    "advice": AdviceRule,
    "ramp": Ramp,
    "constant-f": ConstantF,
    "constant-catch": ConstantCatch,
    "no-fishing": NoFishing,
    "recovery-plan": RecoveryPlan,
    "balanced": BalancedTargets,
    "reestimated": Reestimated,
    "escapement": Escapement,
    "spawning-target": SpawningTarget,
    "last-landings": LastLandings,
    "index-trend": IndexTrend,
}

_ASSESSMENTS = {
    "shortcut": Shortcut,
    "perfect": Perfect,
    **VPA_STAGES,
    "state-space": StateSpace,
    "sam": Sam,
    "production": SurplusProduction,
    "acoustic": Acoustic,
    "none": NoAssessment,
}

RULES: Registry[Any] = Registry("harvest rule", _RULES)
ASSESSMENTS: Registry[Any] = Registry("stock assessment", _ASSESSMENTS)


def register_rule(name: str, rule: type) -> None:
    """Let the studies that this program runs name a harvest rule of your own.

    Args:
        name: its `type` in a study, in lower case with hyphens.
        rule: an Equinox module's class, whose instances take an `Outlook`. Its fields are its keys.

    Examples:
        >>> class ShareOfSsb(eqx.Module):
        ...     share: float = 0.1
        ...
        ...     def __call__(self, outlook):
        ...         return yc.Catch(self.share * outlook.ssb)
        >>> register_rule("share-of-ssb", ShareOfSsb)
    """
    _register(RULES, name, rule, "__call__")


def register_assessment(name: str, assessment: type) -> None:
    """Let the regimes of the studies that this program runs name an assessment of your own.

    Args:
        name: its `type` in a study, in lower case with hyphens.
        assessment: an Equinox module's class with `start(noise)`, which gives its memory, and
            `__call__(memory, observation, noise)`, which gives the new memory and a `StockEstimate`.
            Its fields are its keys.
    """
    _register(ASSESSMENTS, name, assessment, "start", "__call__")


def _register(known: Registry[Any], name: str, kind: Any, *methods: str) -> None:
    if not (isinstance(kind, type) and issubclass(kind, eqx.Module)):
        raise ValueError(f"{name}: give the class of the {known.what} itself, and derive it from equinox.Module.")
    for method in methods:
        if method not in dir(kind):
            raise ValueError(f"{name}: a {known.what} needs the method {method}, which {kind.__name__} lacks.")
    if any(field.name == "type" for field in fields(kind)):
        raise ValueError(f"{name}: a study chooses the {known.what} by the key `type`. Give that field another name.")
    known.add(name, kind)
