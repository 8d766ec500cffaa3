"""From what the surfaces say of a place to a family's parameters there, and draws of them."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xboot._kernels.atlas.network import SIZE, SKEWNESS, SPREAD, Network
from xboot._kernels.base.algebra import product
from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.family import Family, with_shape
from xboot._kernels.distributions.fitted import FittedCells, Form
from xboot._kernels.distributions.posterior import CONFLICT_PVALUE
from xboot._kernels.inference.status import Status
from xboot._kernels.maxima.estimates import Estimates
from xboot._kernels.maxima.persistence import scattered_scores
from xboot._kernels.solver.priors import Prior

_SKEWNESSES = np.linspace(-0.7, 0.8, 2**15)
_PRIMES = (2, 3, 7, 11, 13, 17, 19, 23, 31, 37, 41)  # one for each surface
_NOISE_BY_SKEWNESS = 2  # about the slope of the logarithm of a GEV's L-moments' standard errors
_HALF_RANGE = 3.5  # some decades of maxima lie within about so many L-scales of their mean


class Belief(NamedTuple):
    """A normal law for the surfaces at some places."""

    mean: Array  # (cells, surfaces)
    root: Array  # (cells, surfaces, surfaces), which makes its errors of independent normal scores
    noisy: Array  # (cells, surfaces): the share of the variance that comes from the gauges' noise

    @classmethod
    def of(cls, network: Network, mean: Array, variance: Array, noisy: Array) -> "Belief":
        sd = np.sqrt(network.widening * variance)
        # Sites that differ in size need not differ in the rest.
        ties = np.ones_like(noisy)
        ties[:, SIZE] = np.sqrt(noisy[:, SIZE])
        correlation = network.correlation * ties[:, None] * ties[..., None]
        correlation[:, SIZE, SIZE] = 1
        return cls(mean, sd[..., None] * np.linalg.cholesky(correlation), noisy)

    def told(self, row: int, value: Array, sd: Array) -> tuple["Belief", Array]:
        """After one more observation (Potter's update), and that one's normal score."""
        own, sd = self.root[:, row], np.minimum(sd, 1e150)
        variance = (own**2).sum(axis=1) + sd**2
        gain = (self.root * own[:, None]).sum(axis=2) / variance[:, None]
        gap, damping = value - self.mean[:, row], 1 + sd / np.sqrt(variance)
        root = self.root - gain[..., None] * (own / damping[:, None])[:, None]
        return Belief(self.mean + gain * gap[:, None], root, self.noisy), gap / np.sqrt(variance)


def fitted_places(
    form: Form, network: Network, belief: Belief, prior: Prior, counts: Sequence[int], picks: Array
) -> FittedCells:
    """With so many draws of the truth. The `picks` among the first set serve as replicates."""
    conflict, shapes = np.zeros(len(belief.mean), bool), _standard(form.family)[2]
    for row, mean, sd in zip(prior.rows, prior.mean.T, prior.spread.T, strict=True):
        if row == -1:
            low, high = (
                np.interp(mean + e * np.minimum(sd, 9), shapes, _SKEWNESSES) for e in (-1, 1)
            )
            mean = np.interp(mean, shapes, _SKEWNESSES)
            sd = np.where(np.isinf(sd), sd, (high - low) / 2)
        belief, score = belief.told(SKEWNESS if row == -1 else row + 1, mean, sd)
        conflict |= np.abs(score) > -ndtri(CONFLICT_PVALUE / 2)

    def parameters(scores: Array) -> Array:
        found = _parameters(form, network.sign, belief, product(belief.root, scores))
        dry_share = [np.zeros_like(found[:, :1])] * form.on_logarithms
        return np.hstack([prior.fix(found), *dry_share]) if dry_share else prior.fix(found)

    cells, size = belief.mean.shape
    estimate, draws = (
        parameters(np.zeros((size, 1))),
        {n: parameters(_scores(size, n)) for n in counts},
    )
    replicates = (draws[counts[0]] if counts else estimate).take(picks, axis=2)
    size, spread = belief.mean[:, SIZE], _HALF_RANGE * belief.mean[:, SPREAD]
    extent = 2 * spread * np.exp(size) if network.sign else 2 * spread
    if form.on_logarithms:
        extent = 2 * np.sinh(spread) * np.exp(form.sign * size)
    centre, none = np.tile(network.centre, (cells, 1)), np.zeros(cells)
    estimates, flags = (
        Estimates(estimate, estimate, replicates),
        {Status.PRIOR_CONTRADICTED: conflict},
    )
    span = np.tile(network.span, (cells, 1, 1))
    return FittedCells(form, estimates, draws, centre, None, none, none, extent, flags, {}, span)


def _parameters(form: Form, sign: int, belief: Belief, errors: Array) -> Array:
    """(cells, parameters, draws). The spread's errors are taken as a share, to keep it positive."""
    size, spread, skewness, *slopes = belief.mean.T[..., None]
    spread = np.where(spread > 0, spread, np.nan)
    # Had the truth a wider spread or a heavier tail, the gauges' noise would be greater too.
    growth = errors[:, SPREAD] / spread + _NOISE_BY_SKEWNESS * errors[:, SKEWNESS]
    errors = errors * np.exp(belief.noisy[..., None] * growth[:, None])
    spread, size = spread * np.exp(errors[:, SPREAD] / spread), size + errors[:, SIZE]
    if sign:
        spread *= np.exp(size, out=size)
        size *= sign
    steps = (errors[:, SKEWNESS] + (skewness - _SKEWNESSES[0])) / (_SKEWNESSES[1] - _SKEWNESSES[0])
    location, scale, shape = _standard(form.family).take((steps + 0.5).astype(int), 1, mode="clip")
    location, scale = size + spread * location, spread * scale
    slopes = [each + errors[:, 3 + number] for number, each in enumerate(slopes)]
    return np.stack([location, np.log(scale) if slopes else scale, *slopes, shape], axis=1)


@cache
def _standard(family: Family) -> Array:
    """The (3, skewnesses) parameters of a law with the mean 0 and the L-scale 1."""
    skewness = _SKEWNESSES[None]
    return with_shape(family.from_l_moments(0 * skewness, 0 * skewness + 1, skewness))[0]


@cache
def _scores(size: int, count: int) -> Array:
    return np.array([scattered_scores(count, prime) for prime in _PRIMES[:size]])
