"""Turn the gauges' reports into surfaces, without the gauges that are plainly at fault.

The surfaces are the size, the spread and the L-skewness of the maxima, and then any slopes. For
amounts the size is the logarithm of the mean and the spread is the L-CV. Otherwise they are the
first two L-moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xboot._kernels.atlas.fields import Surface
from xboot._kernels.atlas.kriging import kriged
from xboot._kernels.atlas.noise import MOST_NOISE, GaugeNoise
from xboot._kernels.atlas.sites import Sites
from xboot._kernels.base.jit import Array
from xboot._kernels.neighbours.reports import jackknife

FEWEST_GAUGES = 10
SIZE, SPREAD, SKEWNESS = range(3)
_FEWEST_RINGS = 4  # from which a gauge's jackknife tells of the noise
# Sites usually differ by about this share of the spread, and by this much in L-skewness.
_USUAL_SPREAD, _USUAL_SKEWNESS = 0.1, 0.04
# All that is fitted is taken as known, which flatters a network that has seen few storms. Variances
# grow by this over the root of its independent blocks. Set by simulation.
_ALLOWANCE = 4
_AMOUNT_SHARE = 0.9  # of the gauges with an L-CV from 0 to 1, from which the data count as amounts
# A gauge is at fault if its size or its spread lies so many robust standard errors from what the
# others expect, and so many of its own noise. One true storm can take the spread far.
_FAULTY_SCORES, _FAULTY_NOISE = (5, 8), 3
_ROUNDS, _HIDDEN, _AROUND = 3, 8, 21  # a fault hides smaller ones among so many gauges near it
# A place is far outside at so many times the longer gaps between gauges, or this share of the
# network's radius if that is more; or this share of a predictor's range beyond it.
_FAR_GAPS, _FAR_SHARE, _BEYOND_SHARE = 3, 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Network:
    numbers: Array  # of the gauges that count, among all
    faulty: Array  # the numbers of those that were left out for their values
    gauges: Sites
    surfaces: Sequence[Surface]
    sign: int  # of the maxima if they are amounts, and else 0
    correlation: Array  # between the surfaces' errors
    widening: float  # of their variances
    centre: Array  # the covariates at which the size holds
    span: Array  # (K, 2): the least and the greatest that any gauge has seen

    @classmethod
    def of(
        cls, gauges: Sites, reports: Array, is_ratio: bool | None, min_blocks: int
    ) -> "Network | None":
        """None if the gauges are too few or too short. The data settle an open `is_ratio`."""
        moments = reports["moments"][:, :, 0]
        usable = gauges.are_known & np.isfinite(moments).all(axis=1) & (moments[:, 1] > 0)
        sign = 1 if np.sign(moments[usable, 0]).sum() >= 0 else -1
        is_amount = usable & (sign * moments[:, 0] > moments[:, 1])
        if is_ratio is None:
            is_ratio = bool(is_amount.sum() >= _AMOUNT_SHARE * usable.sum())
        sign *= is_ratio
        order = np.lexsort(np.column_stack([moments, *gauges]).T)  # so that the user's has no say
        numbers = order[(is_amount if is_ratio else usable)[order]]
        for remaining in reversed(range(_ROUNDS + 1)):
            some = gauges.take(numbers)
            known = _Measured(some, reports[numbers], sign, min_blocks)
            if not known.suffices:
                return None
            size, spread, slopes = known.surfaces()
            faults = _faults(some, [size, spread])
            if not (remaining and faults.any() and (~faults).sum() >= FEWEST_GAUGES):
                break
            numbers = numbers[~faults]
        surfaces = [size, spread, known.surface(SKEWNESS), *slopes]
        faulty = np.setdiff1d(np.flatnonzero(usable), numbers[~faults])
        blocks = size.noise.records(some) * reports["blocks"][numbers].mean()
        errors = known.correlation(len(surfaces)), 1 + _ALLOWANCE / np.sqrt(blocks)
        spans = reports["span"][numbers]
        span = np.column_stack([spans[..., 0].min(axis=0), spans[..., 1].max(axis=0)])
        return cls(numbers, faulty, some, surfaces, sign, *errors, known.centre, span)

    def is_outside(self, places: Sites, distances: Array) -> Array:
        gauges = self.gauges
        low, high = gauges.predictors.min(axis=0), gauges.predictors.max(axis=0)
        beyond = np.maximum(low - places.predictors, places.predictors - high)
        far = max(_FAR_GAPS * gauges.spacing(0.9), _FAR_SHARE * gauges.radius)
        return np.asarray((distances > far) | (beyond > _BEYOND_SHARE * (high - low)).any(axis=1))


class _Measured:
    """The gauges' values on the scale of the surfaces, and what their jackknives say of them."""

    def __init__(self, gauges: Sites, reports: Array, sign: int, min_blocks: int) -> None:
        self._gauges, self._reports, blocks = gauges, reports, reports["blocks"]
        mean, second, third = reports["moments"].swapaxes(0, 1)
        self._seen = ~np.isnan(mean[:, 2:])
        with np.errstate(all="ignore"):
            first = (np.log(sign * mean), second / (sign * mean)) if sign else (mean, second)
            linked = np.stack([*first, third / second], axis=1)
            linked[np.isinf(linked)] = np.nan
            self._errors, self._biases = jackknife(linked[..., 1:2], linked[..., 2:])
        rings = self._seen.sum(axis=1)
        self._telling = (rings >= _FEWEST_RINGS) & (blocks >= min_blocks)
        self._telling &= ~(np.isnan(linked[..., 2:]) & self._seen[:, None]).any(axis=(1, 2))
        self._errors[~self._telling] = 0
        self._values, self._blocks = linked[..., 0], blocks
        has_noise = self._errors.any(axis=(0, 2)).all()
        is_enough = len(blocks) >= FEWEST_GAUGES and reports["leverage"].any(axis=0).all()
        self.suffices = is_enough and has_noise and gauges.radius > 0
        self.centre = blocks @ reports["centre"] / max(blocks.sum(), 1)

    @property
    def _usual(self) -> float:
        return float(_USUAL_SPREAD * np.median(self._values[:, SPREAD]))

    def _pooled(self, values: Array) -> float:
        own = values[self._telling]
        most = MOST_NOISE * np.median(np.abs(own[own != 0])) if own.any() else 0
        return float(np.average(np.clip(own, -most, most), weights=self._blocks[self._telling]))

    def _noise(self, row: int, scales: Array | float = 1) -> GaugeNoise:
        """Each higher moment loses a block. The `scales` are what the errors are in step with."""
        worth, errors = (self._blocks - row) / scales**2, self._errors[:, row]
        variance = self._pooled(worth * (errors**2).sum(axis=1))
        variance *= np.median(self._reports["memory"]) if row == SIZE else 1
        return GaugeNoise.measured(self._gauges, np.sqrt(variance / worth), errors, self._seen)

    def correlation(self, surfaces: int) -> Array:
        """That of the noise, which serves for the fields too: a heavy tail raises the spread."""
        errors, found = self._errors * np.sqrt(self._blocks)[:, None, None], np.eye(surfaces)
        squares = (errors**2).sum(axis=2)
        usual = np.array([self._pooled(each) for each in squares.T])
        excess = np.maximum((squares / usual).max(axis=1) / MOST_NOISE, 1)
        errors = errors / np.sqrt(usual[:, None] * excess[:, None, None])
        products = np.einsum("gir,gjr->ij", errors, errors) + np.eye(3)
        found[:3, :3] = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
        return found

    def _unbiased(self, row: int) -> Array:
        """A ratio's small bias is the same at all gauges, so it does not average out."""
        bias = self._pooled(self._blocks * self._biases[:, row])
        return np.asarray(self._values[:, row] - bias / self._blocks)

    def surface(self, row: int) -> Surface:
        usual = _USUAL_SKEWNESS if row == SKEWNESS else self._usual
        return Surface.fitted(self._gauges, self._unbiased(row), self._noise(row), usual)

    def surfaces(self) -> tuple[Surface, Surface, list[Surface]]:
        """The size, the spread and the slopes, which depend on each other."""
        gauges, reports, spread = self._gauges, self._reports, self.surface(SPREAD)
        scales = kriged([spread], gauges, gauges)[0][:, 0]
        noise = self._noise(SIZE, np.maximum(scales, np.quantile(self._values[:, SPREAD], 0.05)))
        slopes, sizes = [], self._unbiased(SIZE)
        # A slope is a weighted mean of the same maxima, so its noise is the size's in other units.
        for values, leverage in zip(reports["slopes"].T, reports["leverage"].T, strict=True):
            sd = noise.sd * np.sqrt(self._blocks / np.maximum(leverage, 1e-8 * leverage.max()))
            own = noise._replace(sd=sd, seen=noise.seen & (leverage > 0)[:, None])
            reach = np.sqrt(
                np.median((leverage / self._blocks)[leverage > 0])
            )  # the covariate's sd
            slopes.append(Surface.fitted(gauges, values, own, self._usual / 2 / reach))
        if slopes:  # gauges of other years saw another climate
            moves = kriged(slopes, gauges, gauges)[0] * (self.centre - reports["centre"])
            sizes = sizes + moves.sum(axis=1)
        return Surface.fitted(gauges, sizes, noise), spread, slopes


def _faults(gauges: Sites, surfaces: Sequence[Surface]) -> Array:
    """A faulty gauge makes its neighbours seem so too, so only the worst of them counts."""
    scores, near = (
        np.abs([each.scores for each in surfaces]),
        gauges.nearest(gauges, min(_AROUND, len(gauges.points)))[1],
    )
    # A fault inflates the field, and sites differ more in mountains than in plains.
    usual = np.maximum(np.median(scores, axis=1)[:, None], np.median(scores[:, near], axis=2))
    is_large = scores * [each.errors / each.noise.sd for each in surfaces] > _FAULTY_NOISE
    limits = np.maximum(usual / 0.6745, 0.1) * np.array(_FAULTY_SCORES)[:, None]
    worst = (is_large * scores / limits).max(axis=0)
    around = worst[near[:, : _HIDDEN + 1]].max(axis=1)
    return np.asarray((worst > 1) & (worst >= around))
