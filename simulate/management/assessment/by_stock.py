"""A different assessment for each stock."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
from jaxtyping import Array

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import OTHERS, Context, bind, by_name
from yearclass.simulate.management.assessment.estimate import SeesTruth
from yearclass.simulate.management.assessment.working_group import Memory, StockYear, WorkingGroup


class AssessmentsByStock(WorkingGroup, SeesTruth):
    """A regime makes it from a mapping of stock to assessment. The truth goes only to those that take it."""

    members: tuple[WorkingGroup, ...] = eqx.field(default=(), kw_only=True)

    def _assess(self, last: Memory, case: StockYear, landings: Array) -> Any:
        member = self.members[case.row]
        return member._assess(last, case if isinstance(member, SeesTruth) else case._replace(true_f=None), landings)


def bind_assessment(assessment: Any, context: Context, place: str) -> Any:
    """Bind an assessment, or a mapping from stock to assessment."""
    if not isinstance(assessment, Mapping):
        return bind(assessment, context, place)
    members = []
    for stock, own in by_name(assessment, "stock", context, place).items():
        if own is None:
            raise SettingError(f'{place} has nothing for {stock}. Add an assessment, or add "{OTHERS}" for the rest.')
        if not isinstance(own, WorkingGroup):
            raise SettingError(
                f"{place}.{stock}: only real assessments can differ by stock. The shortcut takes its settings by stock."
            )
        members.append(bind(own, replace(context, only=(stock,)), f"{place}.{stock}"))
    memories = tuple(member._memories[row] for row, member in enumerate(members))
    return AssessmentsByStock(
        members=tuple(eqx.tree_at(lambda m: m._memories, m, ()) for m in members), _memories=memories
    )
