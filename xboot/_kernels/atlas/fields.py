"""One quantity over the land: a regression, a smooth field, and a part that is each site's own."""

from typing import NamedTuple

import numpy as np

from xboot._kernels.atlas.noise import GaugeNoise
from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array

_GROUP = 1000  # the regression takes groups of so many gauges to be independent
_RIDGE = 1e-9  # lets a predictor be constant within a group
# Weak priors, as a mean and an sd: for the logit of half the power, and for the logarithm of a
# predictor's reach in its standard deviations. The distance's is centred by the network's size.
_POWER, _PREDICTOR_REACH, _REACH_SD = (0.5, 1.0), (1.8, 1.2), 1.0
# The two standard deviations have gamma priors, which keep them from collapsing to 0. These are the
# modes, in units of what is usual for the quantity.
_SD_MODES = np.array([1, 1 / 3])
# The noise's correlation is known only roughly, so the fit does not trust patterns that are fainter
# than this share of its variance. Set by simulation.
_BLUR = 0.3


class Field(NamedTuple):
    """Its correlation is exp(-u ** power), where u is the distance in units of the reaches."""

    variance: float
    nugget: float  # the variance of each site's own part
    power: float
    reaches: Array  # in km, and for each predictor

    @classmethod
    def of(cls, free: Array, unit: float = 1) -> "Field":
        variance, nugget = (unit * np.exp(free[:2])) ** 2
        return cls(variance, nugget, 2 / (1 + np.exp(-free[2])), np.exp(free[3:]))

    def squared(self, gaps: Array) -> Array:
        return np.asarray(
            sum(each / reach**2 for each, reach in zip(gaps, self.reaches, strict=True))
        )

    def covariance(self, gaps: Array) -> Array:
        return np.asarray(self.variance * np.exp(-(self.squared(gaps) ** (self.power / 2))))


class Surface(NamedTuple):
    """A quantity at the gauges, with all that is needed to carry it elsewhere."""

    values: Array
    noise: GaugeNoise
    field: Field
    coefficients: Array
    uncertainty: Array  # their covariance
    scores: Array  # each gauge's distance from what the others expect of it, in standard errors
    errors: Array  # those standard errors
    pulls: Array  # (gauges, 1 + P): how far a gauge moves the coefficients for each unit of score

    @classmethod
    def fitted(
        cls, gauges: Sites, values: Array, noise: GaugeNoise, usual: float | None = None
    ) -> "Surface":
        """Sites differ by about `usual`, or else by as much as these do."""
        field, design = _likeliest(gauges, values, noise, usual), gauges.design
        solved, diagonal = np.empty((len(values), design.shape[1] + 1)), np.empty(len(values))
        origin = np.median(values)  # keeps 288 K from cancelling
        for rows in gauges.groups(_GROUP):
            inverse = np.linalg.inv(covariance_of(gauges, rows, field, noise))
            solved[rows] = inverse @ np.column_stack([design[rows], values[rows] - origin])
            diagonal[rows] = inverse.diagonal()
        weighted, total = solved[:, :-1], solved[:, -1]
        uncertainty = _inverse(design.T @ weighted)
        coefficients, pulls = uncertainty @ (design.T @ total), weighted @ uncertainty
        root = np.sqrt(np.maximum(diagonal - (pulls * weighted).sum(axis=1), _RIDGE * diagonal))
        scores = (total - weighted @ coefficients) / root
        coefficients[0] += origin
        return cls(
            values, noise, field, coefficients, uncertainty, scores, 1 / root, pulls / root[:, None]
        )


def covariance_of(gauges: Sites, rows: Array, field: Field, noise: GaugeNoise) -> Array:
    """Of what some gauges report."""
    gaps = gauges.take(rows).gaps(gauges.take(rows))
    own = field.nugget * np.eye(len(rows))
    return np.asarray(field.covariance(gaps) + own + noise.covariance(rows, gaps[0]))


def _inverse(information: Array) -> Array:
    return np.linalg.inv(information + _RIDGE * information[0, 0] * np.eye(len(information)))


def _likeliest(gauges: Sites, values: Array, noise: GaugeNoise, usual: float | None) -> Field:
    """By restricted likelihood, with the noise as known."""
    from scipy.optimize import minimize  # slow to import

    design, weights = gauges.design, 1 / np.maximum(noise.sd, np.median(noise.sd))
    line = np.linalg.lstsq(design * weights[:, None], values * weights)[0]
    left = values - design @ line
    unit = usual or max(np.sqrt(np.average(left**2, weights=weights**2)), noise.sd.min())
    groups = []
    for rows in gauges.sample():
        gaps = gauges.take(rows).gaps(gauges.take(rows))
        known = noise.covariance(rows, gaps[0]) / unit**2
        groups.append((gaps, known, design[rows], left[rows] / unit))
    reach = np.log(2 * gauges.radius * gauges.spacing(0.5)) / 2, _REACH_SD
    mean, sd = np.transpose([_POWER, reach, *[_PREDICTOR_REACH] * (design.shape[1] - 1)])

    def loss(free: Array) -> tuple[float, Array]:
        ratios, scores = np.exp(free[:2]) / _SD_MODES, (free[2:] - mean) / sd
        value = (ratios - free[:2]).sum() + (scores**2).sum() / 2
        slopes = np.concatenate([ratios - 1, scores / sd])
        parts = [_restricted_loss(Field.of(free), *each) for each in groups]
        return value + sum(each[0] for each in parts), slopes + sum(each[1] for each in parts)

    limits = [(each - 6, each + 5) for each in np.r_[np.log(_SD_MODES), mean]]
    # From a rough start, the search can settle on taking a smooth field for noise.
    start = np.r_[0, -3, 2.5, mean[1:] + sd[1:] / 2]
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-7})
    return Field.of(best.x, unit)


def _restricted_loss(
    field: Field, gaps: Array, noise: Array, design: Array, values: Array
) -> tuple[float, Array]:
    """With its slopes, for the numbers that `Field.of` takes.

    It is the mean loss if independent errors, the blur, were added to the values.
    """
    from scipy.linalg import lapack  # slow to import

    squared = np.maximum(field.squared(gaps), 1e-200)
    logarithm = np.log(squared) * (field.power / 2)
    decay = np.exp(logarithm)
    smooth = field.variance * np.exp(-decay)
    blur = _BLUR * noise.diagonal()
    root = np.linalg.cholesky(smooth + noise + np.diag(field.nugget + blur))
    inverse = lapack.dpotri(root, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    weighted = inverse @ design
    uncertainty = _inverse(design.T @ weighted)
    inverse -= weighted @ uncertainty @ weighted.T
    solved = inverse @ values
    value = (
        np.log(root.diagonal()).sum() + (values @ solved - np.linalg.slogdet(uncertainty)[1]) / 2
    )
    value += inverse.diagonal() @ blur / 2
    blurred = inverse * np.sqrt(blur)
    response = (
        inverse - np.outer(solved, solved) - blurred @ blurred.T
    ) / 2  # of the loss to each covariance
    smooth *= response
    decay *= smooth
    by_reach = np.tensordot(gaps, decay / squared) * field.power / field.reaches**2
    by_power = -(decay * logarithm).sum() * (1 - field.power / 2)
    return value, np.r_[2 * smooth.sum(), 2 * field.nugget * response.trace(), by_power, by_reach]
