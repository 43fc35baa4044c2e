"""The one list of assessment methods of the VPA kind. It imports no estimator, so `--help` can read it.

A line here gives `assess(stock, NAME)`, `yearclass assess NAME`, and the assessment NAME in a regime.
"""

from pkgutil import resolve_name
from typing import Any, NamedTuple


class VpaMethod(NamedTuple):
    """What must be known of a method before JAX is imported.

    Attributes:
        place: of its `VpaEstimator` in `yearclass.simulate.estimators`, as "module:Class".
        summary: its line in the command's help.
        tuned: whether surveys set the last year's F, which must otherwise be given.
        tables: those that it writes besides the ones that every assessment has.
    """

    place: str
    summary: str
    tuned: bool = True
    tables: str = "catchability residuals"

    @property
    def estimator(self) -> Any:
        return resolve_name(f"yearclass.simulate.estimators.{self.place}")


VPA_METHODS = {
    "vpa": VpaMethod(
        "vpa:Vpa", "VPA with the exact catch equation, from a given mean F in the last year.", tuned=False, tables=""
    ),
    "separable": VpaMethod(
        "separable:SeparableVpa",
        "Separable VPA, from a given F at the reference age in the last year.",
        tuned=False,
        tables="residuals",
    ),
    "laurec-shepherd": VpaMethod("laurec_shepherd:LaurecShepherd", "VPA with Laurec-Shepherd tuning."),
    "xsa": VpaMethod("xsa:Xsa", "Extended survivors analysis, as in FLXSA."),
}
