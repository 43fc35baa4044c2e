"""The arrays of recruitment."""

from typing import Any

import numpy as np

from yearclass.models.recruitment import CURVES, curve_with
from yearclass.simulate.base.checks import check_known, checked, first_given, unless_zero
from yearclass.simulate.base.draws import combine, every_value, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.recruitment import NO_CEILING, Outstanding, RecruitmentModel
from yearclass.simulate.operating.stocks.resampling import Pool, pooled
from yearclass.simulate.operating.stocks.stacking import Stacker
from yearclass.simulate.operating.stocks.variation import Wander


def lag_of(stock: StockModel) -> int:
    return int(first_given(stock.recruitment.lag, stock.ages[0]))


def assemble_recruitment(each: Stacker, correlation: Any) -> RecruitmentModel:
    def part(name: str, **limits: Any) -> Any:
        return each.number(f"recruitment {name}", **limits)

    form = combine(lambda code: code.astype(int), each.number("recruitment form", _form))
    codes = np.union1d(every_value(form), typical(form)).tolist()
    curves = tuple(filter(None, map(curve_with, codes)))
    if len(curves) < len(codes):
        raise SettingError(
            f"recruitment form holds the number of a curve that is not among {', '.join(CURVES)}. "
            "If it was fitted with a curve of your own, register that curve first, as it was then."
        )
    outstanding = None
    if (chance := unless_zero(part("outstanding_chance", high=1))) is not None:
        again = each.number(
            "recruitment outstanding_again",
            lambda stock: first_given(stock.recruitment.outstanding_again, stock.recruitment.outstanding_chance),
            high=1,
        )
        groups = tuple(stock.recruitment.outstanding_group or stock.name for stock in each.stocks)
        last, pause = part("last_outstanding", high=1), part("outstanding_pause", high=100)
        outstanding = Outstanding(chance, again, part("outstanding_factor"), last, pause, groups)
    fecundity = None
    if any(stock.recruitment.fecundity is not None for stock in each.stocks):
        fecundity = each.at_age("recruitment fecundity", lambda stock: first_given(stock.recruitment.fecundity, 1.0))
    drift = Wander(part("drift_sd", high=10), part("drift_rho", high=1), part("last_drift", low=-50, high=50))
    return RecruitmentModel(
        form=form,
        a=part("a"),
        b=part("b"),
        c=part("c", low=1e-12),
        sigma=part("sigma", high=10),
        rho=part("rho", low=-1, high=1),
        last_residual=part("last_residual", low=-50, high=50),
        shift=_shift(each),
        outstanding=outstanding,
        mixing=None if correlation is None else _mixing(correlation, len(each.stocks)),
        fecundity=fecundity,
        lags=tuple(map(lag_of, each.stocks)),
        curves=curves,
        drift=drift if every_value(drift.sd).any() or every_value(drift.last).any() else None,
        held=_held(each),
        past_residuals=_past_residuals(each),
        bandwidth=unless_zero(part("bandwidth", high=10)),
    )


def _past_residuals(each: Stacker) -> Pool | None:
    def in_order(stock: StockModel) -> Any:
        given, place = stock.recruitment.residuals, f"{stock.name}: recruitment residuals"
        return combine(np.sort, checked(given, (max(np.size(typical(given)), 1),), place, low=-50, high=50))

    tables = [None if stock.recruitment.residuals is None else in_order(stock) for stock in each.stocks]
    return None if all(table is None for table in tables) else pooled(tables)


def _held(each: Stacker) -> tuple[Any, Any] | None:
    if all(stock.recruitment.ssb_floor is stock.recruitment.ssb_ceiling is None for stock in each.stocks):
        return None
    floor = each.number("recruitment ssb_floor", lambda s: first_given(s.recruitment.ssb_floor, 0.0))
    ceiling = each.number("recruitment ssb_ceiling", lambda s: first_given(s.recruitment.ssb_ceiling, NO_CEILING))
    for stock, low, high in zip(each.stocks, typical(floor), typical(ceiling), strict=True):
        if not low <= high > 0:
            raise SettingError(f"{stock.name}: recruitment ssb_ceiling is {high:g}, but must be above 0 and ssb_floor.")
    return floor, ceiling


def _form(stock: StockModel) -> Any:
    form = stock.recruitment.form
    if not isinstance(form, str):
        return form
    check_known("recruitment form", [form], CURVES, stock.name)
    return CURVES[form].code


def _shift(each: Stacker) -> Any:
    if all(stock.recruitment.shift is None for stock in each.stocks):
        return None
    given = [first_given(stock.recruitment.shift, 0.0) for stock in each.stocks]
    lengths = [np.size(typical(shift)) for shift in given]
    held = []
    for stock, shift, length in zip(each.stocks, given, lengths, strict=True):
        series = checked(shift, (length,), f"{stock.name}: recruitment shift", low=-50, high=50)
        years = np.minimum(np.arange(max(lengths)), length - 1)
        held.append(combine(lambda values, years=years: values[..., years], series))
    return stack(held, rank=1)


def _mixing(correlation: Any, stocks: int) -> Any:
    matrix = checked(correlation, (stocks, stocks), "recruitment_correlation", low=-1, high=1)
    samples = every_value(matrix)
    valid = np.allclose(samples, np.swapaxes(samples, -1, -2)) and np.allclose(np.diagonal(samples, 0, -1, -2), 1)
    if not valid or np.linalg.eigvalsh(samples).min() <= 0:
        raise SettingError(
            "recruitment_correlation must be symmetric and positive definite, with ones on its diagonal."
        )
    return combine(np.linalg.cholesky, matrix)
