"""What the text of the Barents Sea report's section 3 concludes from its tables, as claims about our runs."""

from collections.abc import Mapping
from typing import Any

from tables import NO_CAP, OPTIMAL_CATCH, Case

SAME = 0.15  # "about the same". The report says so of catches of 0.24 and 0.28, and of stocks of 2.4 and 2.7


def conclusions(found: Mapping[Any, Any]) -> dict[str, bool]:
    """Whether each holds. Its name opens with the report's section."""

    def cod(point: str = "fmed", **changes: float) -> Any:
        return found[Case(point, **changes), "cod"]

    def herring(p: float, cap: float = NO_CAP, limit: float = 0.0, over: float = 0.0) -> Any:
        return found[Case(herring=p, herring_cap=cap, herring_limit=limit, herring_overfishing=over), "herring"]

    def same(one: Any, other: Any, *names: str) -> bool:
        return all(abs(one[name] / other[name] - 1) < SAME for name in names)

    def above(one: Any, other: Any, *names: str) -> bool:
        return all(one[name] > other[name] for name in names)

    def best_catch(m: float) -> float:
        return max(own["catch"] for (case, stock), own in found.items() if stock == "cod" and case.m == m)

    both, ps, usual = ("fmax", "fmed"), (0.1, 0.3), found[Case(), "capelin"]
    over = {point: cod(point, cod_overfishing=0.4) for point in both}
    small = {point: cod(point, smallest_cod=35) for point in both}
    spans = {point: cod(point, vpa_m=0.1)["stock"] / cod(point, vpa_m=0.3)["stock"] for point in both}
    return {
        "3.2 Fhigh makes the stock swing": cod("fhigh")["swing"] > 1.5 * cod()["swing"],
        "3.3 Fmed and Fmax catch more than Flow and F0.1, from a smaller stock": all(
            above(cod(high), cod(low), "catch") and above(cod(low), cod(high), "stock")
            for high in both
            for low in ("flow", "fp")
        ),
        "3.3 Fmax and Fmed give about the same": same(cod("fmax"), cod(), "stock", "catch"),
        "3.3 Fmax leaves a slightly larger stock than Fmed": above(cod("fmax"), cod(), "stock"),
        "3.5 The best catch is within 20 % of Table 8's": all(
            abs(best_catch(m) / catch - 1) < 0.2 for m, catch in OPTIMAL_CATCH.items()
        ),
        "3.5 With an M of 0.3 the stock is underestimated, and with 0.1 overestimated": all(
            cod(point, m=0.3)["estimate"] / cod(point, m=0.3)["mature"]
            < 1
            < cod(point, m=0.1)["estimate"] / cod(point, m=0.1)["mature"]
            for point in both
        ),
        "3.5 With an M of 0.1, Fmax is better than Fmed": above(cod("fmax", m=0.1), cod(m=0.1), "stock", "catch"),
        "3.5 With an M of 0.3, Fmed catches more than Fmax": above(cod(m=0.3), cod("fmax", m=0.3), "catch"),
        "3.5 Knowing M hardly changes Fmed's catch": all(
            same(cod(m=m, vpa_m=m), cod(m=m), "catch") for m in (0.1, 0.3)
        ),
        "3.5 Knowing an M of 0.1, Fmax leaves far more fish and catches no more": (
            cod("fmax", m=0.1, vpa_m=0.1)["stock"] > 1.3 * cod("fmax", m=0.1)["stock"]
            and above(cod("fmax", m=0.1), cod("fmax", m=0.1, vpa_m=0.1), "catch")
        ),
        "3.5 Knowing an M of 0.3, Fmax leaves few fish": above(cod(m=0.3), cod("fmax", m=0.3, vpa_m=0.3), "stock"),
        "3.5 Knowing an M of 0.3, Fmax catches more": above(cod("fmax", m=0.3, vpa_m=0.3), cod("fmax", m=0.3), "catch"),
        "3.6 A wrong M hardly changes Fmed's catch": all(same(cod(vpa_m=m), cod(), "catch") for m in (0.1, 0.3)),
        "3.6 It changes Fmax's stock far more than Fmed's": spans["fmax"] > 1.5 * spans["fmed"] > 1.5,
        "3.6 Either wrong M lowers Fmax's catch": all(
            above(cod("fmax"), cod("fmax", vpa_m=m), "catch") for m in (0.1, 0.3)
        ),
        "3.7 Overfishing leaves stock and catch as they were": all(
            same(over[p], cod(p), "stock", "catch") for p in both
        ),
        "3.7 It lowers the quota and the estimate": all(
            over[p][name] < 0.8 * cod(p)[name] for p in both for name in ("quota", "estimate")
        ),
        "3.8 Smaller fish lower the catch and F": all(above(cod(p), small[p], "catch", "f") for p in both),
        "3.8 They leave as large a stock, and more of it mature": all(
            same(small[p], cod(p), "stock")
            and small[p]["mature"] / small[p]["stock"] > cod(p)["mature"] / cod(p)["stock"]
            for p in both
        ),
        "3.9 F0.1 catches more herring than F0.3, from a smaller stock": (
            above(herring(0.1), herring(0.3), "catch") and above(herring(0.3), herring(0.1), "stock")
        ),
        "3.9 A ceiling raises F0.1's stock and steadies its catch, at about the same mean": (
            above(herring(0.1, 0.6), herring(0.1), "stock")
            and above(herring(0.1), herring(0.1, 0.6), "catch_swing")
            and same(herring(0.1, 0.6), herring(0.1), "catch")
        ),
        "3.9 It does little under F0.3": same(herring(0.3, 0.6), herring(0.3), "stock", "catch"),
        "3.9 A limit on SSB raises the stock, and the catch is lower and less steady": all(
            above(herring(p, 0.6, 2.5), herring(p, 0.6), "stock", "mature", "catch_swing")
            and above(herring(p, 0.6), herring(p, 0.6, 2.5), "catch")
            for p in ps
        ),
        "3.10 Overfishing herring lowers the stock, at about the same catch": all(
            above(herring(p), herring(p, over=0.4), "stock") and same(herring(p, over=0.4), herring(p), "catch")
            for p in ps
        ),
        "3.10 A ceiling of 0.6 then does little, and one of 0.43 raises the stock": all(
            same(herring(p, 0.6, over=0.4), herring(p, over=0.4), "stock", "catch")
            and above(herring(p, 0.43, over=0.4), herring(p, 0.6, over=0.4), "stock")
            and same(herring(p, 0.43, over=0.4), herring(p, over=0.4), "catch")
            for p in ps
        ),
        "3.11 A lower target for capelin lowers the stock, at about the same catch": (
            above(usual, found[Case(capelin_limit=0.1), "capelin"], "stock")
            and same(usual, found[Case(capelin_limit=0.1), "capelin"], "catch")
        ),
        "3.11 So does a least quota": usual["stock"] > 1.02 * found[Case(capelin_floor=0.1), "capelin"]["stock"],
    }
