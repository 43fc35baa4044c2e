"""Following year classes backwards from their survivors: what every kind of VPA shares.

A year class leaves the catch table at the oldest true age or in the last year. Given how many survive
that cell, its catches fix all its earlier numbers, so the methods differ only in how they find the
survivors. Arrays here are [age, year], which keeps the long axis last for vector instructions. Year
class k is at age a in year k + a - (ages - 1).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.mortality import baranov_catch, survival
from yearclass.simulate.base.arrays import scan
from yearclass.simulate.estimators.inputs import AssessmentData, Reconstruction, Status

Table = Float[Array, "age year"]
ByClass = Float[Array, "year_class"]

_NEWTON_STEPS = 5  # from Pope's approximation, these reach rounding error for any F below 20
_START_F = 0.4
_LONGEST_LEAP = 0.3  # in log survivors


class Catches(NamedTuple):
    """The true ages of the catch table, with harmless values in the years not seen."""

    catch_n: Table
    m: Table
    seen: Bool[Array, "year"]

    @classmethod
    def of(cls, data: AssessmentData) -> "Catches":
        catch_n, m = (jnp.where(data.seen, x[:, : data.true_ages].T, 1.0) for x in (data.catch_n, data.m))
        return cls(catch_n, m, data.seen)


class OldestAge(NamedTuple):
    """F at the oldest true age is `ratio` times the mean F of up to `ages` ages below it."""

    ages: int
    ratio: float


class Cohorts(NamedTuple):
    log_survivors: ByClass
    log_n: Table
    f: Table


def final_cells(table: Array) -> Array:
    """The last cell of each year class: the oldest age in each year, then the last year from old to young."""
    return jnp.concatenate([table[-1], table[-2::-1, -1]])


def by_class(oldest: Array, last_year: Array) -> Array:
    """Join values for the oldest age, by year, and for the last year, by age. The corner is `oldest`'s."""
    return jnp.concatenate([oldest, last_year[-2::-1]])


def f_from_survivors(catch_n: Array, survivors: Array, m: Array, exact: bool) -> Array:
    """The F that takes `catch_n` and leaves `survivors`, by the catch equation or Pope's approximation."""
    taken = catch_n / survivors
    f = jnp.log1p(taken * jnp.exp(-m / 2))
    if not exact:
        return f

    def newton(_: int, f: Array) -> Array:
        value, slope = jax.jvp(lambda f: catch_per_survivor(f, m), (f,), (jnp.ones_like(f),))
        return f - (value - taken) / slope

    return jax.lax.fori_loop(0, _NEWTON_STEPS, newton, f)


def catch_per_survivor(f: Array, m: Array) -> Array:
    return baranov_catch(jnp, 1 / survival(jnp, f + m), f, m)


def back_calculate(catches: Catches, log_survivors: ByClass, exact: bool) -> Cohorts:
    years = catches.catch_n.shape[1]

    def younger(log_left: Array, row: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        catch_n, m, next_final = row
        f = f_from_survivors(catch_n, jnp.exp(log_left), m, exact)
        log_n = log_left + f + m
        return jnp.append(log_n[1:], next_final), (log_n, f)

    finals = jnp.append(0.0, log_survivors[years:][::-1])
    rows = (catches.catch_n, catches.m, finals)
    return Cohorts(log_survivors, *scan(younger, log_survivors[:years], rows, reverse=True)[1])


def survivors_at(catches: Catches, final_f: ByClass) -> tuple[ByClass, Bool[Array, "year_class"]]:
    """Log survivors if each year class's last catch was taken at `final_f`, and where that can be said.

    A zero at the oldest age, in a year that was fished, means too few to be sampled. It counts here as
    half the smallest catch of that age, and nowhere else.
    """
    return _log_survivors(by_class(_oldest_catches(catches), catches.catch_n[:, -1]), final_f, final_cells(catches.m))


def _oldest_catches(catches: Catches) -> Float[Array, "year"]:
    oldest = catches.catch_n[-1]
    return jnp.where(oldest > 0, oldest, jnp.min(oldest, where=(oldest > 0) & catches.seen, initial=jnp.inf) / 2)


def _log_survivors(catch_n: Array, f: Array, m: Array) -> tuple[Array, Array]:
    known = (catch_n > 0) & jnp.isfinite(catch_n) & (f > 0)
    return jnp.log(jnp.where(known, catch_n, 1.0) / catch_per_survivor(jnp.where(known, f, 1.0), m)), known


def back_by_years(catches: Catches, log_survivors: ByClass, oldest: OldestAge) -> Cohorts:
    """The exact back-calculation, in which the oldest age's survivors before the last year follow from `oldest`.

    They depend on later years alone, so one pass finds them all. Iterating would move back a year at a time.
    """
    years = catches.catch_n.shape[1]

    def earlier(log_later: Array, column: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array, Array]]:
        catch_n, m, oldest_catch, given, is_last = column
        younger = f_from_survivors(catch_n[:-1], jnp.exp(log_later), m[:-1], exact=True)
        by_rule = oldest.ratio * younger[-oldest.ages :].mean()
        found, known = _log_survivors(oldest_catch, by_rule, m[-1])
        left = jnp.where(known & ~is_last, found, given)
        f = jnp.append(younger, f_from_survivors(catch_n[-1], jnp.exp(left), m[-1], exact=True))
        log_n = jnp.append(log_later, left) + f + m
        return log_n[1:], (left, log_n, f)

    is_last = jnp.arange(years) == years - 1
    columns = (catches.catch_n.T, catches.m.T, _oldest_catches(catches), log_survivors[:years], is_last)
    left, log_n, f = scan(earlier, log_survivors[years:][::-1], columns, reverse=True)[1]
    return Cohorts(jnp.concatenate([left, log_survivors[years:]]), log_n.T, f.T)


