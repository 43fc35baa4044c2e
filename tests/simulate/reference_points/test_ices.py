"""The Fmsy range under the cap of Fp05, on a yield curve whose points have a closed form."""

import made_up
import numpy as np
import pytest
import xarray as xr

from yearclass.simulate.reference_points.ices import ices_set

PEAK = 0.4


def parabola(f):
    return 1 - (f / PEAK - 1) ** 2


def range_of(fp05, f_max):
    grid = np.linspace(0, f_max, 61)
    by_quantile = ("f_target", "quantile"), np.outer(parabola(grid), [0.5, 1, 2])
    curves = xr.Dataset(
        {"yield": by_quantile, "ssb": by_quantile, "risk": ("f_target", 0.051 + (grid - fp05 - 0.01) / 10)},
        {"f_target": grid, "quantile": [0.05, 0.5, 0.95]},
    )
    found = ices_set(made_up.stock(), lambda **_: curves, (3e4, "given"), {"bpa": None, "btrigger": None}, 0.2, {})
    return [found.points[name] for name in ("fmsy_lower", "fmsy", "fmsy_upper")]


@pytest.mark.parametrize(
    ("fp05", "f_max"),
    [(2.0, 0.8), (0.6, 0.8), (0.45, 0.8), (0.45, 0.47), (0.35, 0.8), (0.2, 0.8), (0.2, 0.3), (-1.0, 0.8)],
)
def test_the_lower_end_gives_95_percent_of_the_yield_at_the_capped_fmsy(fp05, f_max):
    cap = max(fp05, 0)
    fmsy = min(PEAK, cap)
    reach = PEAK * np.sqrt(1 - 0.95 * parabola(fmsy))
    assert range_of(fp05, f_max) == pytest.approx([PEAK - reach, fmsy, min(PEAK + reach, cap)], abs=1e-3)
