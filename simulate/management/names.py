"""The stages that a study file can choose by name. A stage's fields are its keys there."""

from typing import Any

from yearclass.simulate.management.assessment import Perfect, Shortcut
from yearclass.simulate.management.rules import AdviceRule, ConstantCatch, ConstantF, NoFishing, Ramp

RULES: dict[str, Any] = {
    "advice": AdviceRule,
    "ramp": Ramp,
    "constant-f": ConstantF,
    "constant-catch": ConstantCatch,
    "no-fishing": NoFishing,
}

ASSESSMENTS: dict[str, Any] = {
    "shortcut": Shortcut,
    "perfect": Perfect,
}
