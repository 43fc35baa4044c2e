"""A fit over its data as plain numbers, so that a stored fit can be drawn without its model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Panel:
    """One plot. Curves and points with the same label share a colour."""

    title: str
    x_label: str
    y_label: str
    log_y: bool = False
    x_names: list[str] = field(default_factory=list)  # for categories at x = 0, 1, ...
    curves: list[dict[str, Any]] = field(default_factory=list)
    points: list[dict[str, Any]] = field(default_factory=list)
    places: dict[str, Any] = field(default_factory=dict)  # if it is a map, the keywords of `plots.maps.draw_map`

    def curve(self, x: Any, draws: Any, label: str = "", *, new_data: Any = None, band: bool = True) -> "Panel":
        """Add the median and 90 % band of `draws` [draw, x], and the wider band of `new_data`."""
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
        curve = {"label": label, "x": _plain(x), "median": _plain(middle)}
        if band:
            curve["band"] = _plain([low, high])
        if new_data is not None:
            curve["new_data"] = _plain(np.quantile(new_data, [0.05, 0.95], axis=0))
        self.curves.append(curve)
        return self

    def scatter(self, x: Any, y: Any, label: str = "", *, count: Any = 1.0) -> "Panel":
        """Add observations, at most 3000 of them. `count` sets the area of each mark."""
        x, y, count = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float), count)
        shown = np.flatnonzero(np.isfinite(x + y))
        shown = shown[:: -(-len(shown) // 3000) or 1]
        columns = {"x": x, "y": y, "count": count}
        self.points.append({"label": label} | {name: _plain(v.ravel()[shown]) for name, v in columns.items()})
        return self


def _plain(values: Any) -> list[Any]:
    return np.vectorize(lambda value: float(f"{value:.6g}"), otypes=[float])(values).tolist()
