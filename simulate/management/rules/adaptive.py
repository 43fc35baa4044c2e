"""Harvest rules whose reference points are estimated anew from each year's assessment."""

from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from yearclass.models.recruitment import CURVES
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.needs import OwnNeed
from yearclass.simulate.base.settings import Context, Setting, choice, count, number
from yearclass.simulate.equilibrium.curve_fits import PA_QUANTILE, beverton_holt_fit, hockey_stick_breakpoint
from yearclass.simulate.equilibrium.per_recruit import recruits_in_equilibrium
from yearclass.simulate.equilibrium.points import REPLACEMENT_QUANTILES, Equilibrium
from yearclass.simulate.management.assessment.working_group import History
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.management.rules.basic import share_of_target
from yearclass.simulate.management.uses import NO_DISCARDS, Uses
from yearclass.simulate.operating.stocks.arrays import ByStock

_CANDIDATES = 40  # for a curve's second parameter


def histories(outlook: Outlook, rule: str, cure: str) -> tuple[History, ...]:
    extras = outlook.estimate.extras
    if not isinstance(extras, tuple) or not isinstance(extras[0], History):
        raise SettingError(f"{rule} needs past years, which this regime's assessment does not keep. {cure}")
    return extras


class Reestimated(eqx.Module):
    """F is a reference point from this year's estimated selectivity, biology, SSB and recruits.

    Attributes:
        point: "fp", where yield per recruit rises at `share` of its first slope (0.1 is F0.1); "fmax";
            "spr", which leaves `share` of the unfished SSB per recruit; "flow", "fmed" or "fhigh", from the
            10th, 50th or 90th percentile of recruits per spawner; or "fmsy", by a Beverton-Holt curve.
        share: 0.1 for "fp" and 0.35 for "spr", unless given.
        factor: on the point.
        f_limit: the highest F, which also stands in where the point does not exist.
        trigger: F falls in proportion below `b_trigger` if that is "fixed", or below Bpa from this year's
            "breakpoint" or "lowest-ssb".
        ssb_sd: Bpa is Blim times exp(1.645 ssb_sd).
        years, skip: the pairs of stock and recruits are those of `years` years, before the last `skip`.
        ssb_cap: in recruits per spawner, a larger SSB counts as this one.
        counts: whether yield is "landings" or "catch".
    """

    point: str = choice("fp", "fmax", "spr", "flow", "fmed", "fhigh", "fmsy")
    share: Setting = number(None, low=0.001, high=0.999)
    factor: Setting = number(1.0)
    f_limit: Setting = number(2.0)
    trigger: str = choice("fixed", "breakpoint", "lowest-ssb")
    b_trigger: Setting = number(0.0)
    ssb_sd: Setting = number(0.2, high=2.0)
    years: int = count(25, low=3, high=500)
    skip: int = count(2, high=10)
    ssb_cap: Setting = number(None, low=1e-6, absent=1e100)
    counts: str = choice("landings", "catch")
    _quantile: Any = eqx.field(default=None, repr=False, metadata={"raw": True})
    _lags: tuple[int, ...] = eqx.field(default=(), static=True, repr=False, metadata={"raw": True})

    uses = Uses.FORECAST
    needs = (
        OwnNeed("share", lambda r, _: r.point in ("fp", "spr"), 'point is neither "fp" nor "spr"'),
        OwnNeed("b_trigger", lambda r, _: r.trigger == "fixed", 'trigger is not "fixed"'),
        OwnNeed("ssb_sd", lambda r, _: r.trigger != "fixed", 'trigger is "fixed"'),
        OwnNeed("ssb_cap", lambda r, _: r.point in REPLACEMENT_QUANTILES, "the point is not from recruits per spawner"),
        OwnNeed(
            "years skip",
            lambda r, _: r.point in (*REPLACEMENT_QUANTILES, "fmsy") or r.trigger == "breakpoint",
            "neither the point nor the trigger is from stock and recruits",
        ),
        OwnNeed("counts", lambda r, _: r.point in ("fp", "fmax", "fmsy"), "the point is not from yield"),
        OwnNeed("counts", lambda _, case: case.discards, NO_DISCARDS),
    )

    def prepared(self, context: Context) -> "Reestimated":
        share = np.asarray(0.35 if self.point == "spr" else 0.1) if self.share is None else self.share
        bound = replace(self, share=share, _lags=context.fishery.model.stocks.recruitment.lags)
        # Points that differ only in a number become one, so that their regimes share compiled code.
        if self.point in REPLACEMENT_QUANTILES:
            return replace(bound, point="fmed", _quantile=np.asarray(REPLACEMENT_QUANTILES[self.point]))
        return replace(bound, point="fp", share=np.zeros(np.shape(share))) if self.point == "fmax" else bound

    def __call__(self, outlook: Outlook) -> ByStock:
        now = outlook.projection
        f = self._point(Equilibrium(now.selectivity, now.biology, now.ages, self.counts), outlook)
        f = jnp.where(jnp.isnan(f), self.f_limit, jnp.minimum(self.factor * f, self.f_limit))
        return f * share_of_target(outlook.ssb, self._trigger(outlook))

    def _point(self, steady: Equilibrium, outlook: Outlook) -> ByStock:
        if self.point == "fp":
            return steady.f_at_slope(self.share)
        if self.point == "spr":
            return steady.f_at_spr(self.share)
        pairs = self._pairs(outlook)
        if self.point == "fmsy":
            a, b = map(jnp.stack, zip(*(beverton_holt_fit(*pair, _CANDIDATES) for pair in pairs), strict=True))
            recruits = partial(recruits_in_equilibrium, CURVES["beverton-holt"], a, b, 1.0)
            return jnp.where(jnp.isnan(a), 0.0, steady.fmsy(recruits))
        cap = np.full(len(pairs), np.inf) if self.ssb_cap is None else self.ssb_cap
        level = self._quantile
        ratios = [
            jnp.nanquantile(recruits / jnp.minimum(ssb, cap[i]), level) for i, (ssb, recruits) in enumerate(pairs)
        ]
        return steady.f_replacing(jnp.nan_to_num(jnp.stack(ratios)))

    def _trigger(self, outlook: Outlook) -> ByStock:
        if self.trigger == "fixed":
            return self.b_trigger
        if self.trigger == "breakpoint":
            blim = [hockey_stick_breakpoint(*pair, _CANDIDATES) for pair in self._pairs(outlook)]
        else:
            blim = [jnp.nanmin(history.ssb) for history in self._histories(outlook)]
        return jnp.stack(blim) * jnp.exp(PA_QUANTILE * self.ssb_sd)

    def _histories(self, outlook: Outlook) -> tuple[History, ...]:
        return histories(outlook, "A rule that refits stock and recruits", 'Use a real one, such as "xsa".')

    def _pairs(self, outlook: Outlook) -> list[tuple[Array, Array]]:
        pairs = []
        for history, lag in zip(self._histories(outlook), self._lags, strict=True):
            end = max(len(history.ssb) - self.skip, lag)
            if end - lag < 3:
                raise SettingError("The assessment's data_years leave under three pairs of stock and recruits.")
            pairs.append((history.ssb[: end - lag][-self.years :], history.recruits[lag:end][-self.years :]))
        return pairs
