"""The result of any Bayesian fit. Loading, summarising and plotting one needs neither PyMC nor ArviZ."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.inference.model.problem import Problem
from yearclass.calibration.inference.results.diagnostics import SUMMARY_COLUMNS, Diagnostics
from yearclass.calibration.inference.results.panels import Panel
from yearclass.common import views
from yearclass.common.notes import as_notes, restored_notes
from yearclass.data.errors import InputError
from yearclass.data.output.evidence import is_fit
from yearclass.data.output.files import replacing
from yearclass.data.output.ownership import inputs_of, note_read

FORMAT_VERSION = 1


class FitError(RuntimeError):
    """A fit failed its checks. `fit` holds it, for finding out why."""

    for_user = True

    def __init__(self, message: str, fit: "Fit | None" = None) -> None:
        super().__init__(message)
        self.fit = fit


class Fit:
    """Posterior draws with their checks and all that is needed to report them.

    Attributes:
        kind: what was fitted, such as "recruitment".
        title: the same for a reader, with the name of the data.
        posterior: ArviZ's groups (posterior, sample_stats, observed_data and so on).
        diagnostics: R-hat, effective sample size and divergences, with what to do about them.
        warnings: what a user must know before relying on the fit.
        notes: the model in words, and what was assumed or left out.
        priors: columns parameter, prior, source and meaning.
        tables: further results by caption.
        panels: the fit over its data.
    """

    def __init__(self, posterior: xr.DataTree, problems: Mapping[str, Problem] | None = None) -> None:
        about = json.loads(posterior.attrs["about"])
        self.posterior = posterior
        self.kind: str = posterior.attrs["kind"]
        self.title: str = about["title"]
        self.diagnostics = Diagnostics(**about["diagnostics"])
        self.warnings: tuple[str, ...] = as_notes(restored_notes(about, "warnings"), "warning", self.title)
        self.notes: tuple[str, ...] = as_notes(restored_notes(about, "notes"), "note", self.title)
        self.priors = pd.DataFrame(about["priors"], columns=["parameter", "prior", "source", "meaning"])
        self.tables = {caption: pd.DataFrame(columns) for caption, columns in about["tables"].items()}
        self.panels = [Panel(**panel) for panel in about["panels"]]
        self._summary = pd.DataFrame(about["summary"], columns=SUMMARY_COLUMNS)
        self._records, self._problems = about["problems"], problems

    def summary(self) -> pd.DataFrame:
        """Columns parameter, mean, sd, q05, q50, q95, r_hat and ess_bulk."""
        return self._summary.copy()

    def samples(self) -> xr.Dataset:
        """The joint draws along one dimension, `sample`, in tonnes, thousands, cm and kg.

        Chains are interleaved, so the first draws come from all of them. In a stack of models each draw
        holds the parameters of its own model.
        """
        draws = self.posterior["posterior"].to_dataset()
        draws = draws.drop_vars([name for name in draws.data_vars if str(name).endswith("_z")])
        if "chosen_model" in draws:
            draws = draws.isel(model=draws["chosen_model"]).drop_vars(["model", "chosen_model"])
        flat = draws.stack(sample=("draw", "chain"), create_index=False).drop_vars(["chain", "draw"], errors="ignore")
        return flat.transpose("sample", ...).copy(deep=True)

    @cached_property
    def models(self) -> dict[str, Any]:
        """Each `pm.Model` by name, the one with most weight first. Only a stack has more than one."""
        from yearclass.calibration.inference.model.graph import Parts

        problems = self._problems
        if problems is None:
            problems = {}
            for name, record in self._records.items():
                data = self.posterior["constant_data"].to_dataset()
                data = data.sel(model=name, drop=True) if "model" in data.dims else data
                problems[name] = Problem.restore(record, data)
        return {name: Parts(problem, reusable=False).model for name, problem in problems.items()}

    @property
    def model(self) -> Any:
        """The `pm.Model`, to inspect or extend. Of a stack, the one with most weight."""
        if not self.models:
            raise InputError(
                f"{self.title} has no PyMC model: nothing in it was sampled with PyMC, or it was loaded "
                "from a file and its priors were PyMC objects, which are not stored."
            )
        return next(iter(self.models.values()))

    def plot(self, *, axes: Any = None) -> list[Any]:
        """Draw the fit over its data on these Matplotlib axes, or new ones, and return them."""
        return views.draw("fits:fit_figure", axes, self)

    def plot_checks(self, *, axes: Any = None) -> list[Any]:
        """Draw the data beside what the prior and the posterior predict, and return the axes."""
        return views.draw("fits:checks_figure", axes, self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_fit` and ArviZ open. Only an earlier fit is replaced."""
        file = Path(path)
        if os.path.exists(file) and not is_fit(file):  # noqa: PTH110 (never raises)
            raise InputError(f"{file}: is not a fit that yearclass wrote. Move or rename it, or give another name.")
        with replacing(file.parent, inputs_of(self)) as scratch:
            self.posterior.to_netcdf(scratch / file.name, engine="h5netcdf")

    def __repr__(self) -> str:
        table = self._summary.to_string(index=False, max_rows=40, float_format="{:.4g}".format)
        return "\n".join([self.title, table, str(self.diagnostics), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        return views.report("fit:notebook_view", self)


def read_tree(path: Path) -> xr.DataTree:
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return tree.load()


def load_fit(path: str | os.PathLike[str], *, accept_failed: bool = False) -> Fit:
    """Read a saved fit, or the posterior.nc in a folder. One that failed its checks must be accepted anew."""
    file = Path(path) / "posterior.nc" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{file}: there is no such file. Give the posterior.nc that a fit wrote.")
    note_read(file)
    try:
        tree = read_tree(file)
        if (version := int(tree.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(f"{file}: its format, {version}, is newer than this yearclass. Upgrade yearclass.")
        fit = Fit(tree)
        if not all(np.size(array) for array in tree["posterior"].data_vars.values()):
            raise ValueError("no draws")
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{file}: not a fit saved by yearclass, or damaged. Fit the model again.") from error
    return checked(fit, accept_failed)


def as_fit(given: "Fit | str | os.PathLike[str]", kind: str) -> Fit:
    """A fit of this kind, given as itself or as its file."""
    fit = given if isinstance(given, Fit) else load_fit(given)
    if fit.kind != kind:
        raise InputError(f"{fit.title}: this is a {fit.kind} fit, where a {kind} fit is needed.")
    return fit


def checked(fit: Fit, accept_failed: bool) -> Fit:
    """The fit, if it passed its checks or the user accepts that it did not."""
    if fit.diagnostics.passed or accept_failed:
        return fit
    raise FitError(
        f"{fit.title}: the fit failed its checks. {' '.join(fit.diagnostics.problems)} To use it as it is, "
        "set accept_failed (--accept-failed on the command line).",
        fit,
    )
