"""SAM's joint density of the states and the observations, a year at a time (Nielsen and Berg 2014).

The first year's states have a flat prior. Costs are negative log densities.
"""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import baranov_catch, mean_survival, survival
from yearclass.models.recruitment import CURVES
from yearclass.simulate.estimators.inputs import AssessmentData, timing
from yearclass.simulate.estimators.sam.blocks import inverted, picked, times
from yearclass.simulate.estimators.sam.structure import NONE, Correlated, Structure
from yearclass.simulate.estimators.state_space import State, observed_logs

_LOG_2PI = math.log(2 * math.pi)


class Shared(NamedTuple):
    """What the parameters give every year."""

    n_precision: Float[Array, "age"]
    f_precision: Float[Array, "f f"]
    curve: Float[Array, "2"]
    power: Float[Array, "observation"]
    log_sd: Float[Array, "observation"]
    link: Float[Array, "observation"]  # the slope of the log variance on the log prediction, nearly


class Own(NamedTuple):
    """What the parameters give one year."""

    offset: Float[Array, "observation"]  # log catchability, or minus the log multiplier of the catch
    precisions: tuple[Array, ...]  # the inverse correlation of what each correlated fleet observed
    level: Float[Array, ""]  # of next year's log recruits, where they keep to levels


class Row(NamedTuple):
    """One year's data. Flags are 0 or 1."""

    year: AssessmentData
    observed: Float[Array, "observation"]
    present: Float[Array, "observation"]
    missing: Float[Array, "observation"]  # within its fleet's years
    goes_on: Float[Array, ""]  # whether a step to the next year belongs to the model


class Model(eqx.Module):
    data: AssessmentData
    years: Int[Array, "year"]
    structure: Structure = eqx.field(static=True)

    def rows(self) -> Row:
        observed, present = observed_logs(self.data)
        used = np.array(self.structure.sd) != NONE
        goes_on = self.data.seen & (np.arange(len(self.years)) < len(self.years) - 1)
        missing = jnp.zeros(present.shape)
        if max(self.structure.link) != NONE:
            fleets = np.array([""] * self.structure.ages + [one.survey for one in self.data.series])
            in_year = (present[:, None, :] & (fleets[:, None] == fleets)).any(axis=-1)
            first, last = np.array(self.structure.spans).T
            in_year |= (self.years[:, None] >= first) & (self.years[:, None] <= last) & self.data.seen[:, None]
            missing = 1.0 * ((in_year.cumsum(axis=0) * in_year[::-1].cumsum(axis=0)[::-1] > 0) & ~present)
        return Row(self.data, observed, 1.0 * (present & used), missing, 1.0 * goes_on)

    def terms(self, parameters: Array) -> tuple[Shared, Own, Float[Array, ""]]:
        """With `Own` by year, and the part of the cost that no state bears on, less the Laplace integral's 2 pi."""
        shape, rows = self.structure, self.rows()
        n_sd, f_covariance = step_sizes(shape, parameters)
        f_precision, f_log_determinant = inverted(f_covariance)
        log_sd, linked = picked(parameters, shape.sd), np.array(shape.link) != NONE
        fixed = rows.goes_on.sum() * (jnp.log(n_sd).sum() + f_log_determinant / 2) - shape.size * _LOG_2PI / 2
        fixed += (rows.present * (_LOG_2PI / 2 + log_sd * ~linked)).sum()
        precisions = []
        for fleet in shape.correlated:
            present = rows.present[:, fleet.first : fleet.first + fleet.size]
            both = present[:, :, None] * present[:, None, :] * (1 - np.eye(fleet.size))
            precision, log_determinant = jax.vmap(inverted)(both * correlation(fleet, parameters) + np.eye(fleet.size))
            precisions.append(precision)
            fixed += log_determinant.sum() / 2
        offset = picked(parameters, shape.catchability) - jnp.pad(
            log_multipliers(shape, parameters, self.years), ((0, 0), (0, len(shape.measures)))
        )
        level, curve = jnp.zeros(len(self.years)), jnp.ones(2)
        if shape.recruitment == "levels":
            level = parameters[jnp.array(shape.curve)[(self.years[:, None] + 1 > np.array(shape.breaks)).sum(axis=1)]]
        elif shape.recruitment != "walk":
            curve = jnp.exp(picked(parameters, shape.curve))
        power, link = jnp.exp(picked(parameters, shape.power)), jnp.expm1(picked(parameters, shape.link))
        return Shared(n_sd**-2, f_precision, curve, power, log_sd, link), Own(offset, tuple(precisions), level), fixed

    def cost(self, state: State, later: State, shared: Shared, own: Own, row: Row) -> Float[Array, ""]:
        """Of a year's observations and its step to the next. A year outside the data is held at zero."""
        shape = self.structure
        step = later - self.next_state(state, shared, own, row.year)
        n, f = step[: shape.ages], step[shape.ages :]
        process = (n * n * shared.n_precision).sum() + (f * times(shared.f_precision, f)).sum()
        expected = self.expected(state, shared, own, row.year)
        sd = self.error_sd(expected, shared)
        z = (row.observed - expected) * (row.present / sd)
        weighted = z
        for fleet, precision in zip(shape.correlated, own.precisions, strict=True):
            before, part, after = jnp.split(weighted, [fleet.first, fleet.first + fleet.size])
            weighted = jnp.concatenate([before, times(precision, part), after])
        cost = (row.goes_on * process + (z * weighted).sum() + ~row.year.seen * (state * state).sum()) / 2
        linked = np.array(shape.link) != NONE
        return cost + ((row.present + row.missing) * linked * jnp.log(sd)).sum() if linked.any() else cost

    def missing_cost(self, state: State, shared: Shared, own: Own, row: Row) -> Float[Array, ""]:
        """The part of `cost` that integrating over the missing observations takes away again.

        SAM makes each one a random effect. Where its sd follows its prediction, that moves the states' mode.
        """
        linked = np.array(self.structure.link) != NONE
        if not linked.any():
            return jnp.zeros(())
        return (
            row.missing * linked * jnp.log(self.error_sd(self.expected(state, shared, own, row.year), shared))
        ).sum()

    def next_state(self, state: State, shared: Shared, own: Own, year: AssessmentData) -> State:
        shape = self.structure
        log_n, f = state[: shape.ages], f_at_age(shape, state)
        alive = log_n - f - year.m
        oldest = jnp.log(jnp.exp(alive[-2:-1]) + jnp.exp(alive[-1:])) if year.plus_group else alive[-2:-1]
        recruits = log_n[:1] if shape.recruitment == "walk" else own.level[None]
        if shape.recruitment in CURVES:
            ssb = year.ssb(jnp.exp(log_n), f)
            recruits = jnp.log(CURVES[shape.recruitment].recruits(jnp, ssb, shared.curve[0], shared.curve[1], 1.0))[
                None
            ]
        return jnp.concatenate([recruits, alive[:-2], oldest, state[shape.ages :]])

    def expected(self, state: State, shared: Shared, own: Own, year: AssessmentData) -> Float[Array, "observation"]:
        """The log of each observation. A survey sees the fish in the middle of its time."""
        shape = self.structure
        log_n, log_f, f = state[: shape.ages], picked(state[shape.ages :], shape.f_states), f_at_age(shape, state)
        z, middle = f + year.m, np.mean(timing(year.series), axis=0)
        positions = [one.position for one in year.series]
        index = picked(log_n, positions) - middle * picked(z, positions)
        for column, measure in enumerate(shape.measures):
            if measure != "numbers":
                total = _quantity(measure, jnp.exp(log_n), f, year, positions[column], middle[column], shape)
                index = jnp.where(np.arange(len(positions)) == column, jnp.log(total), index)
        logs = jnp.concatenate([log_n + log_f + jnp.log(mean_survival(jnp, z)), index])
        return own.offset + (logs * shared.power if max(shape.power) != NONE else logs)

    def error_sd(self, expected: Array, shared: Shared) -> Float[Array, "observation"]:
        """A linked observation's variance on the natural scale is a power of its prediction (Breivik et al. 2021)."""
        linked, sd = np.array(self.structure.link) != NONE, jnp.exp(shared.log_sd)
        if not linked.any():
            return sd
        return jnp.where(linked, jnp.sqrt(jnp.log1p(jnp.exp(shared.log_sd + shared.link * expected))), sd)


