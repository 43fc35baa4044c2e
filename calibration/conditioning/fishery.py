"""Assessed stocks as a fishery."""

from dataclasses import fields
from typing import Any

from yearclass.calibration.conditioning.stock import condition_stock
from yearclass.simulate.fishery import Fishery


def condition(stock: Any, **settings: Any) -> Fishery:
    """The fishery of one assessed stock, with whatever is not given fitted or derived.

    It takes the keywords of `condition_stock` and of `Fishery`. For several stocks, pass each through
    `condition_stock`, and those to `Fishery`.
    """
    own = {field.name for field in fields(Fishery)} - {"assumptions", "warnings", "fits"}
    of_fishery = {name: settings.pop(name) for name in list(settings) if name in own}
    return Fishery([condition_stock(stock, **settings)], **of_fishery)
