"""The generalised Pareto distribution of peaks over a threshold, which come at a Poisson rate.

Parameters are the threshold, the scale, the logarithm of the peaks in a block, and the shape.
See docs/methods.md, "Peaks".
"""

from typing import ClassVar

import numpy as np

from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array
from xboot._kernels.base.lanes import WIDTH
from xboot._kernels.distributions.family import Family, Fitted, off_zero
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.maxima.estimates import Estimates, Maxima
from xboot._kernels.maxima.persistence import scattered_scores
from xboot._kernels.maxima.samples import Sample
from xboot._kernels.solver import off_limits
from xboot._kernels.solver.excess_fits import Few, likeliest
from xboot._kernels.solver.problems import SHAPE_LIMITS

_FEWEST_TRIED = 15  # peaks
_MOST_ERRORS = 3  # standard errors by which the blocks may differ from the fit
# Where the likelihood of t is read, in about its standard errors either side of its maximum.
_REACHES = np.sinh(np.linspace(-3.5, 3.5, 65))
_SHAPE_TILT = 1.2  # as for a GEV with a covariate


class Pareto(Family):
    name = "genpareto"
    parameters = ("scale", "shape", "rate")
    estimators = ("mle",)
    shareable: ClassVar = {"shape": -1}
    size = 4

    def fit(self, maxima: Maxima, estimator: str) -> Fitted:
        assert maxima.excesses is not None
        draws, (sample, seen) = maxima.draws, maxima.excesses.in_rings(maxima.draws.rings)
        estimate = np.empty((len(seen), 4, 1))
        estimate[:, 0, 0] = maxima.excesses.thresholds
        estimate[:, 1::2, 0] = [*map(likeliest, np.split(sample.values, sample.bounds[1:-1]))]
        estimate[:, 2, 0] = np.log(np.diff(sample.bounds) / seen.sum(axis=1))
        replicates = np.full((len(seen), 4, draws.n_boot), np.nan)
        replicates[:, 0], sizes = (
            off_limits(estimate)[:, 0],
            sample.by_ring(sample.weights, draws.rings),
        )
        few = Few.of(sample, draws.rings, estimate[:, 3, 0] / estimate[:, 1, 0])
        for cells, drawn in draws.by_pattern(maxima.circular) if draws.n_boot else ():
            counts = np.pad(drawn.astype(np.float64), ((0, 0), (0, -draws.n_boot % WIDTH)), "edge")
            peaks, blocks = product(np.stack([sizes, seen], 1)[cells], counts).swapaxes(0, 1)
            replicates[cells, 2] = np.log(peaks / blocks)[:, : draws.n_boot]
            for cell in cells[np.isfinite(few.thetas[cells])]:
                replicates[cell, 1::2] = few.replicates(cell, counts)[:, : draws.n_boot]
        return Fitted(Estimates(estimate, estimate.copy(), replicates), estimator, maxima, maxima)

    def levels(self, parameters: Array, periods: Array) -> Array:
        return Gev().levels(_of_maxima(parameters), periods)

    def periods(self, parameters: Array, values: Array) -> Array:
        return Gev().periods(_of_maxima(parameters), values)

    def reported(self, parameters: Array, sign: int) -> Array:
        return np.stack([parameters[:, 1], parameters[:, 3], np.exp(parameters[:, 2])], axis=1)

    def is_doubtful(self, fitted: Fitted) -> Array:
        assert fitted.maxima.excesses is not None
        is_short = np.diff(fitted.maxima.excesses.bounds) < _FEWEST_TRIED
        return (
            is_short | fitted.maxima.excesses.is_crowded | (fitted.estimates.estimate[:, 3, 0] > 1)
        )

    def is_contradicted(self, fitted: Fitted) -> Array:
        """Half of the blocks should pass the level of two, if peaks come at random."""
        maxima, estimate = fitted.maxima, fitted.estimates.estimate
        assert maxima.excesses is not None
        level = self.levels(estimate, np.full((len(estimate), 1), 2.0))
        chances = np.where(np.isnan(maxima.table), 0, 1 - 0.5**maxima.excesses.seen)
        gap: Array = ((maxima.table > level) - chances).sum(axis=(1, 2))
        variance = (chances * (1 - chances)).sum(axis=(1, 2))
        return (gap**2 > _MOST_ERRORS**2 * variance) & (level > estimate[:, :1])[:, 0, 0]

    def plausible(self, fitted: Fitted, count: int) -> Array:
        """In proportion to the likelihood of as many peaks as resampling shows them to be worth."""
        maxima, (estimate, *_) = fitted.maxima, fitted.estimates
        assert maxima.excesses is not None
        sample, seen = maxima.excesses.in_rings(maxima.draws.rings)
        sizes, effects = np.diff(sample.bounds), _design_effects(maxima, sample, seen, estimate)
        for_rate, for_sizes = np.maximum(sizes / effects, 3)
        draws = np.full((len(sizes), 4, count), np.nan)
        draws[:, 0], order = estimate[:, 0], for_rate[:, None] + 0.5
        spread = _gamma_over_mean(order, scattered_scores(count, 17)) * (order / (order - 0.5))
        draws[:, 2] = estimate[:, 2] + np.log(spread)
        few = Few.of(sample, seen.shape[1], estimate[:, 3, 0] / estimate[:, 1, 0])
        for cell, own in enumerate(
            zip(few.values, few.weights, few.thetas, for_sizes, strict=True)
        ):
            if np.isfinite(few.thetas[cell]):
                draws[cell, 1], draws[cell, 3] = _draw_sizes(*own, count)
        return draws


