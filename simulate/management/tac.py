"""From the advised catch to the tonnes that may be taken."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from yearclass.simulate.draws import typical
from yearclass.simulate.errors import SettingError
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.operating.stocks import ByStock
from yearclass.simulate.settings import Context, Setting, choice, number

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
            full by turns, the hardest case; "borrow" always borrows in full.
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
    flexibility: str = choice("smooth", "alternate", "borrow")

    def prepared(self, context: Context) -> "Tac":
        """`counts` becomes None where every TAC is on catch, so that landings are not traced for it."""
        if self.floor is not None and self.cap is not None and np.any(typical(self.floor) > typical(self.cap)):
            raise SettingError("the floor is above the cap.")
        # These clauses cost next to nothing, and regimes with and without them then share compiled code.
        off = {"max_decrease": 1.0, "max_increase": NO_LIMIT, "floor": 0.0, "cap": NO_LIMIT}
        unset = [name for name in off if getattr(self, name) is None]
        filled: dict[str, Any] = {name: np.full(len(self.counts), off[name]) for name in unset}
        return replace(self, counts=self.counts if self.counts.any() else None, **filled)

    @property
    def on_landings(self) -> Bool[Array, "stock"] | None:
        return None if self.counts is None else self.counts > 0

    def __call__(self, advised: ByStock, last: Allowance, outlook: Outlook) -> Allowance:
        healthy = outlook.ssb >= self.suspend_below
        steady = jnp.clip(advised, last.tac * (1 - self.max_decrease), last.tac * (1 + self.max_increase))
        tac = jnp.where(healthy & (last.tac > 0), steady, advised)
        tac = jnp.minimum(jnp.where(healthy, jnp.maximum(tac, self.floor), tac), self.cap)
        if self.bank is None and self.borrow is None:
            return Allowance(tac, tac, last.banked)
        due = tac + last.banked
        most_banked = tac * (0.0 if self.bank is None else self.bank)
        most_borrowed = tac * healthy * (0.0 if self.borrow is None else self.borrow)
        wish: Any = {
            "smooth": last.tonnes - due,
            "alternate": jnp.where(last.banked > 0, NO_LIMIT, -NO_LIMIT),
            "borrow": NO_LIMIT,
        }[self.flexibility]
        tonnes = jnp.maximum(due + jnp.clip(wish, -most_banked, most_borrowed), 0.0)
        return Allowance(tac, tonnes, due - tonnes)
