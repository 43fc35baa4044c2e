"""Gear selectivity from trials, by Millar's SELECT method: each length's catch is shared between gears."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from yearclass.calibration.fits.fish import Fish
from yearclass.calibration.fits.groups import By, group
from yearclass.calibration.fits.inputs import file_name, not_for_a_stock, stock_or
from yearclass.calibration.fits.ogives import gillnet, ogive
from yearclass.calibration.fits.ogives.at_age import fit_selectivity_at_age
from yearclass.calibration.fits.views import group_panels
from yearclass.calibration.inference.assemble import assemble, prior_decides
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of
from yearclass.data import InputError, Stock, Trial, read_selectivity_trial


def fit_selectivity(
    data: Any,
    *,
    design: str | None = None,
    curve: str | None = None,
    mesh: float | Sequence[float] | None = None,
    split: float | None = None,
    by: By = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit the share of fish retained at length. A Stock is passed on to `fit_selectivity_at_age`.

    Args:
        data: a trial from `read_selectivity_trial`, or its file or frame.
        design: "covered", "paired" or "gillnet", if the columns do not tell.
        curve: "logistic" (the default) or "dome" for a towed gear; "lognormal" (the default) or "normal"
            for gillnets.
        mesh: the mesh size in mm, which gives the selection factor; for gillnets, that of each net.
        split: fixes the share of the fish that enter the test gear of a pair. By default it is estimated.
        by: columns by which selection varies. By default haul, if there is more than one.
    """
    meshes = _meshes(mesh)
    source = stock_or(data, "a selectivity trial", lambda file: read_trial(file, design, meshes))
    if isinstance(source, Stock):
        not_for_a_stock(source, design=design, curve=curve, mesh=mesh, split=split, by=by)
        return fit_selectivity_at_age(source, **options)
    if not isinstance(source, Trial):
        raise InputError(f"{source.name}: is not a selectivity trial. Read it with read_selectivity_trial.")
    if design not in (None, source.design):
        raise InputError(f"{source.name}: was read as a {source.design} trial. Give the design to the reader.")
    if split is not None and source.design != "paired":
        raise InputError(f"{source.name}: only paired gears have a split, and this trial is {source.design}.")
    settings, rows = Settings.of(options), source.frame.reset_index(drop=True)
    name = file_name(source)
    fish = Fish(name, rows, dict(source.units), [note.replace(source.name, name) for note in source.notes])
    groups = group(rows, "haul" if by is None and "haul" in rows else by, name)
    counted = ["count"] if source.design == "gillnet" else ["test", "control"]
    warnings = fish.unit_warnings("length")
    if (rows[counted] % 1 > 0).any(axis=None):
        warnings.append(
            "Some counts are not whole, and were rounded. Raised numbers overstate the precision: give the "
            "fish measured, with test_fraction and control_fraction."
        )
        rows = rows.assign(**rows[counted].round())

    if source.design == "gillnet":
        one_of("curve", curve := curve or "lognormal", gillnet.CURVES)
        rows = gillnet.with_meshes(rows, meshes, name)
        fitted, reference = gillnet.problem(rows, groups, curve, settings.priors, name), float(rows["mesh"].min())
        tree = draw(fitted, settings, "Selectivity").copy()
        panels, centre = gillnet.panels(tree, fitted, fish.label("length")), "mode"
        notes = gillnet.in_words(curve, reference)
        warnings += gillnet.cautions(tree, fitted)
    else:
        one_of("curve", curve := curve or "logistic", ("logistic", "dome"))
        rows, reference = _towed(rows, meshes, name)
        paired, dome = source.design == "paired", curve == "dome"
        where = "in the test gear" if paired else "in the codend"
        warnings += ogive.check(rows, name, where, "length", rising=not dome)
        priors = {**settings.priors, **({} if split is None else {"split": split})}
        fitted = ogive.problem(rows, groups, priors, paired=paired, dome=dome)
        tree = draw(fitted, settings, "Selectivity").copy()
        panels, centre = ogive.panels(rows, tree, fitted, fish.label("length"), f"Share {where}"), "l50"
        notes = [f"The number {where} is binomial at each length, with {curve} selection."]
        if rows["stretch"].nunique() > 1:
            notes.append(f"l50 holds for the mean mesh, {reference:.4g} mm, and is proportional to the mesh.")
        warnings += ogive.cautions(rows, tree, fitted) + prior_decides(tree, fitted, ["l50", "plateau", "sr_right"])
    if groups.factors:
        notes.append(f"The curve is that of a typical {' and '.join(groups.factors)}.")

    attrs: dict[str, Any] = {"design": source.design, "curve": curve, "length_unit": fish.unit_of("length")}
    if reference:
        attrs["mesh"] = reference
        if attrs["length_unit"] == "cm":
            posterior = tree["posterior"].to_dataset()
            tree["posterior"] = posterior.assign(selection_factor=10 * posterior[centre] / reference)
            if float(tree["posterior"]["selection_factor"].median()) > 20:
                warnings.append(
                    "The selection factor is ten times the usual, so the mesh seems to be in cm. Give it in mm."
                )
    return assemble(
        "selectivity",
        f"Selectivity of {name}",
        tree,
        problems={"selectivity": fitted},
        panels=[*panels, *group_panels(tree)],
        notes=[*notes, *groups.notes, *fish.notes],
        warnings=warnings,
        attrs=attrs,
        accept_failed=settings.accept_failed,
    )


def read_trial(source: Any, design: Any, meshes: list[float], **options: Any) -> Trial:
    return read_selectivity_trial(source, design=design, meshes=meshes if len(meshes) > 1 else None, **options)


def _meshes(mesh: Any) -> list[float]:
    sizes = [] if mesh is None else list(mesh) if isinstance(mesh, list | tuple | np.ndarray) else [mesh]
    if not all(isinstance(size, Real) and 0 < float(size) < np.inf for size in sizes):
        raise InputError(f"mesh is {mesh!r}. Give sizes in mm, above zero.")
    return [float(size) for size in sizes]


def _towed(rows: pd.DataFrame, meshes: list[float], name: str) -> tuple[pd.DataFrame, float]:
    """The rows for the ogive, and the mesh for which l50 holds (0 if it is not known)."""
    if len(meshes) > 1 or (meshes and "mesh" in rows):
        raise InputError(f"{name}: give a towed gear's mesh either as one number or as a column mesh.")
    rows = rows.assign(x=rows["length"], kept=rows["test"], total=rows["test"] + rows["control"], stretch=1.0)
    rows["offset"] = np.log(rows.get("test_fraction", 1.0) / rows.get("control_fraction", 1.0))
    if "mesh" not in rows:
        return rows, meshes[0] if meshes else 0.0
    if not (rows["mesh"] > 0).all():
        raise InputError(f"{name}: every row needs a mesh above zero.")
    reference = float(np.mean(rows["mesh"].unique()))
    return rows.assign(stretch=rows["mesh"] / reference), reference