def f_at_age(shape: Structure, state: State) -> Float[Array, "age"]:
    return picked(jnp.exp(state[shape.ages :]), shape.f_states)


def step_sizes(shape: Structure, parameters: Array) -> tuple[Float[Array, "age"], Float[Array, "f f"]]:
    """The sd of each age's step in log N, and the covariance of the steps in log F."""
    apart = np.abs(np.subtract.outer(*2 * [np.arange(len(shape.f_sd))]))
    apart = apart if shape.f_falls_with_distance else np.minimum(apart, 1)
    rho = jnp.tanh(picked(parameters, [shape.f_correlation]))
    between = sum((rho**steps * (apart == steps) for steps in range(1, apart.max() + 1)), jnp.eye(len(apart)))
    sd = jnp.exp(picked(parameters, shape.f_sd))
    return jnp.exp(picked(parameters, shape.n_sd)), between * sd[:, None] * sd


def correlation(fleet: Correlated, parameters: Array) -> Float[Array, "size size"]:
    values = picked(parameters, fleet.places)
    if fleet.unstructured:
        factor = jnp.eye(fleet.size).at[np.tril_indices(fleet.size, -1)].set(values)
        factor = factor / jnp.sqrt((factor**2).sum(axis=1, keepdims=True))
        return times(factor, factor.T)
    gaps = jnp.exp(values) * (np.array(fleet.places) != NONE)
    before = np.arange(fleet.size)[:, None] > np.arange(fleet.size - 1)
    return 0.5 ** (gaps * (before[:, None] != before)).sum(axis=-1)


def observation_correlation(shape: Structure, parameters: Array) -> Float[Array, "observation observation"]:
    found = jnp.eye(len(shape.sd))
    for fleet in shape.correlated:
        own = slice(fleet.first, fleet.first + fleet.size)
        found = found.at[own, own].set(correlation(fleet, parameters))
    return found


def log_multipliers(shape: Structure, parameters: Array, years: Array) -> Float[Array, "year age"]:
    """The true catch is the reported one times these factors."""
    scaled = ((years[:, None] == year) * picked(parameters, places) for year, places in shape.multipliers)
    return sum(scaled, jnp.zeros((len(years), shape.ages)))


def _quantity(measure: str, stock_n: Array, f: Array, year: Any, position: int, time: float, shape: Structure) -> Array:
    """What a series measures that is not the numbers at one age."""
    if measure == "older":
        return (stock_n * survival(jnp, time * (f + year.m)))[position:].sum()
    if measure == "ssb":
        return year.ssb(stock_n, f)
    if measure == "exploitable":
        return (f * stock_n * survival(jnp, (f + year.m) / 2) * year.catch_wt).sum() / f.sum()
    if measure == "catch":
        return (baranov_catch(jnp, stock_n, f, year.m) * year.catch_wt).sum()
    return (stock_n * year.stock_wt).sum()
