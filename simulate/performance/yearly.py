"""Each year's distribution of the principal results, as EEQ tabulates them (Sparre 2001, Tables 7.1.1 and 7.0.2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.simulate.performance.definitions import ALL_FLEETS

CLASSES = 25
_PRINCIPAL = ("landed_value", "profit", "ssb", "fbar")


def yearly_tables(results: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The statistics and the frequencies. A series has the same classes in all regimes and years."""
    statistics, frequencies = [], []
    regimes, years = results["regime"].to_numpy(), results["year"].to_numpy()
    cells = pd.MultiIndex.from_product([regimes, years], names=["regime", "year"]).to_frame(index=False)
    for labels, values in _series(results):
        flat = np.moveaxis(values, 1, -1).reshape(len(cells), -1)
        mean, sd = flat.mean(axis=1), flat.std(axis=1, ddof=min(1, flat.shape[1] - 1))
        relative = np.divide(sd, np.abs(mean), out=np.full_like(sd, np.nan), where=mean != 0)
        found = {"mean": mean, "sd": sd, "min": flat.min(axis=1), "max": flat.max(axis=1), "relative_sd": relative}
        statistics.append(cells.assign(**labels, **found))
        edges = np.histogram_bin_edges(flat, CLASSES)
        place = np.clip(np.searchsorted(edges, flat, "right") - 1, 0, CLASSES - 1)
        counts = np.bincount((place + CLASSES * np.arange(len(cells))[:, None]).ravel(), minlength=CLASSES * len(cells))
        by_year = np.swapaxes(counts.reshape(len(regimes), len(years), CLASSES), 1, 2).reshape(-1, len(years))
        limits = {"lower": np.tile(edges[:-1], len(regimes)), "upper": np.tile(edges[1:], len(regimes))}
        classes = pd.DataFrame({"regime": np.repeat(regimes, CLASSES), **labels, **limits})
        frequencies.append(classes.join(pd.DataFrame(by_year, columns=years.astype(str))))
    first = ["regime", "variable", "stock", "fleet"]
    table = pd.concat(statistics, ignore_index=True)
    return table[[*first, *table.columns.drop(first)]], pd.concat(frequencies, ignore_index=True)


def _series(results: xr.Dataset) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    """Values by regime, draw and year."""
    for name in (name for name in _PRINCIPAL if name in results):
        axis = "fleet" if "fleet" in results[name].dims else "stock"
        values, labels = results[name].to_numpy(), {"variable": name, "stock": "", "fleet": ""}
        if axis == "fleet" and ALL_FLEETS not in results["fleet"]:
            yield labels | {"fleet": ALL_FLEETS}, values.sum(axis=-1)
        for position, owner in enumerate(results[axis].to_numpy()):
            yield labels | {axis: str(owner)}, values[..., position]
