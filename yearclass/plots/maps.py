"""Maps of effort, on ICES rectangles or at the zones' positions. The coastline ships with the package."""

import gzip
import json
import os
from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from yearclass.data.errors import InputError
from yearclass.plots.style import DATA_COLOUR, plain, styled

if TYPE_CHECKING:
    from yearclass.calibration.fits.choice.closure import ClosureForecast
    from yearclass.calibration.inference.results.fit import Fit
    from yearclass.calibration.inference.results.panels import Panel

_RECTANGLE = np.array([[-0.5, -0.25], [0.5, -0.25], [0.5, 0.25], [-0.5, 0.25]])


@cache
def land() -> list[np.ndarray]:
    """Rings of longitude and latitude in degrees. One that crosses the date line runs on past 180."""
    file = resources.files("yearclass.data") / "examples" / "coastline" / "land.json.gz"
    rings = json.loads(gzip.decompress(file.read_bytes()))
    return [np.reshape(steps, (-1, 2)).cumsum(axis=0) / 100 for steps in rings]


def _draw_land(ax: Axes, view: Bbox) -> None:
    # Vertices outside the view are pressed onto a frame around it, which keeps a continent out of the report.
    low, high = view.padded(1.0).get_points()
    paths = []
    for ring in (ring + np.array([turn, 0]) for turn in (-360, 0, 360) for ring in land()):
        if (ring.max(axis=0) > low).all() and (ring.min(axis=0) < high).all():
            ring = ring.clip(low, high)
            straight = ((ring[:-2] == ring[1:-1]) & (ring[1:-1] == ring[2:])).any(axis=1)
            paths.append(Path(ring[np.r_[True, ~straight, True]], closed=True))
    if paths:
        ax.add_patch(PathPatch(Path.make_compound_path(*paths), fc="#e4e1da", ec="#9a968c", lw=0.4, zorder=2))


def draw_map(
    ax: Axes,
    unit: str,
    latitude: Sequence[float],
    longitude: Sequence[float],
    values: Sequence[float],
    rectangles: bool,
    most: float | None = None,
    change: bool = False,
    closed: Sequence[float] = (),
) -> None:
    """`most` ends the scale, which for a `change` runs both ways. Zones that are half `closed` or more are crossed."""
    middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    x, y, z = middle + (np.array(longitude) - middle + 180) % 360 - 180, np.array(latitude), np.array(values)
    # The scale ends at the largest gain, which a closed zone's loss would dwarf.
    most = most or float(z.max() if z.max() > 0 else np.abs(z).max()) or 1.0
    look: dict[str, Any] = {"cmap": "RdBu_r" if change else "YlGnBu", "norm": Normalize(-most * change, most)}
    look |= {"edgecolors": "#777777", "linewidths": 0.4}
    marks: Any
    if rectangles:
        marks = ax.add_collection(PolyCollection(list(np.c_[x, y][:, None] + _RECTANGLE), array=z, **look))
    else:
        order = np.argsort(-np.abs(z))  # small marks on top
        marks = ax.scatter(
            x[order], y[order], 14 + 220 * np.abs(z[order]) / max(most, -z.min()), z[order], zorder=3, **look
        )
    if (shut := np.flatnonzero(np.array(closed) >= 0.5)).size:
        cross: dict[str, Any] = {"marker": "X", "edgecolors": "white", "linewidths": 0.4, "zorder": 4}
        ax.scatter(x[shut], y[shut], 22, DATA_COLOUR, label="closed, half or more", **cross)
        ax.legend(frameon=False, fontsize=8, loc="lower right")
    squeeze = max(np.cos(np.radians(y.mean())), 0.1)
    reach = max(np.ptp(y), np.ptp(x) * squeeze / 1.2) * 0.6 + 0.6
    half = np.array([reach * 1.2 / squeeze, reach])
    centre = np.array([x.min() + x.max(), y.min() + y.max()]) / 2
    view = Bbox([centre - half, centre + half])
    _draw_land(ax, view)
    ax.set(xlim=view.intervalx, ylim=view.intervaly, aspect=1 / squeeze)
    for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: _degrees(value, sides)))
    ax.figure.colorbar(marks, ax=ax, shrink=0.7, label=plain(unit), extend="min" if z.min() < -most else "neither")


def _degrees(value: float, sides: str) -> str:
    value = (value + 180) % 360 - 180
    return f"{abs(value):.4g}°{sides[int(value < 0)] * bool(value % 180)}"


def plot_map(panel: "Panel", ax: Axes | None = None) -> Axes:
    ax = styled(ax)
    draw_map(ax, panel.y_label, **panel.places)
    ax.set_title(plain(panel.title), loc="left", fontsize=10)
    return ax


def plot_closure(fit: "Fit | str | os.PathLike[str]", forecast: "ClosureForecast", *, ax: Axes | None = None) -> Axes:
    """A map of the change in each zone's share of the effort under a closure.

    Args:
        fit: a fit of choices whose zones are ICES rectangles or have positions, or its file.
        forecast: what `forecast_closure` gave for that fit.
        ax: the axes to draw on. New ones, unless given.

    Returns:
        The axes.
    """
    # These bring NumPyro with them, which no other plot needs.
    from yearclass.calibration.fits.choice.figures import closure_map
    from yearclass.calibration.fits.choice.prediction import Fitted
    from yearclass.calibration.inference.results.fit import as_fit

    fit = as_fit(fit, "choice")
    cases = Fitted(fit.posterior).recent
    if list(forecast.effort["alternative"]) != cases.alternatives:
        raise InputError(f"{fit.title}: the forecast is of other alternatives. Give the fit that it was made from.")
    if not (panels := closure_map(cases, forecast.effort)):
        raise InputError(f"{fit.title}: its zones have no positions. Fit data with positions or ICES rectangles.")
    return plot_map(panels[0], ax)
