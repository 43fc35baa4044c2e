"""How the regimes fared in a set of operating models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from yearclass.common.notes import Noted, note_records, restored_notes

BASE, POOLED = "Base", "Pooled"
REFERENCE, ROBUSTNESS = "reference", "robustness"
SAME, CHANGED, UNSETTLED = "same", "changed", "within Monte Carlo error"
_TABLES = ("models", "performance", "worst", "risk", "choices", "model_warnings")


@dataclass(frozen=True, eq=False, repr=False)
class ModelSet(Noted):
    """The regimes in each operating model, and in the weighted mixture of the reference models, named "Pooled".

    Attributes:
        models: model, role, weight and changes. The base is first, and the reference models' weights sum to one.
        performance: model and the columns of `Comparison.performance`.
        worst: the same for the model in which a regime does worst by a measure, among the "reference" models and
            among "all"; and `max_regret`, the most by which it falls short of the best regime in any of them.
        risk: model, regime, stock, year and the probability that SSB is below Blim.
        choices: model, the regime chosen in it, whether that is `precautionary`, and how it stands `against_base`:
            "same", "changed" or "within Monte Carlo error".
        model_warnings: model and warning, for those that the base does not have.
        warnings: those about the models' settings.
    """

    models: pd.DataFrame
    performance: pd.DataFrame
    worst: pd.DataFrame
    risk: pd.DataFrame
    choices: pd.DataFrame
    model_warnings: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    _subject = "The operating models"

    def table(self) -> pd.DataFrame:
        """`performance` and `worst` as one table, with each model's role and weight, and the chosen regimes marked."""
        each = self.performance.merge(self.models[["model", "role", "weight"]], on="model", how="left")
        each["scope"] = each.pop("role").fillna("pooled")
        each["chosen"] = each["regime"] == each["model"].map(self.choices.set_index("model")["regime"])
        worst = self.worst.assign(scope="worst of " + self.worst["among"])
        columns = ["scope", "model", "weight", *self.performance.columns[1:], "chosen"]
        return pd.concat([each, worst], ignore_index=True)[columns]

    def __repr__(self) -> str:
        return f"Set of {len(self.models)} operating models:\n{self.choices.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.choices.to_html(index=False)


def as_record(found: ModelSet) -> dict[str, Any]:
    """Plain values, for JSON."""
    tables = {name: getattr(found, name) for name in _TABLES}
    record = {name: table.astype(object).where(table.notna(), None).to_dict("list") for name, table in tables.items()}
    texts = {"notes": found.notes, "warnings": found.warnings}
    return record | texts | note_records(**texts)


def from_record(record: Mapping[str, Any]) -> ModelSet:
    tables: dict[str, Any] = {name: pd.DataFrame(record[name]) for name in _TABLES}
    return ModelSet(**tables, notes=restored_notes(record, "notes"), warnings=restored_notes(record, "warnings"))
