"""The posterior of a choice model: its priors, its density in JAX, and its draws."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax.scipy.special import gammaln
from scipy import special, stats

from yearclass.calibration.fits.choice.cases import Choices
from yearclass.calibration.fits.choice.formula import PRIOR_SD
from yearclass.calibration.fits.choice.structure import Structure
from yearclass.calibration.inference import methods
from yearclass.calibration.inference.hierarchy import Hierarchy
from yearclass.calibration.inference.laplace import Normal, Surface
from yearclass.calibration.inference.model.distributions import Distribution, distribution
from yearclass.calibration.inference.model.priors import Unknowns
from yearclass.calibration.inference.model.problem import POSITIVE, Parameter, positive, with_priors
from yearclass.calibration.inference.settings import Settings
from yearclass.data.errors import InputError
from yearclass.simulate.base.runtime import configure_jax

_SKIPPED = 100  # Halton points, as in mlogit
_BATCH = 4_000_000  # numbers held at once in a simulated likelihood


class Data(NamedTuple):
    values: list[Any]
    chosen: Any
    available: Any  # one row, if it is the same for all
    vessel: Any
    counted: Any  # 1 for the cases that are fitted
    points: Any  # [point, vessel, random term], for the simulated likelihood


def log_likelihoods(structure: Structure, parameters: Any, data: Data, tastes: Any = None) -> Any:
    """Of each case. Counts are multinomial or Dirichlet-multinomial, without the term that holds no parameter."""
    utility = structure.utility(parameters, data.values, tastes)
    log_shares = structure.choose(jnp, parameters, utility, data.available).log_shares
    if not structure.specification.overdispersed:
        return (data.chosen * log_shares).sum(axis=-1)
    concentration = structure.get(parameters, "concentration")
    weights = jnp.where(data.chosen > 0, concentration * jnp.exp(log_shares) + 1e-300, 1.0)
    each = (gammaln(data.chosen + weights) - gammaln(weights)).sum(axis=-1)
    return each + gammaln(concentration) - gammaln(concentration + data.chosen.sum(axis=-1))


class Estimation:
    """One model on one set of choices. Making it refuses terms that cannot be estimated."""

    def __init__(self, structure: Structure, choices: Choices, priors: Mapping[str, Any], halton: int) -> None:
        configure_jax()
        self.structure, self.choices, design = structure, choices, structure.design
        values = design.values(choices)
        self.scales = design.scales(values, choices)
        self.parameters = self._priors(priors)
        self.unknowns = Unknowns([parameter.prior for parameter in self.parameters.values()])
        if not self.unknowns.size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Leave one free.")
        self.information = design.information(values, choices)
        design.check_identified(self.information, values, self.unknowns.free[: len(design.names)], choices.name)
        points = None
        if structure.random:
            sequence = stats.qmc.Halton(len(structure.random), scramble=False).fast_forward(_SKIPPED)
            uniform = sequence.random(len(choices.vessels) * halton)
            points = special.ndtri(uniform).reshape(len(choices.vessels), halton, -1).swapaxes(0, 1)
        available = choices.available[:1] if (choices.available == choices.available[0]).all() else choices.available
        self.data = jax.device_put(
            Data(values, choices.chosen, available, choices.vessel, np.ones(len(choices)), points)
        )
        self.surface = Surface(self.log_density, "Fitting choices")
        self._bounded = jax.jit(jax.vmap(lambda x: self.unknowns.values(x)[0]))

    def remade(self, choices: Choices) -> "Estimation":
        """For the same cases with other values of their variables. The priors and the compiled code are kept."""
        other = copy.copy(self)
        other.choices = choices
        other.data = self.data._replace(values=jax.device_put(self.structure.design.values(choices)))
        return other

    def _priors(self, given: Mapping[str, Any]) -> dict[str, Parameter]:
        structure, design = self.structure, self.structure.design
        defaults = {
            name: Parameter(distribution("normal", 0.0, PRIOR_SD / scale), "utility for one unit of the variable")
            for name, scale in zip(design.names, self.scales, strict=True)
        }
        for term in (structure.terms[position] for position in structure.random):
            prior = distribution("halfnormal", PRIOR_SD / 4 / self.scales[term.slots.max()])
            defaults[f"sd_{term.name}"] = Parameter(prior, "sd of the coefficient between vessels", POSITIVE)
        if structure.members is not None:
            defaults["log_sum"] = positive(1.0, 1.0, "1 if a nest's members are no closer substitutes than others")
        if structure.specification.overdispersed:
            defaults["concentration"] = positive(30.0, 2.5, "the most independent choices that a case can be worth")
        for name, prior in given.items():
            if hasattr(prior, "owner"):
                raise InputError(f'Prior for {name}: this fit takes priors as text, such as "normal(0, 1)".')
        whole = {n: given[n.partition("[")[0]] for n in defaults if n.partition("[")[0] in given}
        stems = {name.partition("[")[0] for name in whole}
        return with_priors(defaults, whole | {name: prior for name, prior in given.items() if name not in stems})

    def guess(self) -> Normal:
        """A rough shape of the posterior, which scales the search for its mode."""
        count, unknowns = len(self.scales), self.unknowns
        precision = np.diag(np.r_[(self.scales / PRIOR_SD) ** 2, np.full(len(self.structure.others), 100.0)])
        precision[:count, :count] += self.information
        priors: list[Distribution] = [p.prior for p in self.parameters.values() if not p.fixed]
        precision, plain = precision[np.ix_(unknowns.free, unknowns.free)], unknowns.unbounded()
        widths = np.array([np.ptp(prior.quantile(np.array([0.16, 0.84]))) / 2 for prior in priors])
        precision = precision * np.outer(plain, plain) + np.diag(np.where(plain, widths**-2.0, 100.0))
        start = unknowns.start()
        free = [name for name, parameter in self.parameters.items() if not parameter.fixed]
        start[[name in self.structure.others and name.startswith("sd_") for name in free]] -= 1.0
        return Normal(start, np.linalg.inv(np.linalg.cholesky(precision)).T)

    def by_point(self, parameters: Any, data: Data) -> Any:
        """[point, vessel], the log likelihood of a vessel's choices if its tastes were that point."""

        @jax.checkpoint
        def one(tastes: Any) -> Any:
            each = log_likelihoods(self.structure, parameters, data, tastes[data.vessel])
            return jax.ops.segment_sum(each * data.counted, data.vessel, len(tastes))

        return jax.lax.map(one, data.points, batch_size=max(1, min(10, _BATCH // data.chosen.size)))

    def log_likelihood(self, parameters: Any, data: Data) -> Any:
        if data.points is None:
            return (log_likelihoods(self.structure, parameters, data) * data.counted).sum()
        return (jax.nn.logsumexp(self.by_point(parameters, data), axis=0) - np.log(len(data.points))).sum()

    def log_density(self, unbounded: Any, data: Data) -> Any:
        parameters, log_prior = self.unknowns.values(unbounded)
        return log_prior + self.log_likelihood(parameters, data)

    def bounded(self, unbounded: np.ndarray) -> np.ndarray:
        flat = self._bounded(unbounded.reshape(-1, self.unknowns.size))
        return np.asarray(flat).reshape(*unbounded.shape[:-1], -1)

    def tastes(self, parameters: np.ndarray, data: Data, count: int, rng: np.random.Generator) -> np.ndarray:
        """[draw, vessel, random term], drawn from the points by how well each explains the vessel's choices."""
        weights = special.softmax(np.asarray(jax.jit(self.by_point)(parameters, data)), axis=0)
        picks = np.array([rng.choice(len(own), count, p=own) for own in weights.T]).T
        return np.asarray(data.points)[picks, np.arange(picks.shape[1])]

    def rough_draws(self, earlier: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Parameters and tastes from the normal approximation to the posterior of the earlier cases."""
        data, rng = self.data._replace(counted=jnp.asarray(earlier, float)), np.random.default_rng(0)
        normal = self.surface.laplace(self.guess(), data)
        parameters = self.bounded(normal.at(rng.standard_normal((count, normal.parameters))))
        return parameters, self.tastes(parameters.mean(axis=0), data, count, rng) if self.structure.random else None

    def held_out(self, later: np.ndarray) -> np.ndarray:
        """All cases' log shares [case, alternative], at the mode of the posterior without the later ones."""
        data, structure = self.data._replace(counted=jnp.asarray(~later, float)), self.structure
        parameters, cases = self.bounded(self.surface.mode(self.guess(), data)), self.choices
        values, total = structure.design.values(cases), np.full(cases.chosen.shape, -np.inf)
        tastes = self.tastes(parameters, data, 50, np.random.default_rng(0)) if structure.random else [None]
        for own in tastes:
            utility = structure.utility(parameters, values, None if own is None else own[cases.vessel])
            total = np.logaddexp(total, structure.choose(np, parameters, utility, cases.available).log_shares)
        return total - np.log(len(tastes))

    def draw(self, method: str, settings: Settings) -> xr.DataTree:
        structure = self.structure
        if structure.random and method != "laplace":
            parameters, tastes, tree = self._hierarchy().draw(self.guess(), settings, self.surface.task)
        else:
            unbounded, tree = methods.draw(self.surface, self.data, self.guess(), method, settings)
            parameters, tastes = self.bounded(unbounded), None
            if structure.random:
                rng, count = np.random.default_rng(settings.seed), settings.chains * settings.draws
                tastes = self.tastes(parameters.mean(axis=(0, 1)), self.data, count, rng)
                tastes = tastes.reshape(*parameters.shape[:2], *tastes.shape[1:])
        posterior = structure.named(parameters)
        if tastes is not None:
            posterior["vessel_z"] = ("chain", "draw", "vessel", "random"), tastes.astype(np.float32)
            posterior = posterior.assign_coords(
                vessel=self.choices.vessels, random=list(structure.specification.random)
            )
        return methods.with_posterior(tree, posterior)

    def _hierarchy(self) -> Hierarchy:
        structure, data = self.structure, self.data
        sds = len(self.scales) + np.arange(len(structure.random))

        def log_likelihood(parameters: Any, deviations: Any) -> Any:
            return log_likelihoods(structure, parameters.at[sds].set(1.0), data, deviations[data.vessel]).sum()

        return Hierarchy(log_likelihood, self.unknowns, sds, len(self.choices.vessels))
