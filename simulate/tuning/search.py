"""The search for the best point of a surface that keeps its constraints."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize, stats

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.needs import parts_of
from yearclass.simulate.running.chunks import NotFiniteError
from yearclass.simulate.tuning.surface import ResponseSurface

METHODS = ("auto", "gradient", "derivative-free")
_CLEAR = 2e-4  # the margin aimed for, so that rounding leaves a limit kept
_STARTS = 3  # a rule has plateaus, such as a trigger that is never met, and a search from one stays on it
_APART = 0.3  # of some parameter's range
_PROBE = 0.01  # of each range: wide enough for a jump in the rule to be met by some draws


class Search:
    """A scan of the whole range, then local searches from its best points that lie apart.

    Attributes:
        reserve: by which each margin must be exceeded.
        method, reason: "gradient" or "derivative-free", and why the latter was chosen.
    """

    def __init__(self, surface: ResponseSurface, method: str) -> None:
        self.surface, self.size = surface, len(surface.bounds)
        self.reserve: Any = 0.0
        self.reason = "" if method == "derivative-free" else self._obstacle()
        wanted = method != "derivative-free" and not self.reason
        scan = stats.qmc.Sobol(self.size, scramble=False).random_base2(int(np.ceil(np.log2(8 * self.size))))
        with ThreadPoolExecutor(1) as pool:
            if wanted and surface.trials.client is None:
                pool.submit(surface.compile_slopes)  # a failure comes again, and is met, on first use
            readings = surface.read(*scan, np.ones(self.size))
        self._scan = list(surface.readings)
        objectives = np.array([reading.exact[0] for reading in readings])
        self.scale = float(np.ptp(objectives)) or 1.0
        if wanted:
            self.reason = self._disagreement(self.best(), probe=method == "auto")
        if method == "gradient" and self.reason:
            raise SettingError(f'Gradients cannot be used: {self.reason}. Set the method to "derivative-free".')
        self.method = "gradient" if wanted and not self.reason else "derivative-free"

    def shortfall(self, point: Any) -> float:
        return float(np.max(self.reserve - self.surface.read(point)[0].exact[1:], initial=0.0))

    def best(self) -> np.ndarray:
        """Of all points so far: the best that keeps the constraints, or else the nearest to doing so."""
        return np.array(min(self.surface.readings, key=self._rank))

    def run(self) -> np.ndarray:
        visited: list[np.ndarray] = []
        if self._reach_feasible():
            starts = [tuple(self.best()), *sorted(self._scan, key=self._rank)[: len(self._scan) // 2]]
            for start in map(np.array, starts):
                if len(visited) < 2 * _STARTS and all(np.abs(start - seen).max() > _APART for seen in visited):
                    visited += [start, self._climb(start, near=False)]
        return self.refine(self.best())

    def refine(self, start: np.ndarray) -> np.ndarray:
        """From a point near the answer to the edge of the exact limits."""
        if self._reach_feasible():
            self._climb(start, near=True)
        return self.best()

    def _rank(self, point: tuple[float, ...]) -> tuple[float, float]:
        return self.shortfall(point), -self.surface.readings[point].exact[0]

    def _reach_feasible(self) -> bool:
        land = self.surface
        if self.shortfall(self.best()) and self.method == "gradient":
            with suppress(NotFiniteError):
                self._towards_feasible(lambda x: land.read(x)[0].smooth, land.slopes)
        if self.shortfall(self.best()):
            self._towards_feasible(lambda x: land.read(x)[0].exact, None)
        return not self.shortfall(self.best())

    def _climb(self, start: np.ndarray, near: bool) -> np.ndarray:
        if self.method == "gradient":
            try:
                start, converged = self._by_gradient(start, near)
                if converged or not near:
                    return start
            except NotFiniteError:
                self.method, self.reason = "derivative-free", "a gradient was not finite"
        return self._without_gradient(start, near)

    def _by_gradient(self, point: np.ndarray, near: bool) -> tuple[np.ndarray, bool]:
        """Sequential quadratic programming on the smoothed readings. Says whether it converged."""
        land = self.surface
        for again in range(4):
            # Smoothing moves the limits a little, so each round sets them right where the last one ended.
            exact, smooth = land.read(point)[0]
            shift = (exact - smooth)[1:] * (again > 0 or near) - self.reserve - _CLEAR * 3**again
            limits = {
                "type": "ineq",
                "fun": lambda x, shift=shift: land.read(x)[0].smooth[1:] + shift + self._settled(),
                "jac": lambda x: land.slopes(x)[1:],
            }
            found = optimize.minimize(
                lambda x: -land.read(x)[0].smooth[0] / self.scale,
                point,
                jac=lambda x: -land.slopes(x)[0] / self.scale,
                method="SLSQP",
                bounds=[(0, 1)] * self.size,
                constraints=[limits] * (len(exact) > 1),
                options={"ftol": 1e-6 if land.trials.deterministic else 1e-5, "maxiter": 30 + 10 * self.size},
            )
            point = found.x
            room = np.min(land.read(point)[0].exact[1:] - self.reserve, initial=np.inf)
            binds = np.min(limits["fun"](point), initial=np.inf) < 1e-3  # type: ignore[operator]
            if not found.success or (room >= 0 and (again or not near or not binds or room < 5 * _CLEAR)):
                break
        if near:
            self._back_off(point)
        return point, bool(found.success)

    def _settled(self) -> np.ndarray:
        """A margin that no number moves, and that is kept, must not be asked for more than it has."""
        exact = np.array([reading.exact[1:] for reading in self.surface.readings.values()])
        return 1.0 * ((np.ptp(exact, axis=0) == 0) & (exact[0] >= self.reserve))

    def _without_gradient(self, start: np.ndarray, near: bool) -> np.ndarray:
        """A trust-region search on quadratic models (COBYQA), with the exact limits."""
        land = self.surface
        limits = optimize.NonlinearConstraint(
            lambda x: land.read(x)[0].exact[1:] - self.reserve + self._settled(), _CLEAR, np.inf
        )
        found = optimize.minimize(
            lambda x: -land.read(x)[0].smooth[0] / self.scale,
            start,
            method="COBYQA",
            bounds=[(0, 1)] * self.size,
            constraints=[limits] * (len(land.metrics) > 1),
            options=self._trust(0.03 if near else 0.15),
        )
        self._back_off(found.x)
        return found.x

    def _towards_feasible(self, reading: Callable[[Any], np.ndarray], slopes: Callable[[Any], Any] | None) -> None:
        """Raise the lowest margin until all are kept, or it rises no more."""

        def margins(x: np.ndarray) -> np.ndarray:
            if not self.shortfall(x):
                raise _Reached
            return reading(x)[1:] - self.reserve + self._settled()

        start, box = self.best(), [(0, 1)] * self.size
        with suppress(_Reached):
            if slopes is None:
                optimize.minimize(
                    lambda x: -margins(x).min(), start, method="COBYQA", bounds=box, options=self._trust()
                )
                return
            floor = margins(start).min()
            below = {
                "type": "ineq",
                "fun": lambda z: margins(z[:-1]) - z[-1],
                "jac": lambda z: np.pad(slopes(z[:-1])[1:], ((0, 0), (0, 1)), constant_values=-1),
            }
            optimize.minimize(
                lambda z: -z[-1],
                [*start, floor],
                jac=lambda z: -np.eye(len(z))[-1],
                method="SLSQP",
                bounds=[*box, (None, None)],
                constraints=[below],
                options={"ftol": 1e-5, "maxiter": 30},
            )

    def _trust(self, radius: float = 0.2) -> dict[str, float]:
        return {"initial_tr_radius": radius, "final_tr_radius": 1e-3, "maxfev": 60 * self.size}

    def _back_off(self, point: np.ndarray) -> None:
        """From a point just outside the limits, bisect towards the best one inside."""
        inside = self.best()
        for _ in range(8 if self.shortfall(point) else 0):
            middle = (inside + point) / 2
            inside, point = (inside, middle) if self.shortfall(middle) else (middle, point)

    def _obstacle(self) -> str:
        if stepped := [metric.measure for metric in self.surface.metrics if metric.steps]:
            return f"{stepped[0]} moves in steps"
        stages = (parts_of("", getattr(r, "assessment", None)) for r in self.surface.trials.regimes.values())
        if not all(getattr(stage, "has_gradients", True) for own in stages for stage in own.values()):
            return "the assessment is itself a search"
        if self.surface.moving is None:
            return "a parameter counts in whole numbers, or changes the regime's make-up"
        return "" if any(self.surface.moving) else "no parameter changes a number of the regime"

    def _disagreement(self, point: np.ndarray, probe: bool) -> str:
        """A threshold in a rule has no slope, but moving it moves the results. Differences see that."""
        point = np.clip(point, 2 * _PROBE, 1 - 2 * _PROBE)
        try:
            self.surface.read(point)
            slopes = self.surface.slopes(point)
        except NotFiniteError:
            return "a gradient was not finite"
        except (TypeError, ValueError, NotImplementedError) as error:
            if getattr(error, "for_user", False):
                raise
            return f"a stage cannot be differentiated ({str(error).splitlines()[0]})"
        if not probe:
            return ""
        steps = _PROBE * np.eye(self.size)
        below, above = np.split(np.array([r.smooth for r in self.surface.read(*point - steps, *point + steps)]), 2)
        scales = np.array([self.scale, *[1.0] * (len(slopes) - 1)])[:, None]
        slopes, differences = slopes / scales, (above - below).T / (2 * _PROBE) / scales
        for rows in (slice(1), slice(1, None)):
            missed, whole = (np.linalg.norm(part[rows], axis=0) for part in (slopes - differences, differences))
            if (wrong := missed > 0.3 * whole + 0.02).any():
                return f"the results jump as {list(self.surface.bounds)[wrong.argmax()]} moves"
        # A threshold that no draw meets here shows nothing, so it is probed in the middle of the ranges too.
        if not slopes.any(axis=0).all() and (point != 0.5).any():
            return self._disagreement(np.full(self.size, 0.5), probe)
        return ""


class _Reached(Exception):
    """A point that keeps the constraints has been met."""
