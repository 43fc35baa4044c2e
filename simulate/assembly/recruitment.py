"""The arrays of recruitment."""

from typing import Any

import numpy as np

from yearclass.models.recruitment import FORMS
from yearclass.simulate.assembly.checks import Stacker, checked, first_given, unless_zero
from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import combine, every_value, stack, typical
from yearclass.simulate.errors import SettingError
from yearclass.simulate.operating.recruitment import Outstanding, Recruiting
from yearclass.simulate.settings import unknown


def lag_of(stock: StockModel) -> int:
    return int(first_given(stock.recruitment.lag, stock.ages[0]))


def assemble_recruitment(each: Stacker, correlation: Any) -> Recruiting:
    def part(name: str, **limits: float) -> Any:
        return each.number(f"recruitment {name}", lambda stock: getattr(stock.recruitment, name), **limits)

    form = combine(lambda index: index.astype(int), each.number("recruitment form", _form, high=len(FORMS) - 1))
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
    return Recruiting(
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
        forms_used=tuple(np.union1d(every_value(form), typical(form)).tolist()),
    )


def _form(stock: StockModel) -> Any:
    form = stock.recruitment.form
    if not isinstance(form, str):
        return form
    if form not in FORMS:
        raise SettingError(f"{stock.name}: {unknown('recruitment form', form, FORMS)}")
    return FORMS.index(form)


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
