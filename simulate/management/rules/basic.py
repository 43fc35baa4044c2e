"""Harvest rules. A rule is any callable from an `Outlook` to a mean F by stock, or to a `Catch`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from yearclass.simulate.base.arrays import ratio
from yearclass.simulate.base.draws import every_value, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.needs import OwnNeed, nonzero
from yearclass.simulate.base.settings import OTHERS, Context, Setting, bind, by_name, number
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.management.uses import Uses
from yearclass.simulate.operating.stocks.arrays import ByStock


class Catch(NamedTuple):
    """A rule's answer in tonnes."""

    tonnes: ByStock


class Target(NamedTuple):
    """A rule's answer both ways, by the forecast."""

    f: ByStock
    tac: ByStock


def apply_rule(rule: Any, outlook: Outlook) -> Target:
    """Apply a rule."""
    answer, forecast = rule(outlook), outlook.projection
    if isinstance(answer, Target):
        return answer
    if isinstance(answer, Catch):
        tonnes = jnp.maximum(jnp.broadcast_to(answer.tonnes, outlook.ssb.shape).astype(float), 0.0)
        return Target(forecast.f_for(tonnes), tonnes)
    f = jnp.maximum(jnp.broadcast_to(answer, outlook.ssb.shape).astype(float), 0.0)
    return Target(f, forecast.tac_at(f))


class Line(NamedTuple):
    """F in a straight line between two biomasses, and level outside them.

    Most rules are such a line. Binding makes them one, so that they share their compiled code.
    """

    f_low: Setting
    f_high: Setting
    b_low: Setting
    b_high: Setting
    least_share: Setting  # of the way from f_low to f_high
    on_assessed_ssb: Setting  # and not on that forecast for the TAC year

    def __call__(self, outlook: Outlook) -> ByStock:
        ssb = jnp.where(self.on_assessed_ssb, outlook.estimate.ssb, outlook.ssb)
        share = jnp.clip(ratio(ssb - self.b_low, self.b_high - self.b_low, 1.0), self.least_share, 1.0)
        return self.f_low + (self.f_high - self.f_low) * share


def share_of_target(ssb: ByStock, b_trigger: ByStock) -> ByStock:
    """The factor on F, which falls in proportion to SSB below the trigger."""
    return jnp.minimum(ratio(ssb, b_trigger, 1.0), 1.0)


def _zeros(like: Setting) -> np.ndarray:
    return np.zeros(np.shape(typical(like)))


class AdviceRule(eqx.Module):
    """F = f_target * min(1, SSB / b_trigger), with SSB forecast to the TAC year.

    `AdviceRule(keep_above="blim")` is the ICES advice rule, and `AdviceRule()` its plain slope.

    Attributes:
        f_floor: F never falls below this share of the target; some plans use 0.25.
        floor_below: below this SSB, F drops to that floor at once. With 0.25 and Blim that is WKNSMSE's rule B.
        close_below: no catch if even that leaves SSB below this biomass in the year after.
        keep_above: if the rule's F, floor included, would leave SSB below this biomass in the year after, F is
            lowered to the one that reaches it, or to zero if none does. ICES uses Blim.
    """

    f_target: Setting = number("fmsy")
    b_trigger: Setting = number("btrigger")
    f_floor: Setting = number(0.0, high=1.0)
    close_below: Setting = number(None, absent=0.0)
    keep_above: Setting = number(None, absent=0.0)
    floor_below: Setting = number(None, absent=0.0)

    uses = Uses.FORECAST
    needs = (
        OwnNeed("f_floor", lambda rule, _: nonzero(rule.b_trigger) or nonzero(rule.floor_below), "b_trigger is zero"),
    )

    def line(self) -> Line:
        zeros = _zeros(self.f_target)
        return Line(zeros, self.f_target, zeros, self.b_trigger, self.f_floor, np.array(False))

    def __call__(self, outlook: Outlook) -> ByStock:
        f = self.line()(outlook)
        if self.floor_below is not None:
            f = jnp.where(outlook.ssb < self.floor_below, self.f_floor * self.f_target, f)
        if self.keep_above is not None:
            f = outlook.projection.f_leaving(self.keep_above, f)
        if self.close_below is None:
            return f
        nothing = jnp.zeros_like(f)
        return jnp.where(outlook.projection.after(nothing).ssb_at(nothing) < self.close_below, 0.0, f)


