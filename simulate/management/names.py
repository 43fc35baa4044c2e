"""The stages that a study file can choose by name. A stage's fields are its keys there."""

from typing import Any

from yearclass.simulate.management.adaptive_rules import Reestimated
from yearclass.simulate.management.assessment import Perfect, Shortcut
from yearclass.simulate.management.assessors import Acoustic, LaurecShepherd, NoAssessment, SeparableVpa, Vpa, Xsa
from yearclass.simulate.management.balance import BalancedTargets
from yearclass.simulate.management.direct_rules import Escapement, IndexTrend, LastLandings, SpawningTarget
from yearclass.simulate.management.filtering import StateSpace
from yearclass.simulate.management.recovery_plan import RecoveryPlan
from yearclass.simulate.management.rules import AdviceRule, ConstantCatch, ConstantF, NoFishing, Ramp

RULES: dict[str, Any] = {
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

ASSESSMENTS: dict[str, Any] = {
    "shortcut": Shortcut,
    "perfect": Perfect,
    "vpa": Vpa,
    "separable": SeparableVpa,
    "laurec-shepherd": LaurecShepherd,
    "xsa": Xsa,
    "state-space": StateSpace,
    "acoustic": Acoustic,
    "none": NoAssessment,
}
