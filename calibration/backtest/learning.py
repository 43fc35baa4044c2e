"""Learning the backtested defaults from many assessed stocks, by empirical Bayes.

Each stock's likelihood is worked out once, at random parameters that cover every stock. The priors are then those
under which the stocks together are most likely, found by reweighting those samples (the EM algorithm).
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from yearclass.calibration.conditioning.future.wandering import STEP, Wanderings, changes, wanderings
from yearclass.calibration.fits.defaults import Learnt, LearntCurve
from yearclass.calibration.fits.recruitment.data import Pairs, pair
from yearclass.data import InputError, Stock
from yearclass.models.noise import filter_drift
from yearclass.models.recruitment import DEFAULT_CURVES, RecruitmentCurve

DRIFT_RHO = 0.95  # the likelihood is nearly level from 0.93 to 0.99
_SAMPLES = 8000
_ROUNDS = 40
# Of log bend, log sigma, rho and log drift_sd: where they are sampled, and the least sd that a prior may have.
_CENTRES, _SPREADS = np.array([-1.8, -0.7, 0.4, -0.9]), np.array([1.4, 0.75, 0.4, 0.65])
_NARROWEST = np.array([0.5, 0.5, 0.25, 0.4])
_NARROWEST_COMPENSATION = 0.5
_FEWEST_STOCKS = 10


class Likelihoods(NamedTuple):
    """One stock under one curve, by sample. Log compensation is normal given the rest, and so is integrated out."""

    log_weight: np.ndarray  # the likelihood at the best compensation, times its sd, over the sampling density
    compensation: np.ndarray
    variance: np.ndarray


class Evidence(NamedTuple):
    """All that one stock has to teach."""

    curves: dict[str, Likelihoods]
    biology: Wanderings


def evidence_of(stock: Stock) -> Evidence:
    pairs = pair(stock, None, None, None, False, False)
    if pairs.unfished_spr is None:
        raise InputError(f"{stock.name}: learning needs M, weights and maturity at age. Add them, or leave it out.")
    found = {curve.name: _likelihoods(curve, pairs, pairs.unfished_spr) for curve in DEFAULT_CURVES}
    return Evidence(found, wanderings(stock.assessed()))


def learn(stocks: Sequence[Evidence], source: str) -> Learnt:
    """The parameters that suit these stocks. `source` credits their data."""
    if len(stocks) < _FEWEST_STOCKS:
        raise InputError(f"Learning needs at least {_FEWEST_STOCKS} stocks, and was given {len(stocks)}.")
    names = list(stocks[0].curves)
    found = [_priors(Likelihoods(*np.stack([stock.curves[name] for stock in stocks], axis=1))) for name in names]
    each, shares = [priors for priors, _ in found], _shares(np.array([evidence for _, evidence in found]))
    mean, sd = np.mean(each, axis=0)

    def lognormal(centre: float, spread: float) -> tuple[float, float]:
        return _rounded(np.exp(centre)), _rounded(spread)

    return Learnt(
        source=source,
        sigma=lognormal(mean[1], sd[1]),
        rho=(_rounded(mean[2]), _rounded(sd[2])),
        drift_sd=lognormal(mean[3], sd[3]),
        drift_rho=DRIFT_RHO,
        curves={
            name: LearntCurve(bend=lognormal(*own[:, 0]), compensation=lognormal(*own[:, 4]), share=_rounded(share))
            for name, own, share in zip(names, each, shares, strict=True)
        },
        **_biology([stock.biology for stock in stocks]),
    )


def as_toml(learnt: Learnt) -> str:
    """The text of a file that `defaults` can name."""
    tables = learnt.model_dump()
    curves = {f"curves.{name}.{key}": pair for name, own in tables.pop("curves").items() for key, pair in own.items()}
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in (tables | curves).items())


def _samples() -> tuple[np.ndarray, np.ndarray]:
    """[parameter, sample], and the Deriso-Schnute curve's shape in sds of its prior."""
    z = np.random.default_rng(0).standard_normal((5, _SAMPLES))
    values = _CENTRES[:, None] + _SPREADS[:, None] * z[:4]
    possible = np.abs(values[2]) < 0.95
    return values[:, possible], z[4, possible]