def _of_maxima(parameters: Array) -> Array:
    """The GEV that a block's greatest peak follows."""
    threshold, scale, log_rate, shape = parameters.swapaxes(0, 1)
    shape = off_zero(shape)
    rise = scale * np.expm1(shape * log_rate)
    return np.stack([threshold + rise / shape, scale + rise, shape], axis=1)


def _gamma_over_mean(order: Array | float, scores: Array) -> Array:
    """Quantiles of a gamma distribution with the mean 1, by Wilson and Hilferty's cube."""
    root = np.maximum(1 - 1 / (9 * order) + scores / np.sqrt(9 * order), 0.05)
    return root * root * root


def _design_effects(maxima: Maxima, sample: Sample, seen: Array, estimate: Array) -> Array:
    """How much more the rate and the peaks' sizes vary by whole blocks than by single peaks."""
    (cells, rings), (_, scale, log_rate, shape), own = seen.shape, estimate[..., 0].T, sample.cells
    shape = off_zero(shape)
    sizes = np.log1p((shape / scale)[own] * sample.values) / shape[own] - 1
    counts, totals = (sample.by_ring(each, rings) for each in (sample.weights, sizes))
    errors = np.stack([counts - np.exp(log_rate)[:, None] * seen, totals], axis=1)
    variances = np.empty((cells, 2))
    for some, drawn in maxima.draws.by_pattern(maxima.circular):
        variances[some] = product(errors[some], drawn.astype(np.float64)).var(axis=2)
    variances *= (maxima.rings / (maxima.rings - 1))[:, None]
    alone = np.array([np.diff(sample.bounds), sample.sums(sizes**2)])
    # Less half a standard error, or chance alone would widen every other interval.
    ratios = variances.T / alone - np.sqrt(0.5 / maxima.rings)
    rho = maxima.persistence.cautious ** np.array([[1], [2]])  # as for a mean, and for a spread
    return np.fmax(ratios, 1) * (1 + rho) / (1 - rho)


def _draw_sizes(
    values: Array, weights: Array, theta: float, worth: float, count: int
) -> tuple[Array, Array]:
    """Scales and shapes: theta with the scale integrated out, and then the scale given theta."""
    most = values[0]
    step = min(np.log(weights.sum()) / np.sqrt(worth), 1)
    places = np.log1p(theta * most) + step * _REACHES + 1e-9
    thetas = np.expm1(places) / most
    shapes = (np.log1p(thetas[:, None] * values) * weights).sum(axis=1) / weights.sum()
    log_scales = np.log(shapes / thetas)
    density = places - (worth + _SHAPE_TILT) * shapes - (worth - 1) * log_scales
    density[~((shapes > -1) & (shapes < SHAPE_LIMITS[1]))] = -np.inf
    density = np.exp(density - density.max())
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(places)))
    drawn = np.interp((np.arange(count) + 0.5) * (below[-1] / count), below, places)
    scales = np.exp(np.interp(drawn, places, log_scales)) * (worth / (worth - 1))
    scales /= _gamma_over_mean(worth - 1, scattered_scores(count, 19))
    return scales, np.expm1(drawn) / most * scales
