"""A management regime: one choice for each stage."""

from dataclasses import replace
from typing import Any

import equinox as eqx

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, bind
from yearclass.simulate.management.assessment.by_stock import bind_assessment
from yearclass.simulate.management.assessment.estimate import Shortcut
from yearclass.simulate.management.forecast import Forecast
from yearclass.simulate.management.observation.sampling import Sampling
from yearclass.simulate.management.regulation.control import Control
from yearclass.simulate.management.regulation.implementation import Implementation
from yearclass.simulate.management.regulation.misreporting import Misreporting
from yearclass.simulate.management.regulation.tac import Tac
from yearclass.simulate.management.regulation.technical import MEASURES, gathered
from yearclass.simulate.management.rules.basic import AdviceRule, bind_rule


class Regime(eqx.Module):
    """A way to manage a fishery. The defaults are those of ICES advice, but for the rule's clause for Blim.

    Attributes:
        rule: a harvest rule, or a mapping from stock to rule.
        assessment: how the stocks are estimated each year, or a mapping from stock to a real assessment.
        observation: what data there are.
        forecast: how the years between data and TAC are bridged.
        tac: the TAC's clauses.
        control: whether fleets are held by quota or effort, and how they behave under several quotas.
        implementation: how far they keep to it.
        measures: closures, days at sea, mesh and landing sizes, and capacity ceilings.
        misreporting: how the statistics differ from the landings.
    """

    rule: Any = eqx.field(default=AdviceRule(), metadata={"raw": True})
    assessment: Any = eqx.field(default=Shortcut(), kw_only=True)
    observation: Any = eqx.field(default=Sampling(), kw_only=True)
    forecast: Any = eqx.field(default=Forecast(), kw_only=True)
    tac: Any = eqx.field(default=Tac(), kw_only=True)
    control: Any = eqx.field(default=Control(), kw_only=True)
    implementation: Any = eqx.field(default=Implementation(), kw_only=True)
    measures: Any = eqx.field(default=(), kw_only=True, metadata={"of": MEASURES})
    misreporting: Any = eqx.field(default=None, kw_only=True, metadata={"of": Misreporting})


def bind_regime(regime: Any, context: Context, name: str) -> Regime:
    """A regime, or a bare harvest rule under the default stages, ready for the engine."""
    regime = regime if isinstance(regime, Regime) else Regime(regime)
    place = f"Regime {name!r}: "
    stages = {
        stage: bind(getattr(regime, stage), context, place + stage)
        for stage in Regime.__dataclass_fields__
        if stage not in ("rule", "assessment")
    }
    stages["assessment"] = bind_assessment(
        regime.assessment, replace(context, observation=stages["observation"]), place + "assessment"
    )
    if getattr(stages["observation"], "in_year_surveys", ()) and stages["forecast"].data_lag == 0:
        raise SettingError(
            f"{place}observation.in_year_surveys would come from the TAC's own year, as forecast.data_lag is 0. "
            "Leave them out, or raise the lag."
        )
    measures = stages["measures"]
    stages["measures"] = gathered(measures if isinstance(measures, tuple) else [measures], place + "measures")
    return Regime(bind_rule(regime.rule, context, place + "rule"), **stages)
