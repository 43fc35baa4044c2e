"""The extended Kalman filter on the log biomass of a production model, alone or in the loop."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from yearclass.models.mortality import MOST_HARVESTED
from yearclass.models.production import next_biomass
from yearclass.simulate.base.arrays import ratio, scan
from yearclass.simulate.operating.stocks.ageless import Production

ByYear = Float[Array, "year"]
_SHARPNESS = 30.0  # of the smooth cap on the harvest rate
_SHORTFALL_SD = 0.1  # of the log of a catch that the stock could not give


class Filtered(NamedTuple):
    """Log biomass on each 1 January, given that year's indices and the earlier ones."""

    mean: ByYear
    variance: ByYear
    ahead: ByYear  # the next year's, before its indices
    ahead_variance: ByYear
    slope: ByYear  # of that on this year's
    errors: Float[Array, "error"]  # independent and standard, if the model is right
    log_determinant: Float[Array, ""]  # of the indices' covariance

    def log_likelihood(self) -> Array:
        return -((self.errors**2).sum() + self.log_determinant) / 2

    def drawn(self, normals: ByYear) -> ByYear:
        """A path of log biomass given all years' indices, drawn from the last year back."""

        def earlier(later: Array, year: Any) -> tuple[Array, Array]:
            mean, variance, ahead, ahead_variance, slope, normal, has_later = year
            gain = has_later * ratio(variance * slope, ahead_variance)
            spread = jnp.sqrt(jnp.maximum(variance * (1 - gain * slope), 1e-30))
            return (now := mean + gain * (later - ahead) + spread * normal), now

        has_later = jnp.arange(len(normals)) < len(normals) - 1
        return jax.lax.scan(earlier, jnp.zeros(()), (*self[:5], normals, has_later), reverse=True)[1]


def filter_biomass(
    model: Production,
    first: tuple[Any, Any],
    catch: ByYear,
    logs: Float[Array, "year series"],
    weights: Float[Array, "year series"],
    seen: Bool[Array, "year"],
) -> Filtered:
    """`first` is the mean and the variance of the first log biomass, and `model.sd` may differ by year.

    `logs` are the indices over their catchabilities, and `weights` their precisions, or 0 where there is none.
    """
    precision = weights.sum(axis=1)
    combined = ratio((weights * logs).sum(axis=1), precision)

    def one_year(before: tuple[Array, Array], year: tuple[Array, ...]) -> tuple[Any, Any]:
        (mean, variance), (catch, index, precision, process_sd, counts) = before, year
        inflation = 1 + precision * variance
        gap, variance = index - mean, variance / inflation
        mean = mean + variance * precision * gap

        def later(log: Array) -> tuple[Array, Array]:
            short = jax.nn.softplus(_SHARPNESS * (jnp.log(catch / MOST_HARVESTED + 1e-30) - log)) / _SHARPNESS
            return jnp.log(next_biomass(jnp, jnp.exp(log), catch * jnp.exp(-short), *model[:3])), short

        ahead, slope, short = jax.jvp(later, (mean,), (jnp.ones(()),), has_aux=True)
        after = ahead, jnp.minimum(slope**2 * variance + process_sd**2, 1.0)
        kept = jax.tree.map(lambda new, old: jnp.where(counts, new, old), after, before)
        return kept, (mean, variance, *after, slope, gap, inflation, short * counts)

    years = catch, combined, precision, model.sd * jnp.ones(len(catch)), seen
    *path, gap, inflation, short = scan(one_year, tuple(map(jnp.asarray, first)), years)[1]
    known, roots = weights > 0, jnp.sqrt(jnp.where(weights > 0, weights, 1.0))
    between = gap * (precision > 0) * jnp.sqrt(jnp.where(precision > 0, precision, 1.0) / inflation)
    errors = jnp.concatenate([between, (known * roots * (logs - combined[:, None])).ravel(), short / _SHORTFALL_SD])
    return Filtered(*path, errors, jnp.log(inflation).sum() - 2 * jnp.log(roots).sum())  # type: ignore[call-arg]
