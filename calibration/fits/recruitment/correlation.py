"""How far stocks have their good and bad year classes together."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.inputs import few
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import SHARE, Model, Parameter, Problem, positive, with_priors
from yearclass.calibration.inference.results.fit import Fit, as_fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings
from yearclass.data.errors import InputError
from yearclass.data.output.ownership import remembers_inputs
from yearclass.data.tables.text import spans

_MOST_STOCKS = 15
_LKJ = 2.0  # the concentration of the prior: 1 is uniform over correlation matrices


@remembers_inputs
def fit_recruitment_correlation(fits: Mapping[str, Any], **options: Unpack[FitOptions]) -> Fit:
    """Fit the correlation between stocks of the yearly shocks to their recruitment residuals.

    Args:
        fits: each stock's recruitment fit, or its file, by the stock's name.
    """
    settings = Settings.of(options)
    if not isinstance(fits, Mapping) or not 2 <= len(fits) <= _MOST_STOCKS:
        raise InputError(f"Give the recruitment fits of 2 to {_MOST_STOCKS} stocks, as {{stock: fit}}.")
    each = {str(name): as_fit(fit, "recruitment") for name, fit in fits.items()}
    shocks = pd.DataFrame({name: fit.posterior["by_year"]["shock"].to_series() for name, fit in each.items()}).dropna()
    if len(shocks) < len(each) + 3:
        raise InputError(
            f"The {len(each)} stocks have {len(shocks)} years of recruitment in common, and at least "
            f"{len(each) + 3} are needed. Leave out the shortest series."
        )
    if np.linalg.eigvalsh(shocks.corr()).min() < 1e-3:
        raise InputError("One stock's residuals repeat those of the others. Give each stock once.")
    fitted = problem(shocks - shocks.mean(), settings.priors)
    tree = draw(fitted, settings, "Correlation of recruitment").copy()
    posterior, names = tree["posterior"].to_dataset(), list(each)
    upper = np.triu_indices(len(names), 1)
    pairs = posterior["correlation"].to_numpy()[:, :, upper[0], upper[1]]
    labels = [f"{names[i]} & {names[j]}" for i, j in zip(*upper, strict=True)]
    posterior = posterior.drop_dims("partial").drop_vars("scale").assign_coords(pair=labels)
    tree["posterior"] = posterior.assign(between=(("chain", "draw", "pair"), pairs))
    series = Panel("Shocks to recruitment", "Year", "Standardised shock")
    for name in names:
        series.curve(shocks.index, shocks[name].to_numpy()[None], name, band=False)
    between = Panel("Correlation", "", "Correlation", x_names=labels)
    notes = [
        f"The shocks are multivariate normal, over the years of recruitment in common: {spans(shocks.index)}.",
        "Each is the posterior mean of a stock's own fit, after its curve and autocorrelation are taken out.",
    ]
    return assemble(
        "recruitment_correlation",
        f"Correlation of recruitment between {', '.join(names)}",
        tree,
        problems={"correlation": fitted},
        panels=[series, between.curve(np.arange(len(labels)), pairs.reshape(-1, len(labels)))],
        notes=notes,
        warnings=few(len(shocks), "years in common", 15)
        + [f"The fit of {name} failed its checks." for name, fit in each.items() if not fit.diagnostics.passed],
        unlisted=["correlation"],
        accept_failed=settings.accept_failed,
    )


def problem(shocks: pd.DataFrame, priors: Mapping[str, Any]) -> Problem:
    """Independent beta priors on the partial correlations give the matrix an LKJ prior."""
    stocks = [str(name) for name in shocks.columns]
    column = np.tril_indices(len(stocks), -1)[1]
    arrays = {"observed": shocks.to_numpy(float), "count": np.ones(shocks.shape)}
    coords = {"row": shocks.index.to_numpy(), "stock": stocks, "other": stocks, "partial": np.arange(len(column))}
    data = xr.Dataset({name: (("row", "stock"), array) for name, array in arrays.items()}, coords)
    shape = _LKJ + (len(stocks) - 2 - column) / 2
    meaning = f"(1 + partial correlation) / 2; by default LKJ({_LKJ:g})"
    parameters = {
        "partial_correlation": Parameter(distribution("beta", shape, shape), meaning, SHARE, ("partial",)),
        "scale": positive(1.0, 0.3, "sd of a stock's standardised shocks", ("stock",)),
    }
    return Problem(MODEL, data, with_priors(parameters, priors))


def build(m: Any) -> None:
    """Each stock's shock is normal given those of the stocks before it."""
    xp, size = m.xp, m.data.sizes["stock"]
    partial = xp.set_subtensor(xp.zeros((size, size))[np.tril_indices(size, -1)], 2 * m["partial_correlation"] - 1)
    log_left = xp.log1p(-(partial**2)) / 2
    factor = (partial + np.eye(size)) * xp.exp(xp.cumsum(log_left, axis=1) - log_left)
    m.derive("correlation", xp.clip((factor[:, None] * factor).sum(axis=-1), -1, 1), "stock", "other")
    root = m["scale"][:, None] * factor
    own = (root * np.eye(size)).sum(axis=1)
    surprise = xp.linalg.solve_triangular(root, m["observed"].T, lower=True).T
    m.observe("Normal", mu=m["observed"] - own * surprise, sigma=own * xp.ones_like(surprise))


MODEL = Model("recruitment_correlation", build)
