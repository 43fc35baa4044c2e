"""What advisers get to see of a year."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from yearclass.models.mortality import survival
from yearclass.simulate.noise import Noise
from yearclass.simulate.operating.outcome import Outcome
from yearclass.simulate.operating.stocks import AtAge, Biology, ByStock
from yearclass.simulate.settings import Setting, number


class Observation(NamedTuple):
    """One year's data. Numbers are thousands and weights tonnes."""

    year: Int[Array, ""]
    biology: Biology
    catch_n: AtAge
    catch: ByStock
    landings: ByStock
    index: AtAge  # a survey's numbers at age in the middle of the year
    effort: Float[Array, "fleet"]
    fleet_catch: Float[Array, "fleet stock"]
    fleet_landings: Float[Array, "fleet stock"]


class Sampling(eqx.Module):
    """Catch statistics and a survey, with lognormal errors. Unreported landings are missed.

    Attributes:
        catch_sd: the sd of the log of each year's total catch.
        catch_bias: the factor by which catches are reported; 0.8 is a fifth too low.
        index_sd: the sd of the log of each survey index at age.
    """

    catch_sd: Setting = number(None, absent=0.0)
    catch_bias: Setting = number(1.0, low=1e-6)
    index_sd: Setting = number(0.3)

    def __call__(self, truth: Outcome, noise: Noise) -> Observation:
        error = self.catch_bias
        if self.catch_sd is not None:
            error = error * jnp.exp(self.catch_sd * noise.by_stock("catch total"))
        survey_error = jnp.exp(self.index_sd[:, None] * noise.by_stock("survey", truth.numbers.shape[-1]))
        tally = truth.tally
        return Observation(
            year=noise.year,
            biology=truth.biology,
            catch_n=(truth.catch_n - truth.unreported_n) * error[:, None],
            catch=(truth.catch - truth.unreported) * error,
            landings=(truth.landings - truth.unreported) * error,
            index=truth.numbers * survival(jnp, (truth.f + truth.biology.m) / 2) * survey_error,
            effort=tally.effort,
            fleet_catch=(tally.caught - tally.unreported).sum(axis=-1) * error,
            fleet_landings=(tally.ashore - tally.unreported).sum(axis=-1) * error,
        )
