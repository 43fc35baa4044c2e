"""A study's correlation between the recruits of its stocks."""

from collections.abc import Mapping, Sequence
from typing import Any

from yearclass.calibration.conditioning.curves import correlation_of
from yearclass.calibration.fits.recruitment.correlation import fit_recruitment_correlation
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.study.fits import Fitter
from yearclass.study.schema import Study


def build_correlation(study: Study, stocks: Sequence[StockModel], fitter: Fitter) -> tuple[Any, dict[str, Any]]:
    """The matrix, given or fitted, and any fit by its name."""
    table = study.recruitment_correlation
    if not isinstance(table, Mapping):
        return table, {}
    each = {stock.name: stock.fits["recruitment"] for stock in stocks if "recruitment" in stock.fits}
    fit = fitter.fit(fit_recruitment_correlation, table, ("recruitment_correlation",), each)
    return (None, {}) if fit is None else (correlation_of(fit, list(study.stocks)), {"recruitment correlation": fit})
