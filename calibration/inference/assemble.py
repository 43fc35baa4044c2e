"""Making a Fit from draws, whichever library sampled them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import yearclass
from yearclass.calibration.inference.model.distributions import Distribution
from yearclass.calibration.inference.model.problem import Parameter, Problem
from yearclass.calibration.inference.results.diagnostics import SUMMARY_COLUMNS, diagnose, summarise
from yearclass.calibration.inference.results.fit import FORMAT_VERSION, Fit, checked
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import coverage, diagnostics_of
from yearclass.common.notes import note_records

CHECKS_CAPTION = "Share of the observations inside the predicted intervals"


def assemble(
    kind: str,
    title: str,
    tree: xr.DataTree,
    *,
    problems: Mapping[str, Problem] | None = None,
    parameters: Mapping[str, Parameter] | None = None,
    panels: Sequence[Panel] = (),
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
    attrs: Mapping[str, Any] | None = None,
    unlisted: Sequence[str] = (),
    accept_failed: bool = False,
) -> Fit:
    """A Fit, or FitError if the draws fail their checks and that is not accepted.

    Args:
        tree: the groups `posterior` and `sample_stats` (with `diverging`), and any other of ArviZ's. The
            predictive checks need the variable `observed` in `observed_data` and `posterior_predictive`.
        problems: the PyMC models, the most important first.
        parameters: the priors to list; by default those of the first problem.
        attrs: numbers and text that `samples()` carries.
        unlisted: variables, or single rows, to leave out of the summary.
    """
    tree, problems, tables = tree.copy(), dict(problems or {}), dict(tables or {})
    posterior = tree["posterior"].to_dataset().assign_attrs(attrs or {})
    tree["posterior"] = posterior
    hidden = [name for name in map(str, posterior.data_vars) if name.endswith("_z") or name in unlisted]
    summary = summarise(posterior.drop_vars(hidden))
    summary = summary[~summary["parameter"].isin(unlisted)]
    if "diagnostics" in tree.attrs:
        diagnostics = diagnostics_of(tree)
    else:
        diagnostics = diagnose(summarise(posterior), tree["sample_stats"]["diverging"].to_numpy())

    warnings, notes = list(warnings), list(notes)
    if not diagnostics.passed:
        warnings.insert(0, f"This fit failed its checks and may be wrong. {' '.join(diagnostics.problems)}")
    sampler = json.loads(tree.attrs.get("sampler", "{}"))
    if sampler.get("thin", 1) > 1:
        notes.append(
            f"The first run failed its checks. These draws come from chains {sampler['thin']} times as long, "
            f"with target_accept {sampler['target_accept']:.4g}."
        )
    if "posterior_predictive" in tree.children and "observed" in tree["posterior_predictive"]:
        tables[CHECKS_CAPTION] = shares = coverage(tree)
        warnings += _misfit(shares.set_index("predicted from")["inside 90 %"], tree["observed_data"]["observed"].size)
    if problems and "constant_data" not in tree.children:
        tree["constant_data"] = next(iter(problems.values())).data
    if parameters is None:
        parameters = next(iter(problems.values())).parameters if problems else {}

    about = {
        "title": title,
        "diagnostics": asdict(diagnostics),
        "warnings": list(dict.fromkeys(warnings)),
        "notes": list(dict.fromkeys(notes)),
        **note_records(warnings=warnings, notes=notes),
        "priors": [
            [name, _written(p.prior), "user" if p.by_user else "default", p.meaning]
            for name, p in parameters.items()
            if not name.endswith("_z")
        ],
        "tables": {caption: table.to_dict("list") for caption, table in tables.items()},
        "panels": [asdict(panel) for panel in panels],
        "summary": summary[SUMMARY_COLUMNS].to_numpy().tolist(),
        "problems": {name: problem.record() for name, problem in problems.items() if problem.storable},
    }
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "yearclass_version": yearclass.__version__,
        "kind": kind,
        "sampler": json.dumps(sampler),
        "about": json.dumps(about, default=lambda value: value.tolist()),
    }
    return checked(Fit(tree, problems), accept_failed)


def flat(tree: xr.DataTree, most: int = 1000) -> dict[str, np.ndarray]:
    """Some of the posterior's draws as arrays for drawing curves. A scalar has the shape [draw, 1]."""
    found = {}
    for name, array in tree["posterior"].data_vars.items():
        values = array.to_numpy().reshape(-1, *(array.shape[2:] or (1,)))
        found[str(name)] = values[:: max(1, len(values) // most)]
    return found


def prior_decides(tree: xr.DataTree, problem: Problem, names: Iterable[str]) -> list[str]:
    """A warning that names the parameters whose posterior is nearly as wide as their default prior."""
    weak = []
    for name in names:
        parameter = problem.parameters.get(name)
        if parameter is not None and not parameter.fixed and not parameter.by_user:
            scale = np.log if parameter.prior.family == "lognormal" else np.asarray
            before = np.ptp(scale(parameter.prior.quantile(np.array([0.05, 0.95]))))
            if np.ptp(scale(np.quantile(tree["posterior"][name], [0.05, 0.95]))) > 0.6 * before:
                weak.append(name)
    if not weak:
        return []
    return [f"The data say little about {', '.join(weak)}: the default prior decides. Set your own prior."]


def _written(prior: Any) -> str:
    if isinstance(prior, Distribution | str):
        return str(prior)
    return f"PyMC {getattr(prior.owner.op, 'name', None) or type(prior.owner.op).__name__}"


def _misfit(inside: pd.Series, observations: int) -> list[str]:
    """A warning when clearly too few observations lie inside the posterior's 90 % intervals."""
    if inside["posterior"] >= min(0.8, 0.9 - 3 * np.sqrt(0.09 / observations)):
        return []
    return [
        f"Only {inside['posterior']:.0%} of the observations lie inside their 90 % predicted intervals. The "
        "data vary more than the model allows, so its intervals are too narrow. Look at the fit over the data."
    ]
