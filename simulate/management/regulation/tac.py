"""From the advised catch to the tonnes that may be taken."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from yearclass.simulate.base.draws import combine, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, Setting, bind, choice, number, raw
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.operating.stocks.arrays import ByStock

NO_LIMIT = 1e100
NOT_AGREED = -1.0


class Allowance(NamedTuple):
    """A year's TAC, and the tonnes that banking and borrowing make of it."""

    tac: ByStock
    tonnes: ByStock
    banked: ByStock  # carried to the next year; negative if borrowed from it


class Tac(eqx.Module):
    """The clauses of a TAC, applied in this order: stability, floor and cap, banking and borrowing.

    Attributes:
        counts: whether the TAC is on "catch" or on "landings".
        first_year: tonnes already agreed for the first simulated year. Without it, years that no advice
            has yet reached are fished at status-quo effort.
        max_decrease, max_increase: the largest change from the last TAC, as a share of it. They do not
            hold after a TAC of zero, which could otherwise never be left.
        suspend_below: below this forecast SSB the stability clause and the floor lapse, and nothing is
            borrowed.
        floor, cap: tonnes.
        bank, borrow: the shares of a TAC that may be put off to the next year, or taken from it.
        flexibility: "smooth" uses them to stay near last year's tonnes; "alternate" banks and borrows in
            full by turns, the hardest case; "borrow" always borrows in full; "odd-years" banks in full in odd
            years and borrows in even ones, and does neither below `suspend_below`.
        transfers_below: below this forecast SSB nothing new is banked or borrowed, whatever `suspend_below` is.
        transfers_f: or only if the TAC then also takes F above this, or leaves SSB below that a year later.
        agreed: TACs that are settled already, as {year: {stock: tonnes}}. They take the place of the rule and of the
            limits. Years that are not simulated are passed over.
    """

    counts: Setting = choice("catch", "landings", by="stock")
    first_year: Setting = number(None, absent=NOT_AGREED)
    max_decrease: Setting = number(None, high=1.0, absent=1.0)
    max_increase: Setting = number(None, absent=NO_LIMIT)
    suspend_below: Setting = number(0.0)
    floor: Setting = number(None, absent=0.0)
    cap: Setting = number(None, absent=NO_LIMIT)
    bank: Setting = number(None, high=1.0, absent=0.0)
    borrow: Setting = number(None, high=1.0, absent=0.0)
    flexibility: str = choice("smooth", "alternate", "borrow", "odd-years")
    transfers_below: Setting = number(None, absent=0.0)
    transfers_f: Setting = number(None, absent=0.0)
    agreed: Any = raw(None)

    def prepared(self, context: Context) -> "Tac":
        """`counts` becomes None where every TAC is on catch, so that landings are not traced for it."""
        if self.floor is not None and self.cap is not None and np.any(typical(self.floor) > typical(self.cap)):
            raise SettingError("the floor is above the cap.")
        # These clauses cost next to nothing, and regimes with and without them then share compiled code.
        off = {"max_decrease": 1.0, "max_increase": NO_LIMIT, "floor": 0.0, "cap": NO_LIMIT}
        unset = [name for name in off if getattr(self, name) is None]
        filled: dict[str, Any] = {name: np.full(len(self.counts), off[name]) for name in unset}
        return replace(self._with_agreed(context), counts=self.counts if self.counts.any() else None, **filled)

    def _with_agreed(self, context: Context) -> "Tac":
        """`agreed` becomes tonnes by stock and by year from the first simulated, whose own join `first_year`."""
        if self.agreed is None:
            return self
        if not isinstance(self.agreed, Mapping) or not all(str(year).isdigit() for year in self.agreed):
            raise SettingError(f"agreed is {self.agreed!r}, but must give tonnes by year, as in {{ 2021 = 5000 }}.")
        table = np.full((len(self.counts), context.years + 1), NOT_AGREED)
        for year, tonnes in self.agreed.items():
            if 0 <= (position := int(year) - context.fishery.year - 1) <= context.years:
                table[:, position] = typical(bind(Tac(first_year=tonnes), context, f"agreed.{year}").first_year)
        if (table < 0).all():
            raise SettingError(f"agreed has no TAC for a simulated year. Those start in {context.fishery.year + 1}.")
        first = self.first_year
        if (table[:, 0] >= 0).any():
            first = table[:, 0] if first is None else combine(lambda own: np.where(own >= 0, own, table[:, 0]), first)
        return replace(self, first_year=first, agreed=table)

    def agreed_in(self, elapsed: Array | int) -> ByStock:
        """`elapsed` years after the last assessed one. It is negative where none is."""
        return jnp.asarray(self.agreed)[:, jnp.minimum(elapsed, self.agreed.shape[1]) - 1]

    @property
    def on_landings(self) -> Bool[Array, "stock"] | None:
        return None if self.counts is None else self.counts > 0

    def __call__(self, advised: ByStock, last: Allowance, outlook: Outlook, agreed: ByStock | None = None) -> Allowance:
        healthy = outlook.ssb >= self.suspend_below
        steady = jnp.clip(advised, last.tac * (1 - self.max_decrease), last.tac * (1 + self.max_increase))
        tac = jnp.where(healthy & (last.tac > 0), steady, advised)
        tac = jnp.minimum(jnp.where(healthy, jnp.maximum(tac, self.floor), tac), self.cap)
        if agreed is not None:
            tac = jnp.where(agreed >= 0, agreed, tac)
        if self.bank is None and self.borrow is None:
            return Allowance(tac, tac, last.banked)
        due = tac + last.banked
        most_banked = tac * (0.0 if self.bank is None else self.bank)
        most_borrowed = tac * (0.0 if self.borrow is None else self.borrow)
        allowed = healthy if self.transfers_below is None else self._may_transfer(tac, outlook)
        most_borrowed = most_borrowed * allowed
        if self.transfers_below is not None or self.flexibility == "odd-years":
            most_banked = most_banked * allowed
        wish: Any = {
            "smooth": last.tonnes - due,
            "alternate": jnp.where(last.banked > 0, NO_LIMIT, -NO_LIMIT),
            "borrow": NO_LIMIT,
            "odd-years": jnp.where(outlook.year % 2 == 1, -NO_LIMIT, NO_LIMIT),
        }[self.flexibility]
        tonnes = jnp.maximum(due + jnp.clip(wish, -most_banked, most_borrowed), 0.0)
        return Allowance(tac, tonnes, due - tonnes)

    def _may_transfer(self, tac: ByStock, outlook: Outlook) -> Bool[Array, "stock"]:
        healthy = outlook.ssb >= self.transfers_below
        if self.transfers_f is None:
            return healthy
        f = outlook.projection.f_for(tac)
        return healthy | ((f <= self.transfers_f) & (outlook.projection.after(f).ssb_at(f) >= self.transfers_below))
