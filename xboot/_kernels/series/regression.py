"""Least squares on some predictors, and each slope's error. See docs/methods.md, "Regression"."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xboot._kernels.base.algebra import product, row_products
from xboot._kernels.base.jit import Array
from xboot._kernels.inference.status import Status
from xboot._kernels.memory.cosines import Bins, find_swings
from xboot._kernels.memory.errors import Error
from xboot._kernels.memory.long_run import MOST_SLOW, fit_memory
from xboot._kernels.resampling.replicate_sums import replicate_bins
from xboot._kernels.resampling.seasons import fit_seasons
from xboot._kernels.series.findings import Finding
from xboot._kernels.series.records import BinnedRecord, Record
from xboot._kernels.series.summed_records import SummedRecord

# A predictor is of no use with less than this share of its variance to itself.
_LEAST_OWN_SHARE = 1e-10
_FEWEST_TELLING = 4  # bins that a slope in effect rests on
# A few events cannot fill many cosines, so each counts as at most so many years. Set by simulation.
_YEARS_A_BIN = 4


class Products(NamedTuple):
    """A fit, with sums by bin of its K centred predictors x and its residuals e."""

    slopes: Array  # (cells, K)
    inverse: Array  # (cells, K, K), of the predictors' products; NaN if they are collinear
    x: Array  # (cells, K, bins)
    xx: Array  # (cells, K, K, bins)
    e: Array  # (cells, bins)
    xe: Array  # (cells, K, bins)
    seasons: Array  # how many have values, and so an intercept


def inverted(gram: Array, squares: Array) -> Array:
    """Of (cells, K, K) products. The (cells, K) `squares` are those before any centring."""
    sizes = np.sqrt(np.where(squares > 0, squares, 1))
    sizes = sizes[:, None] * sizes[..., None]
    is_sound = np.linalg.eigvalsh(gram / sizes)[:, :1, None] > _LEAST_OWN_SHARE
    inverse = np.linalg.inv(np.where(is_sound, gram / sizes, np.eye(gram.shape[1])))
    return np.asarray(np.where(is_sound, inverse / sizes, np.nan))


def of_rows(record: Record) -> Products:
    """On its other records."""
    period, sums = record.layout.period, record.bins.sums
    predictors = np.stack([record.layout.spread(each) for each in record.others], axis=1)
    rows = predictors.reshape(-1, predictors.shape[2])
    x = fit_seasons(rows, period).anomalies.reshape(predictors.shape)
    y = fit_seasons(record.values, period)
    xx = np.stack([sums(x * e[:, None]) for e in x.swapaxes(0, 1)], 1)
    spreads = (fit_seasons(rows, 1).anomalies ** 2).sum(axis=1).reshape(x.shape[:2])
    inverse = inverted(xx.sum(axis=3), spreads)
    slopes = product(inverse, (x * y.anomalies[:, None]).sum(axis=2, keepdims=True))[..., 0]
    e = y.anomalies - product(slopes[:, None], x)[:, 0]
    seasons = np.count_nonzero(y.counts, axis=1)
    return Products(slopes, inverse, sums(x), xx, sums(e), sums(x * e[:, None]), seasons)


def of_sums(predictors: Array, record: SummedRecord) -> Products:
    """From (K, steps) predictors for all cells, whose products with the values were summed."""
    period, counts, count = record.layout.period, record.counts, len(predictors)
    x = np.stack([record.by_bin(each) for each in predictors], axis=1)
    xx = np.empty((len(x), count, count, x.shape[2]))
    for j, k in zip(*np.triu_indices(count), strict=True):
        xx[:, j, k] = xx[:, k, j] = record.by_bin(predictors[j] * predictors[k])
    by_season = np.stack([record.gaps.totals(record.seasons, period, e) for e in predictors], 1)
    usual = by_season / np.maximum(record.season_counts, 1)[:, None]
    xy = record.products.swapaxes(1, 2) - record.level[:, None, None] * x

    gram = xx.sum(axis=3) - product(usual, by_season.swapaxes(1, 2))
    inverse = inverted(gram, np.einsum("ckkb->ck", xx))
    moments = xy.sum(axis=2, keepdims=True) - product(by_season, record.means[..., None])
    slopes = product(inverse, moments).swapaxes(1, 2)
    intercepts = record.means - product(slopes, usual)[:, 0]
    e = record.less_seasons(record.bin_sums - product(slopes, x)[:, 0], intercepts)
    xe = xy - (slopes[..., None] * xx).sum(axis=2)
    xe -= np.stack([record.seasons_by_bin(intercepts, each) for each in predictors], axis=1)

    # Gaps move the predictors' means. What that does to each season apart hardly touches an error.
    mean = x.sum(axis=2, keepdims=True) / record.total[:, None, None]
    centred = x - mean * counts[:, None]
    xx -= mean[:, None] * x[:, :, None] + mean[:, :, None] * centred[:, None]
    seasons = np.count_nonzero(record.season_counts, axis=1)
    return Products(slopes[:, 0], inverse, centred, xx, e, xe - mean * e[:, None], seasons)


def slopes_of(regress: Callable[..., Products], count: int, record: BinnedRecord) -> list[Finding]:
    """The slopes on the first `count` predictors."""
    fit = regress(record)
    return [_slope(record, fit, number) for number in range(count)]


def _slope(record: BinnedRecord, fit: Products, number: int) -> Finding:
    """It errs by the sum of h e, where h is its row of the inverse times the predictors."""
    row, counts = np.nan_to_num(fit.inverse[:, number, None]), record.counts
    is_collinear = np.isnan(fit.slopes[:, number])
    h, he = (np.nan_to_num(product(row, each)[:, 0]) for each in (fit.x, fit.xe))
    hx = (row[:, 0, :, None, None] * fit.xx).sum(axis=1)
    hh = np.where(counts > 0, np.maximum(product(row, hx)[:, 0], 1e-300), 0)
    hh = np.where(is_collinear[:, None], counts, hh)

    share, slow = _slow_error(h, hh, np.nan_to_num(fit.e), counts, record.bins)
    # The fit has taken out whatever lay along the predictors and the mean.
    fitted = np.hstack([_whitened(fit.inverse, hx), (h / np.sqrt(record.total)[:, None])[:, None]])
    telling = hh.sum(axis=1) ** 2 / (hh**2).sum(axis=1)
    other = _robust_error(he, hh, fitted, np.minimum(record.bins.years, _YEARS_A_BIN * telling))
    # Both hold what slow noise does to a slow predictor. The first counts as far as h is slow.
    weight = share**2
    rest = (1 - weight) * other.spread**2 * record.total / (record.total - fit.seasons + 1)
    variance = share * slow.spread**2 + rest
    freedom = 1 / (weight**2 / slow.freedom + (1 - weight) ** 2 / other.freedom)
    freedom = np.minimum(freedom, record.total - fit.seasons - fit.slopes.shape[1])
    error = Error(np.sqrt(variance), freedom, slow.too_long & (share > 0.5))

    errors = replicate_bins(he, record.bins.edges, record.resampler, record.lengths)
    linear = record.scaled(fit.slopes[:, number], error, errors)
    flags = {
        Status.COVARIATE_CONSTANT: is_collinear,
        Status.RECORD_TOO_SHORT: telling < _FEWEST_TELLING,
    }
    return Finding.symmetric(linear)._replace(flags={**error.flags, **flags})


def _whitened(inverse: Array, sums: Array) -> Array:
    """The (cells, K, bins) sums for predictors that are orthonormal."""
    sizes = np.sqrt(np.einsum("ckk->ck", inverse))
    scaled = inverse / (sizes[:, None] * sizes[..., None])
    root = np.linalg.cholesky(np.where(np.isnan(scaled), np.eye(sizes.shape[1]), scaled))
    return product(np.nan_to_num(sizes[..., None] * root).swapaxes(1, 2), sums)


def _slow_error(h: Array, hh: Array, e: Array, counts: Array, bins: Bins) -> tuple[Array, Error]:
    """The share of h that lies in slow cosines, and its error by the residuals' memory."""
    swings = find_swings(e[:, None], counts, bins.phases, h / np.sqrt(hh.sum(axis=1))[:, None])
    power = swings.terms[:, 0] ** 2
    memory = fit_memory(swings, power, bins.years)
    own = find_swings(h[:, None], counts, bins.phases)
    slow = memory.shares * own.terms[:, 0, :MOST_SLOW] ** 2
    weakening = 1 + (own.frequencies[:, :MOST_SLOW] * memory.fitted[:, None]) ** 2
    weakened = (slow / weakening).sum(axis=1)
    spread = np.sqrt(memory.variance(power, long_tail=True) * weakened)
    share = np.minimum(slow.sum(axis=1) / hh.sum(axis=1), 1)
    return share, Error(spread, memory.freedom, memory.too_long)


def _robust_error(he: Array, hh: Array, fitted: Array, years: Array) -> Error:
    """From the slow cosines of h e, along a time that runs as the sum of h² grows.

    What the fit has taken from them lowers their power and their freedom (Bell and McCaffrey 2002).
    """
    total = hh.sum(axis=1)
    swings = find_swings(np.hstack([he[:, None], fitted]), hh)
    power = swings.terms[:, 0] ** 2
    memory = fit_memory(swings, power, years)
    shares = memory.shares
    taken = row_products(np.ascontiguousarray(swings.terms[:, 1:, :MOST_SLOW].swapaxes(1, 2)))
    left = (np.eye(shares.shape[1]) - taken) * np.sqrt(shares[:, None] * shares[..., None])
    kept = np.einsum("cjj->c", left)
    spread = np.sqrt(memory.variance(power) * total * memory.freedom / kept)
    return Error(spread, kept**2 / (left**2).sum(axis=(1, 2)))
