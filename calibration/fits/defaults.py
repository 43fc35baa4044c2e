"""The two sets of defaults, and the parameters that the backtested set has learnt from real stocks."""

import os
import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from yearclass.data.errors import InputError
from yearclass.data.output.ownership import note_read

BACKTESTED, CLASSIC = "backtested", "classic"
SHIPPED = Path(__file__).with_name("learnt.toml")

Defaults = str | os.PathLike[str] | None
_Positive = Annotated[float, Field(gt=0)]
_Correlation = Annotated[float, Field(gt=-1, lt=1)]


class _Checked(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LearntCurve(_Checked):
    """The median and the log sd over stocks of a curve's parameters, on scales that stocks share."""

    compensation: tuple[_Positive, _Positive]  # `a` times the unfished SSB per recruit
    bend: tuple[_Positive, _Positive]  # `b`, or 1 / b where it is per tonne, over the highest SSB seen
    share: Annotated[float, Field(gt=0, le=1)]  # of the stocks that follow this curve


class Learnt(_Checked):
    """What `calibration.backtest.learning` finds. A pair is a lognormal's median and log sd; for rho, a normal's."""

    source: str
    sigma: tuple[_Positive, _Positive]
    rho: tuple[_Correlation, _Positive]
    drift_sd: tuple[_Positive, _Positive]
    drift_rho: Annotated[float, Field(ge=0, lt=1)]
    weight_density: Annotated[float, Field(ge=0, le=0.9)]
    weight_rho: _Correlation
    survival_rho: _Correlation
    curves: dict[str, LearntCurve]


def learnt_for(defaults: Any) -> Learnt | None:
    """None for "classic"; the shipped parameters for "backtested"; or those in a .toml file like the shipped one."""
    if isinstance(defaults, str) and defaults in (BACKTESTED, CLASSIC):
        return _shipped() if defaults == BACKTESTED else None
    if not isinstance(defaults, str | os.PathLike) or Path(defaults).suffix.lower() != ".toml":
        raise InputError(f'defaults is {defaults!r}. Give "{BACKTESTED}", "{CLASSIC}", or a .toml file of learnt ones.')
    found = _read(Path(defaults))
    note_read(Path(defaults))
    return found


@cache
def _shipped() -> Learnt:
    return _read(SHIPPED)


def _read(file: Path) -> Learnt:
    try:
        return Learnt.model_validate(tomllib.loads(file.read_text(encoding="utf-8-sig")))
    except ValidationError as error:
        first = error.errors()[0]
        reason = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError) as error:
        reason = str(error)
    raise InputError(f"defaults: {file} holds no learnt parameters ({reason}). Make it like {SHIPPED}.")
