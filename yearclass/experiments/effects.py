"""Main effects and interactions, by least squares over the scenarios.

A level's column is its indicator less its share of the factor's levels. A main effect is then the change from
the reference level, averaged over the other factors, and an interaction is how much one factor's change
differs between two levels of the other.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed
from yearclass.experiments.design import Design

KEYS = ["regime", "measure", "stock", "fleet", "period"]
_MOST_COLUMNS = 2000  # of interactions to look through


class Terms(NamedTuple):
    """`matrix` is [scenario, 1 + term], and `labels` has term, level, kind and aliases for each term."""

    matrix: np.ndarray
    labels: pd.DataFrame
    notes: list[str]


def _columns(design: Design, *factors: int) -> dict[str, np.ndarray]:
    each = [
        [(name, (design.levels[:, i] == level) - 1 / len(levels)) for level, name in enumerate(levels) if level]
        for i, levels in ((i, design.factors[i].levels) for i in factors)
    ]
    return {
        " * ".join(name for name, _ in parts): np.prod([column for _, column in parts], axis=0)
        for parts in itertools.product(*each)
    }


class _Span:
    """An orthonormal basis of the columns taken so far."""

    def __init__(self, rows: int) -> None:
        self.basis = np.full((rows, 1), rows**-0.5)

    def take(self, columns: dict[str, np.ndarray]) -> bool:
        """Add the columns if all of them can be told from the earlier ones."""
        new = np.column_stack(list(columns.values()))
        vectors, sizes, _ = np.linalg.svd(new - self.basis @ (self.basis.T @ new), full_matrices=False)
        if separate := bool((sizes > 1e-7).sum() == new.shape[1]):
            self.basis = np.hstack([self.basis, vectors])
        return separate


def terms_of(design: Design) -> Terms:
    """The terms that the scenarios can tell apart, and what each is aliased with."""
    span, notes, count = _Span(len(design.names)), [], len(design.factors)

    def name(term: tuple[int, ...]) -> str:
        return " * ".join(design.factors[i].name for i in term)

    model: dict[tuple[int, ...], dict[str, np.ndarray]] = {(i,): _columns(design, i) for i in range(count)}
    if tangled := [name(term) for term, columns in model.items() if not span.take(columns)]:
        notes.append(
            f"No effects are estimated: these scenarios cannot tell the levels of {listed(tangled)} apart from one "
            "another or from the other factors. Add scenarios."
        )
        return Terms(np.ones((len(design.names), 1)), pd.DataFrame(columns=["term", "level", "kind", "aliases"]), notes)
    steps = np.array([len(factor.levels) - 1 for factor in design.factors])
    few = (steps.sum() ** 2 - (steps**2).sum()) / 2 <= _MOST_COLUMNS
    asked = design.interactions
    pairs = {
        pair: _columns(design, *pair) for pair in (itertools.combinations(range(count), 2) if few else asked or [])
    }
    taken = [pair for pair in (pairs if asked is None else asked) if span.take(pairs[pair])]
    if asked is not None and (lost := [name(pair) for pair in asked if pair not in taken]):
        raise InputError(
            f"experiment.interactions: these scenarios cannot tell {listed(lost)} from the other terms. Remove it, "
            "or add scenarios."
        )
    # In an irregular design an arbitrary choice of interactions would only blur the main effects.
    if asked is None and len(taken) < len(pairs) and design.kinds != ["fractional"]:
        taken = []
    model |= {pair: pairs[pair] for pair in taken}
    matrix = np.column_stack([np.ones(len(design.names)), *(c for term in model.values() for c in term.values())])
    rows = [(name(term), level, ("main", "interaction")[len(term) - 1]) for term in model for level in model[term]]
    aliases: list[list[str]] = [[] for _ in rows]
    if design.kinds == ["one-at-a-time"]:
        notes.append("Each effect is that with the other factors at their reference. Interactions are not estimated.")
    elif left_out := [pair for pair in pairs if pair not in model]:
        estimator = np.linalg.pinv(matrix)[1:]
        for pair in left_out:
            leaks = estimator @ np.column_stack(list(pairs[pair].values()))
            for row in np.flatnonzero(np.abs(leaks).max(axis=1) > 1e-8):
                aliases[row].append(f"{leaks[row, 0]:+.2g} {name(pair)}" if leaks.shape[1] == 1 else name(pair))
        notes.append(
            f"{len(left_out)} of the {len(pairs)} interactions of two factors are not estimated. An effect holds the "
            "stated multiple of each that it is aliased with."
        )
    elif not few:
        notes.append("There are too many levels to work out interactions and aliases. List the interactions wanted.")
    labels = pd.DataFrame(rows, columns=["term", "level", "kind"]).assign(aliases=[", ".join(a) for a in aliases])
    return Terms(matrix, labels, notes)


def estimate(terms: Terms, keys: pd.DataFrame, values: np.ndarray, batches: np.ndarray) -> pd.DataFrame:
    """The effects on each series of `values` [series, scenario], which `keys` names.

    `mc_se` is the Monte Carlo error, from the spread of the effect over `batches` [series, scenario, batch] of
    draws: scenarios share their random numbers, so their own errors cannot just be added. `se` comes from the
    residuals, and so mostly from the interactions that are not in the model.
    """
    from statsmodels.regression.linear_model import OLS

    found = np.full((4, len(values), len(terms.labels)), np.nan)
    estimator, spare = np.linalg.pinv(terms.matrix)[1:], terms.matrix.shape[0] > terms.matrix.shape[1]
    for series, (y, parts) in enumerate(zip(values, batches, strict=True)):
        fit, varies = OLS(y, terms.matrix).fit(), np.ptp(y) > 0
        found[0, series] = np.where(np.abs(fit.params[1:]) > 1e-11 * np.abs(y).max(), fit.params[1:], 0.0)
        if parts.shape[-1] > 1:
            found[1, series] = (estimator @ parts).std(axis=-1, ddof=1) / np.sqrt(parts.shape[-1])
        if spare:
            found[2, series] = fit.bse[1:] if varies else 0.0
        if varies:
            found[3, series] = fit.rsquared
    table = keys.merge(terms.labels, how="cross")
    table = table.assign(**dict(zip(("effect", "mc_se", "se", "r_squared"), found.reshape(4, -1), strict=True)))
    return table[[*KEYS, "term", "level", "kind", "effect", "mc_se", "se", "r_squared", "aliases"]]
