"""A posterior as a normal distribution about its mode, and NUTS that starts from that shape."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpyro import distributions, handlers
from numpyro.infer.hmc import hmc
from scipy.optimize import minimize

from yearclass.calibration.diagnostics import diagnose, summarise
from yearclass.calibration.distributions import Distribution
from yearclass.calibration.fit import FitError
from yearclass.calibration.inference.from_numpyro import numpyro_site
from yearclass.calibration.inference.nuts import quick_jit
from yearclass.calibration.inference.run import until_it_passes
from yearclass.calibration.inference.settings import Settings
from yearclass.simulate.runner import cores

METHODS = ("auto", "nuts", "laplace")
LEAST_EFFICIENCY = 0.7
_PAIRS = 60  # of opposite draws, which centre the approximation; as many again test it


class Unknowns:
    """Scalar parameters with their priors, as a function of unbounded numbers. Fixed ones take up none."""

    def __init__(self, priors: list[Distribution]) -> None:
        self.free = np.array([prior.family != "fixed" for prior in priors], bool)
        self.fixed = np.array([prior.arguments[0] if prior.family == "fixed" else 0.0 for prior in priors], float)
        free = [prior for prior in priors if prior.family != "fixed"]
        self.size, self.groups = len(free), []
        # Priors of one family are evaluated together, so that the compiled code does not grow with their number.
        for family in dict.fromkeys((prior.family, prior.support) for prior in free):
            members = np.array([i for i, prior in enumerate(free) if (prior.family, prior.support) == family])
            arguments = list(np.array([free[i].arguments for i in members], float).T)
            if family[0] in ("uniform", "truncnormal"):
                arguments[-2:] = family[1]
            with handlers.trace() as trace, handlers.substitute(data={"x": np.zeros(len(members))}):
                numpyro_site("x", Distribution(family[0], tuple(arguments)), (len(members),))
            self.groups.append((members, trace["x"]["fn"], *family[1]))
        self.medians = np.array([float(prior.quantile(np.array(0.5))) for prior in free])

    def values(self, unbounded: Any) -> tuple[Any, Any]:
        """Every parameter, and the log prior density of the unbounded numbers."""
        values, log_prior = jnp.asarray(self.fixed), 0.0
        for members, prior, _, _ in self.groups:
            bound, own = distributions.biject_to(prior.support), unbounded[members]
            values = values.at[np.flatnonzero(self.free)[members]].set(bound(own))
            log_prior += prior.log_prob(bound(own)) + bound.log_abs_det_jacobian(own, bound(own))
        return values, log_prior

    def start(self) -> np.ndarray:
        """The unbounded numbers at the priors' medians."""
        found = self.medians.copy()
        for members, prior, low, high in self.groups:
            if np.isfinite([low, high]).any():
                found[members] = distributions.biject_to(prior.support).inv(self.medians[members])
        return found

    def unbounded(self) -> np.ndarray:
        """Which of the free parameters are their own unbounded numbers."""
        found = np.zeros(self.size, bool)
        for members, _, low, high in self.groups:
            found[members] = not np.isfinite([low, high]).any()
        return found


@dataclass(frozen=True)
class Normal:
    """centre + root @ standard normal numbers."""

    centre: np.ndarray
    root: np.ndarray


