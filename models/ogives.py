"""Shares of fish by length (or age): mature, retained by a gear, kept on board.

Lengths are in cm. `l50` is where the share is one half, and `sr` is L75 - L25. The curves of gears are
those of Millar and Fryer (1999).
"""

import math
from collections.abc import Callable

import numpy as np

from yearclass.models.arrays import Namespace, Values

_LOG_9 = math.log(9)  # the logit gains this much between L25 and L75

# Equal steps through the normal density. Gauss-Hermite nodes lie too far apart for a steep ogive.
_STEPS = np.linspace(-4.5, 4.5, 37)
_WEIGHTS = np.exp(-(_STEPS**2) / 2) / np.exp(-(_STEPS**2) / 2).sum()


def logistic_logit(length: Values, l50: Values, sr: Values) -> Values:
    """log(9) (L - L50) / SR: the log odds of the logistic ogive."""
    return _LOG_9 * (length - l50) / sr


def inverse_logit(xp: Namespace, logit: Values) -> Values:
    """1 / (1 + exp(-logit)), in a form that cannot overflow."""
    return 0.5 + 0.5 * xp.tanh(logit / 2)


def logistic(xp: Namespace, length: Values, l50: Values, sr: Values) -> Values:
    """1 / (1 + 9^(-(L - L50) / SR)), which rises with length."""
    return inverse_logit(xp, logistic_logit(length, l50, sr))


def dome(xp: Namespace, length: Values, l50: Values, sr: Values, l50_right: Values, sr_right: Values) -> Values:
    """A rising logistic times a falling one, which is one half at `l50_right`. Its peak is below 1."""
    return logistic(xp, length, l50, sr) * logistic(xp, -length, -l50_right, sr_right)


def log_gillnet_normal(length: Values, mode: Values, spread: Values) -> Values:
    """The log of `gillnet_normal`."""
    return -0.5 * ((length - mode) / spread) ** 2


def gillnet_normal(xp: Namespace, length: Values, mode: Values, spread: Values) -> Values:
    """exp(-(L - mode)² / (2 spread²)): a bell that is 1 at its mode, with `spread` in cm."""
    return xp.exp(log_gillnet_normal(length, mode, spread))


def log_gillnet_lognormal(xp: Namespace, length: Values, mode: Values, log_spread: Values) -> Values:
    """The log of `gillnet_lognormal`."""
    return log_gillnet_normal(xp.log(length), xp.log(mode), log_spread)


def gillnet_lognormal(xp: Namespace, length: Values, mode: Values, log_spread: Values) -> Values:
    """exp(-log(L / mode)² / (2 s²)): a lognormal density scaled to 1 at its mode. s is the sd of log length."""
    return xp.exp(log_gillnet_lognormal(xp, xp.maximum(length, 1e-9), mode, log_spread))


def over_lengths(xp: Namespace, ogive: Callable[..., Values], mean: Values, sd: Values, *parameters: Values) -> Values:
    """The mean of `ogive(xp, length, *parameters)` over normal lengths with this mean and sd.

    The error is below 1e-4 while the selection range is at least a third of `sd`. For a knife edge, such
    as a minimum landing size, use `logistic_over_lengths` with a range of zero.
    """
    lengths = xp.asarray(mean)[..., None] + xp.asarray(sd)[..., None] * _STEPS
    shares = ogive(xp, lengths, *(xp.asarray(parameter)[..., None] for parameter in parameters))
    return (shares * _WEIGHTS).sum(axis=-1)


def widened_range(xp: Namespace, sd: Values, sr: Values) -> Values:
    """√(SR² + (1.29 sd)²) cm: the range that an ogive shows against mean length, when lengths spread by `sd`."""
    spread_as_range = sd * _LOG_9 / 1.702  # the logistic closest to a normal has the scale sd / 1.702
    return xp.sqrt(sr**2 + spread_as_range**2)


def logistic_over_lengths(xp: Namespace, mean: Values, sd: Values, l50: Values, sr: Values) -> Values:
    """The logistic ogive over normal lengths in closed form, at the cost of one ogive.

    The two spreads add in squares. It is exact where `sd` is zero, and within 0.011 everywhere.
    """
    return logistic(xp, mean, l50, widened_range(xp, sd, sr))
