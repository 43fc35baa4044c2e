"""Panels that several fits share."""

import numpy as np
import xarray as xr

from yearclass.calibration.inference.results.panels import Panel


def group_panels(tree: xr.DataTree) -> list[Panel]:
    """A panel for each parameter that varies by a factor."""
    panels = []
    for name, array in tree["posterior"].data_vars.items():
        parameter, by, _ = str(name).partition("_by_")
        if by:
            factor = str(array.dims[-1])
            levels, draws = array[factor].to_numpy(), array.to_numpy().reshape(-1, array.shape[-1])
            panel = Panel(f"{parameter} by {factor}", factor.capitalize(), parameter)
            if factor in ("year", "cohort") and levels.dtype.kind == "i":
                panel.x_label = "Year"
                panels.append(panel.curve(levels, draws))
            else:
                panel.x_names = [str(level) for level in levels]
                panels.append(panel.curve(np.arange(len(levels)), draws))
    return panels