class Ramp(eqx.Module):
    """F rises in a line from `f_min` at Blim to `f_target` at Bpa, on the last assessed SSB (Sparre 2001)."""

    f_target: Setting = number("fmsy")
    blim: Setting = number("blim")
    bpa: Setting = number("bpa")
    f_min: Setting = number(0.0)

    uses = Uses.NOTHING

    def prepared(self, context: Context) -> "Ramp":
        if np.any(every_value(self.bpa) <= every_value(self.blim)):
            raise SettingError("bpa must be above blim.")
        return self

    def line(self) -> Line:
        return Line(self.f_min, self.f_target, self.blim, self.bpa, _zeros(self.f_min), np.array(True))

    def __call__(self, outlook: Outlook) -> ByStock:
        return self.line()(outlook)


class ConstantF(eqx.Module):
    """The same mean F whatever the stock."""

    f: Setting = number("fmsy")

    uses = Uses.NOTHING

    def line(self) -> Line:
        zeros = _zeros(self.f)
        return Line(zeros, self.f, zeros, zeros, zeros, np.array(False))

    def __call__(self, outlook: Outlook) -> ByStock:
        return self.f


class ConstantCatch(eqx.Module):
    """The same TAC in tonnes whatever the stock."""

    tonnes: Setting = number()

    uses = Uses.TONNES

    def __call__(self, outlook: Outlook) -> Catch:
        return Catch(self.tonnes)


class NoFishing(eqx.Module):
    """No catch, once the regime has come into force."""

    uses = Uses.NOTHING

    def prepared(self, context: Context) -> ConstantF:
        return bind(ConstantF(0.0), context, "rule")

    def __call__(self, outlook: Outlook) -> ByStock:
        return jnp.zeros_like(outlook.ssb)


class RulesByStock(eqx.Module):
    """Several rules, each for some of the stocks. A regime makes it from a mapping of stock to rule."""

    rules: tuple[Any, ...]
    applies: Bool[Array, "rule stock"]

    def __call__(self, outlook: Outlook) -> Target:
        answers = [apply_rule(rule, outlook) for rule in self.rules]
        return Target(*(jnp.select(list(self.applies), list(parts)) for parts in zip(*answers, strict=True)))


def bind_rule(rule: Any, context: Context, place: str) -> Any:
    """Bind a rule, or a mapping from stock to rule."""
    if not isinstance(rule, Mapping):
        if not callable(rule) or isinstance(rule, type):
            raise SettingError(f"{place} is {rule!r}, but must be a harvest rule such as AdviceRule().")
        bound = bind(rule, context, place)
        plain = type(bound) is AdviceRule and bound.close_below is bound.keep_above is bound.floor_below is None
        return bound.line() if plain or type(bound) in (Ramp, ConstantF) else bound
    given = by_name(rule, "stock", context, place)
    if left_out := [name for name, own in given.items() if own is None]:
        raise SettingError(f'{place} has no rule for {left_out[0]}. Add one, or add "{OTHERS}" for the rest.')
    keys = list(dict.fromkeys(name if name in rule else OTHERS for name in given))
    users = [tuple(name for name in given if (name if name in rule else OTHERS) == key) for key in keys]
    rules = (
        bind_rule(rule[key], replace(context, only=only), f"{place}.{key}")
        for key, only in zip(keys, users, strict=True)
    )
    return RulesByStock(tuple(rules), jnp.array([[name in only for name in given] for only in users]))