class Surface:
    """A log density of a vector, given some data, compiled once with its gradient."""

    def __init__(self, log_density: Callable[[Any, Any], Any], task: str) -> None:
        self.log_density, self.task = log_density, task
        self._compiled = quick_jit(jax.value_and_grad(log_density))

    def at(self, point: np.ndarray, data: Any) -> tuple[float, np.ndarray]:
        value, gradient = self._compiled(point, data)
        return float(value), np.asarray(gradient)

    def mode(self, guess: Normal, data: Any) -> np.ndarray:
        """The highest point. The nearer `guess` is to the posterior's shape, the sooner it is found."""

        def depth(steps: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.at(guess.centre + guess.root @ steps, data)
            finite = np.isfinite(value) and np.isfinite(gradient).all()
            return (-value, -guess.root.T @ gradient) if finite else (1e300, 0 * steps)

        options = {"maxcor": 50, "maxiter": 2000, "ftol": 1e-14, "gtol": 1e-4}
        found = minimize(depth, np.zeros(len(guess.centre)), jac=True, method="L-BFGS-B", options=options)
        if not found.fun < 1e300:
            raise FitError(f"{self.task}: the data are impossible at the priors' medians. Check the priors.")
        return guess.centre + guess.root @ found.x

    def laplace(self, guess: Normal, data: Any) -> Normal:
        """The normal distribution with the same mode and curvature."""
        mode, step = self.mode(guess, data), 1e-4
        # Differences of the exact gradient need no second program to be compiled.
        base = self.at(mode, data)[1]
        bends = np.array([base - self.at(mode + step * axis, data)[1] for axis in guess.root.T]) @ guess.root / step
        curvature, axes = np.linalg.eigh((bends + bends.T) / 2)
        return Normal(mode, guess.root @ axes / np.sqrt(np.maximum(np.abs(curvature), 1e-6)))

    def centred(self, normal: Normal, data: Any, rng: np.random.Generator) -> tuple[Normal, float]:
        """The approximation moved from the mode towards the mean, and its efficiency.

        That is the share of their number that its draws are worth once they are weighted by the true density.
        """

        def probe(about: Normal) -> tuple[np.ndarray, np.ndarray]:
            half = rng.standard_normal((_PAIRS, len(about.centre)))
            steps = np.concatenate([half, -half])
            values, gradients = zip(*(self.at(about.centre + about.root @ step, data) for step in steps), strict=True)
            return np.array(values) + (steps**2).sum(axis=1) / 2, np.mean(gradients, axis=0)

        moved = replace(normal, centre=normal.centre + normal.root @ normal.root.T @ probe(normal)[1])
        log_weights = probe(moved)[0]
        if not np.isfinite(log_weights).all():
            return normal, 0.0
        weights = np.exp(log_weights - log_weights.max())
        return moved, float(weights.mean() ** 2 / (weights**2).mean())


def nuts(
    log_density: Callable[..., Any], shape: Normal, settings: Settings, task: str, extra: tuple[int, ...] = ()
) -> tuple[np.ndarray, np.ndarray | None, xr.DataTree]:
    """Draws [chain, draw, number] by NumPyro's NUTS, those of a second argument of shape `extra`, and their tree."""
    sizes = {"steps": shape.centre.shape} | ({"extra": extra} if extra else {})
    latest: dict[str, np.ndarray] = {}

    def potential(at: dict[str, Any]) -> Any:
        return -log_density(shape.centre + shape.root @ at["steps"], *([at["extra"]] if extra else []))

    def attempt(target: float, thin: int) -> tuple[xr.Dataset, xr.Dataset]:
        # One program serves all chains, where NumPyro's MCMC would trace and compile the model for each.
        @quick_jit
        def chain(start: dict[str, Any], key: Any) -> Any:
            begin, advance = hmc(potential)
            dense = [("steps",)] if extra else False
            state = begin(start, settings.warmup, 0.5, dense_mass=dense, target_accept_prob=target, rng_key=key)

            def step(state: Any, _: None) -> Any:
                state = advance(state)
                return state, (state.z, state.diverging)

            return jax.lax.scan(step, state, length=settings.warmup + settings.draws * thin)[1]

        rng, keys = (
            np.random.default_rng(settings.seed),
            jax.random.split(jax.random.PRNGKey(settings.seed), settings.chains),
        )
        starts = [{name: rng.uniform(-1.5, 1.5, size) for name, size in sizes.items()} for _ in keys]
        program, chains = chain.lower(starts[0], keys[0]).compile(), []
        with ThreadPoolExecutor(min(settings.chains, cores())) as pool:
            for found in pool.map(lambda *own: jax.device_get(program(*own)), starts, keys):
                chains.append(found)
                if settings.progress:
                    settings.progress(task, len(chains), settings.chains)
        points, diverging = jax.tree.map(lambda *own: np.stack(own)[:, settings.warmup :], *chains)
        latest.update({name: draws[:, ::thin] for name, draws in points.items()})
        latest["steps"] = shape.centre + latest["steps"] @ shape.root.T
        stats = xr.Dataset({"diverging": (("chain", "draw"), diverging.reshape(len(chains), -1, thin).any(axis=2))})
        return xr.Dataset({"point": (("chain", "draw", "number"), latest["steps"])}), stats

    tree = until_it_passes(settings, attempt)
    return latest["steps"], latest.get("extra"), tree


def draw(surface: Surface, data: Any, guess: Normal, method: str, settings: Settings) -> tuple[np.ndarray, xr.DataTree]:
    """Draws by the method asked for. "auto" keeps the normal approximation if it is efficient enough.

    The tree's attribute `efficiency` is there if the approximation was used.
    """
    if settings.progress:
        settings.progress(surface.task, 0, settings.chains)
    normal = surface.laplace(guess, data)
    if method != "nuts":
        rng = np.random.default_rng(settings.seed)
        moved, efficiency = surface.centred(normal, data, rng)
        if method == "laplace" or efficiency >= LEAST_EFFICIENCY:
            steps = rng.standard_normal((settings.chains, settings.draws, len(moved.centre)))
            stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros(steps.shape[:2], bool))})
            tree = xr.DataTree.from_dict({"sample_stats": stats})
            tree.attrs["efficiency"] = efficiency
            if settings.progress:
                settings.progress(surface.task, settings.chains, settings.chains)
            return moved.centre + steps @ moved.root.T, tree
    points, _, tree = nuts(lambda point: surface.log_density(point, data), normal, settings, surface.task)
    return points, tree


def with_posterior(tree: xr.DataTree, posterior: xr.Dataset) -> xr.DataTree:
    """The sampler's tree with the named parameters, and with the checks made on those."""
    index = {dim: np.arange(posterior.sizes[dim]) for dim in ("chain", "draw")}
    stats = tree["sample_stats"].to_dataset().assign_coords(index)
    named = xr.DataTree.from_dict({"posterior": posterior.assign_coords(index), "sample_stats": stats})
    listed = posterior.drop_vars([name for name in map(str, posterior.data_vars) if name.endswith("_z")])
    found = diagnose(summarise(listed), stats["diverging"].to_numpy())
    if "efficiency" in tree.attrs:
        found = replace(found, ess=found.ess * float(tree.attrs["efficiency"]))
    named.attrs = {**tree.attrs, "diagnostics": json.dumps(asdict(found))}
    return named


def method_notes(tree: xr.DataTree) -> tuple[list[str], list[str]]:
    """A note on how the draws were made, and a warning if that was not good enough."""
    if "efficiency" not in tree.attrs:
        return ["Sampled with NUTS."], []
    efficiency = float(tree.attrs["efficiency"])
    note = (
        "The draws come from a normal approximation to the posterior. Weighted by the true posterior they are "
        f"worth {efficiency:.0%} of their number; {LEAST_EFFICIENCY:.0%} or more is a close match."
    )
    poor = "The normal approximation is poor here, so the intervals may be wrong. Set method to nuts."
    return [note], [poor] * (efficiency < LEAST_EFFICIENCY)
