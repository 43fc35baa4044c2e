"""Landings that are hidden, or booked to the wrong stock, area, metier or season (Sparre 2008, D.4.1.3)."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from yearclass.simulate.base.arrays import ratio, shares
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, Setting, fixed, number, raw
from yearclass.simulate.management.regulation.technical import among
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks.arrays import ByStock

LABELS = ("area", "metier", "season")


class Misbooking(eqx.Module):
    """A share of a stock's reported landings that is booked wrongly.

    It is taken from the whole stock, or from one `area`, `metier` or `season`, and goes to `to_stock`, or to
    another label of the same kind, or both: fish booked to another area often count as its stock.
    """

    stock: Any = raw()
    share: Setting = number(by=None, high=1.0)
    to_stock: Any = raw(None)
    area: Any = raw(None)
    to_area: Any = raw(None)
    metier: Any = raw(None)
    to_metier: Any = raw(None)
    season: Any = raw(None)
    to_season: Any = raw(None)


class Misreporting(eqx.Module):
    """How the statistics differ from the landings.

    Attributes:
        unreported: the share of each stock's landings that is never booked. It uses no quota, so fleets
            under a quota fish on beyond it.
        misbooked: a list of `Misbooking`. They change the statistics, and not what the fleets do.
    """

    unreported: Setting = number(None, absent=0.0, high=0.99)
    misbooked: Any = eqx.field(default=(), metadata={"of": Misbooking})

    def prepared(self, context: Context) -> "BoundMisreporting":
        fishery = context.fishery
        stocks, metiers = fishery.stock_names, fishery.distinct_metiers
        labels: dict[str, Any] = {
            "area": fishery.area_names,
            "metier": metiers,
            "season": range(1, fishery.seasons + 1),
        }
        whole = np.zeros((len(stocks), len(stocks)))
        moves = {kind: np.zeros((len(stocks), len(names)) * 2) for kind, names in labels.items()}
        for position, entry in enumerate(self.misbooked, 1):
            fixed(**{f"misbooked[{position}].share": entry.share})
            source = among(entry.stock, stocks, "stock").argmax()
            target = among(entry.to_stock or entry.stock, stocks, "stock").argmax()
            kinds = [kind for kind in LABELS if getattr(entry, kind) or getattr(entry, f"to_{kind}")]
            if len(kinds) > 1 or (kinds and not getattr(entry, kinds[0])) or not (kinds or entry.to_stock):
                raise SettingError(
                    "a misbooking needs to_stock, or one of area, metier and season with the label it is booked to."
                )
            if not kinds:
                whole[source, target] += entry.share
                continue
            kind, given = kinds[0], getattr(entry, kinds[0])
            start, end = (
                among(name, labels[kind], kind).argmax() for name in (given, getattr(entry, f"to_{kind}") or given)
            )
            moves[kind][source, start, target, end] += entry.share
        if np.any(whole.sum(axis=1) + sum(move.sum(axis=(2, 3)).max(axis=1) for move in moves.values()) > 1 + 1e-9):
            raise SettingError("the shares that are misbooked from one stock sum to more than 1.")
        of_metier = (fishery.metier_names[..., None] == np.array(metiers)).astype(float)
        return BoundMisreporting(self.unreported, whole, moves, of_metier)  # type: ignore[arg-type]


class LandingRecords(NamedTuple):
    """Tonnes landed, reported or not, and tonnes booked, by stock and one kind of label."""

    landed: dict[str, Float[Array, "stock label"]]
    booked: dict[str, Float[Array, "stock label"]]


class BoundMisreporting(eqx.Module):
    unreported: ByStock | None
    whole: Float[Array, "stock stock"]  # shares, from and to
    moves: dict[str, Float[Array, "stock label stock label"]]
    of_metier: Float[Array, "fleet metier name"]

    def report(self, truth: Outcome, active: Array) -> tuple[Outcome, LandingRecords]:
        """The outcome as the statistics would have it, and the landings as made and as booked.

        A stock that loses or gains tonnes keeps its age composition, as sampled landings are raised to the
        booked total. The net loss is added to its unreported landings, so a gain makes those negative.
        """
        totals, reported = truth.totals, truth.landings - truth.unreported
        landed = {
            "area": totals.area_landings,
            "metier": jnp.einsum("fms,fmn->sn", totals.metier_landings, self.of_metier),
            "season": totals.season_landings,
        }
        declared = {kind: tonnes * ratio(reported, truth.landings)[:, None] for kind, tonnes in landed.items()}
        flows = {kind: active * declared[kind][..., None, None] * self.moves[kind] for kind in LABELS}
        between = active * reported[:, None] * self.whole + sum(flow.sum(axis=(1, 3)) for flow in flows.values())
        total = reported - between.sum(axis=1) + between.sum(axis=0)
        booked = {}
        for kind, flow in flows.items():
            own = declared[kind] - flow.sum(axis=(2, 3)) + flow.sum(axis=(0, 1))
            # Tonnes that change stock for another reason leave this kind of label in proportion, and keep it.
            elsewhere = between - flow.sum(axis=(1, 3))
            spread = shares(declared[kind] - flow.sum(axis=(2, 3)), 1)
            booked[kind] = own - elsewhere.sum(axis=1)[:, None] * spread + elsewhere.T @ spread
        lost = (1 - ratio(total, reported, 1.0))[:, None]
        seen = truth._replace(
            unreported=truth.unreported + reported * lost[:, 0],
            unreported_n=truth.unreported_n + (truth.catch_n - truth.discards_n - truth.unreported_n) * lost,
            totals=totals._replace(unreported=totals.unreported + (totals.ashore - totals.unreported) * lost),
        )
        return seen, LandingRecords(landed, booked)