def oldest_f(f: Table, ages: int) -> Float[Array, "year"]:
    """The mean F of up to `ages` ages below the oldest true age."""
    return f[max(0, f.shape[0] - 1 - ages) : -1].mean(0)


def earlier_f(f: Table, seen: Array, years: int) -> Float[Array, "age"]:
    """The mean F at age in up to `years` years before the last."""
    return jnp.mean(f[:, -1 - years : -1], axis=1, where=seen[-1 - years : -1])


def _typical_survivors(catches: Catches, cohorts: Cohorts, known: Array) -> ByClass:
    """For each final cell, the geometric mean survivors of that age in the year classes that are known."""
    ages, years = catches.catch_n.shape
    counts = jnp.stack([known[ages - 1 - age :][:years] for age in range(ages)]) & catches.seen
    log_left = cohorts.log_n - cohorts.f - catches.m
    typical = jnp.mean(log_left, axis=1, where=counts)
    return by_class(jnp.full(years, typical[-1]), typical)


def solve(
    data: AssessmentData,
    update: Callable[[Catches, Cohorts], tuple[ByClass, Array]],
    *,
    exact: bool,
    tol: float,
    maxit: int,
    start_f: Float[Array, "year age"] | None = None,
    oldest: OldestAge | None = None,
) -> tuple[Reconstruction, Cohorts]:
    """Repeat `update`, which gives log survivors and where they are known, until it changes nothing.

    `tol` bounds the largest squared change in log survivors. A test on F would pass a run that drifts
    towards F = 0 and an infinite stock. `oldest` is for an `update` that follows that rule, and only speeds it up.
    """
    catches = Catches.of(data)

    def follow(log_survivors: ByClass) -> Cohorts:
        if oldest is None:
            return back_calculate(catches, log_survivors, exact)
        return back_by_years(catches, log_survivors, oldest)

    counted = by_class(data.seen, jnp.ones(data.true_ages, bool))
    first_f = jnp.full(counted.shape, _START_F)
    if start_f is not None:
        given = final_cells(start_f[:, : data.true_ages].T)
        first_f = jnp.where((given > 1e-6) & (given < 5), given, first_f)
    first, known = survivors_at(catches, first_f)
    first = jnp.where(known, first, jnp.log(catches.catch_n.mean() + 1e-9))

    def again(state: tuple[Array, ...]) -> tuple[Array, ...]:
        guess, last_step, _, _, iterations = state
        cohorts = follow(guess)
        last = cohorts.log_survivors
        found, known = update(catches, cohorts)
        found = jnp.where(known, found, _typical_survivors(catches, cohorts, known))
        step = jnp.where(counted, found - last, 0.0)
        ahead = _steps_ahead(step, last_step)
        return last + step * (1 + ahead), step * (ahead == 0), known, jnp.max(step**2), iterations + 1

    state: tuple[Array, ...] = (first, jnp.zeros_like(first), known, jnp.array(jnp.inf), jnp.array(0))
    final, _, known, change, iterations = jax.lax.while_loop(
        lambda state: (state[3] > tol) & (state[4] < maxit), again, state
    )
    cohorts = follow(final)
    stock_n, f = _with_plus_group(data, jnp.exp(cohorts.log_n).T, cohorts.f.T)
    finite = jnp.all(jnp.isfinite(stock_n + f), where=data.seen[:, None]) & ~jnp.isnan(change)
    status = jnp.select([~finite, change > tol], [Status.NOT_FINITE, Status.NOT_CONVERGED], Status.OK)
    years, last_age = len(data.seen), data.true_ages - 1
    guessed = jnp.zeros(f.shape, bool).at[:, last_age].set(~known[:years] & data.seen)
    guessed = guessed.at[-1, :last_age].set(~known[years:][::-1])
    return Reconstruction(stock_n, f, status, iterations, guessed), cohorts


def _steps_ahead(step: ByClass, last_step: ByClass) -> Array:
    """Aitken's extrapolation: once steps keep their direction and shrink by a ratio, sum the series.

    It leaps only along a direction that is converging, so it ends where plain iteration would.
    """
    along, before = (step * last_step).sum(), (last_step**2).sum()
    shrink = along / before
    steady = (along**2 > 0.995 * before * (step**2).sum()) & (shrink > 0) & (shrink < 1)
    return jnp.where(steady, jnp.minimum(shrink / (1 - shrink), _LONGEST_LEAP / jnp.abs(step).max()), 0.0)


def _with_plus_group(data: AssessmentData, stock_n: Array, f: Array) -> tuple[Array, Array]:
    """The plus group has the F of the oldest true age, and the numbers that then give its catch.

    Where that F is zero the catch says nothing, and the group is last year's survivors.
    """
    if not data.plus_group:
        return stock_n, f
    plus_f, fished = f[:, -1], f[:, -1] > 0
    by_catch = data.catch_n[:, -1] / baranov_catch(jnp, 1.0, jnp.where(fished, plus_f, 1.0), data.m[:, -1])
    joining = stock_n[:, -1] * survival(jnp, plus_f + data.m[:, -2])

    def next_year(survivors: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        seen, fished, by_catch, staying, joining = row
        now = jnp.where(fished, by_catch, survivors)
        return jnp.where(seen, now * staying + joining, 0.0), now

    rows = (data.seen, fished, by_catch, survival(jnp, plus_f + data.m[:, -1]), joining)
    _, plus = jax.lax.scan(next_year, jnp.array(0.0), rows)
    return jnp.column_stack([stock_n, plus]), jnp.column_stack([f, plus_f])
