"""The stock of a saved assessment: the inputs that it was made from, and putting them together with its estimates."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr

from yearclass.calibration.inference.results.fit import load_fit
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.stocks.variables import AT_AGE

INPUTS = "assessed_inputs"
_ESTIMATES = ["stock_n", "f"]


def inputs_table(stock: Stock) -> pd.DataFrame:
    """By year and age, with columns that mark the ages of mean F and the plus group."""
    at_age = stock.at_age.drop_vars(_ESTIMATES)
    table = replace(stock, at_age=at_age.median("draw") if "draw" in at_age.dims else at_age).to_frame()
    marks = {
        "in_mean_f": table["age"].between(*stock.mean_f_ages()),
        "plus_group": stock.plus_group & (table["age"] == stock.ages[-1]),
    }
    return pd.concat([table[["year", "age"]].assign(stock=stock.name, **marks), table.iloc[:, 2:]], axis=1)


def is_assessment(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("at_age.csv", "timeseries.csv", "report.html"))


def load_assessed(folder: Path) -> tuple[Stock, pd.DataFrame]:
    """The stock with any draws, and its series by year with their limits."""
    files = [folder / f"{name}.csv" for name in (INPUTS, "at_age", "timeseries")]
    if not files[0].is_file():
        raise InputError(
            f"{folder}: has no {files[0].name}, so its weights and M are not known. Assess the stock again, by a "
            "single-species method with ages."
        )
    try:
        inputs, estimates = (pd.read_csv(file, dtype={"stock": str}).set_index(["year", "age"]) for file in files[:2])
        at_age = inputs[[name for name in AT_AGE if name in inputs]].join(estimates[_ESTIMATES]).to_xarray()
        if "stock_n_low" in estimates:  # else a posterior in the folder is an earlier assessment's
            samples = load_fit(folder / "posterior.nc", accept_failed=True).samples()
            for name in _ESTIMATES:
                values = samples[name].reindex(year=at_age["year"]).transpose("year", "age", "sample").to_numpy()
                at_age[name] = xr.Variable(("year", "age", "draw"), values)
            at_age = at_age.assign_coords(draw=range(at_age.sizes["draw"]))
        ages = inputs.index.get_level_values("age")[inputs["in_mean_f"]]
        stock = Stock(
            str(inputs["stock"].iloc[0]),
            at_age.astype(float),
            plus_group=bool(inputs["plus_group"].any()),
            fbar_ages=(int(ages.min()), int(ages.max())),
            sources=tuple(files),
        )
        return stock, pd.read_csv(files[2]).set_index("year")
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{folder}: its tables are damaged or have been changed. Assess the stock again.") from error
