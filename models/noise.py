"""Autocorrelated deviations, AR(1). `sd` is the marginal sd, here and everywhere, in the unit of the deviations."""

from typing import NamedTuple

from yearclass.models.arrays import Namespace, Values


def innovation_sd(xp: Namespace, sd: Values, rho: Values) -> Values:
    """sd √(1 - ρ²): the sd of one year's shock."""
    return sd * xp.sqrt(1 - rho**2)


def next_deviation(xp: Namespace, last: Values, shock: Values, sd: Values, rho: Values) -> Values:
    """ρ e + sd √(1 - ρ²) z: the deviation a year after `last`, from a standard normal `shock`."""
    return rho * last + innovation_sd(xp, sd, rho) * shock


class DriftEstimate(NamedTuple):
    """One step of the Kalman filter for a sum of two AR(1) series, of which the slow one is the drift."""

    expected: Values  # the sum, given the years before
    variance: Values
    drift: Values  # given this year too
    drift_variance: Values


def filter_drift(
    drift: Values, variance: Values, last: Values, now: Values, fast: tuple[Values, Values], slow: tuple[Values, Values]
) -> DriftEstimate:
    """From last year's estimate of the drift and its variance, and from the sum then and now.

    `fast` and `slow` are each series' marginal sd and its correlation with last year, which is 0 in a first year.
    The sum is known exactly, so the fast series is the sum less the drift, and one state is enough.
    """
    (sd, rho), (drift_sd, phi) = fast, slow
    renewed = drift_sd**2 * (1 - phi**2)
    expected = rho * last + (phi - rho) * drift
    total = (phi - rho) ** 2 * variance + sd**2 * (1 - rho**2) + renewed
    gain = (phi * (phi - rho) * variance + renewed) / total
    return DriftEstimate(
        expected, total, phi * drift + gain * (now - expected), phi**2 * variance + renewed - gain**2 * total
    )