def _log_normal(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return -0.5 * (((values - mean[:, None]) / sd[:, None]) ** 2).sum(axis=0) - np.log(sd).sum()


def _likelihoods(curve: RecruitmentCurve, pairs: Pairs, unfished_spr: float) -> Likelihoods:
    values, shape = _samples()
    bend = np.exp(values[0]) * float(pairs.data["ssb"].max())
    b, sigma, rho, drift_sd = bend if curve.b_is_biomass else 1 / bend, np.exp(values[1]), values[2], np.exp(values[3])
    c = curve.c_prior.median * np.exp(curve.c_prior.log_sd * shape) if curve.c_prior else 1.0
    # The filter is linear, so it is run on the residuals at a compensation of 1 and on a constant, side by side.
    drift, variance, last = np.zeros((2, len(b))), np.zeros(len(b)), np.zeros((2, len(b)))
    squares, log_variances = np.zeros((2, 2, len(b))), 0.0
    for ssb, seen, gap, linked in zip(
        *(pairs.data[name].to_numpy() for name in ("ssb", "observed", "gap", "linked")), strict=True
    ):
        residual = seen - np.log(np.maximum(curve.recruits(np, ssb, 1 / unfished_spr, b, c), 1e-300))
        now = np.stack([residual, np.ones(len(b))])
        fast, slow = (sigma, linked * rho**gap), (drift_sd, linked * DRIFT_RHO**gap)
        expected, total, drift, variance = filter_drift(drift, variance, last, now, fast, slow)
        surprise, last = now - expected, now
        squares += surprise[:, None] * surprise / total
        log_variances += np.log(total)
    best = squares[0, 1] / squares[1, 1]
    log_likelihood = -0.5 * (log_variances + squares[0, 0] - squares[0, 1] * best + np.log(squares[1, 1]))
    return Likelihoods(log_likelihood - _log_normal(values, _CENTRES, _SPREADS), best, 1 / squares[1, 1])


def _priors(stocks: Likelihoods) -> tuple[np.ndarray, np.ndarray]:
    """[mean or sd, parameter], with log compensation last, and each stock's log likelihood under those priors."""
    values, mean, sd, centre, variance = _samples()[0], _CENTRES, _SPREADS, 2.5, 1.0
    for _ in range(_ROUNDS):
        total = variance + stocks.variance
        log_weight = stocks.log_weight + _log_normal(values, mean, sd)
        log_weight -= 0.5 * ((stocks.compensation - centre) ** 2 / total + np.log(total))
        evidence = logsumexp(log_weight, axis=1)
        weight = np.exp(log_weight - evidence[:, None]) / len(evidence)
        mean = values @ weight.sum(axis=0)
        sd = np.maximum(np.sqrt((values - mean[:, None]) ** 2 @ weight.sum(axis=0)), _NARROWEST)
        own = centre + variance / total * (stocks.compensation - centre)
        centre = (weight * own).sum()
        variance = (weight * ((own - centre) ** 2 + variance * stocks.variance / total)).sum()
        variance = max(variance, _NARROWEST_COMPENSATION**2)
    return np.array([[*mean, centre], [*sd, np.sqrt(variance)]]), evidence


def _shares(evidence: np.ndarray) -> np.ndarray:
    """Of the stocks that follow each curve, from their log likelihoods [curve, stock]. One more stock has each."""
    shares = np.ones(len(evidence))
    for _ in range(10 * _ROUNDS):
        counts = 1 + softmax(evidence + np.log(shares)[:, None], axis=0).sum(axis=1)
        shares = counts / counts.sum()
    return shares


def _biology(stocks: Sequence[Wanderings]) -> dict[str, float]:
    """Pooled over the stocks whose tables vary in that respect."""
    weighed = [stock for stock in stocks if np.ptp(stock.weight) > 0.01 and len(stock.weight) > 2 * STEP]
    erring = [stock.survival for stock in stocks if stock.survival.std() > 0.005]
    found = {"weight_density": 0.0, "weight_rho": 0.0, "survival_rho": 0.0}
    if weighed:
        weight, biomass = (np.concatenate([changes(stock[part], STEP) for stock in weighed]) for part in (0, 1))
        found["weight_density"] = density = max(-(weight @ biomass) / (biomass @ biomass), 0.0)
        # Over twice the years, the changes of an AR(1) series have 1 + ρᵏ times the variance.
        rests = [stock.weight + density * stock.density for stock in weighed]
        ratio = np.median([np.mean(changes(r, 2 * STEP) ** 2) / np.mean(changes(r, STEP) ** 2) for r in rests])
        found["weight_rho"] = np.clip(ratio - 1, 0, 0.9) ** (1 / STEP)
    if erring:
        found["survival_rho"] = np.median([(errors[1:] @ errors[:-1]) / (errors @ errors) for errors in erring])
    return {name: _rounded(value) for name, value in found.items()}


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
