"""What a gauge tells an atlas: its L-moments, also without each ring in turn, and any slopes."""

from dataclasses import replace

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.distributions.covariate_fits import whitening
from xboot._kernels.maxima.estimates import Maxima
from xboot._kernels.maxima.l_moments import sample_moments
from xboot._kernels.neighbours.reports import Subsamples
from xboot._kernels.solver.problems import Model

FEWEST_BLOCKS = 3  # that have an L-skewness
_BLOCKS_A_TERM = 4  # with fewer, a gauge's own line would take up most of its scatter


def layout(rings: int, covariates: int) -> np.dtype:
    each = (covariates,)
    return np.dtype(
        [
            ("blocks", float),
            ("memory", float),  # the factor by which persistence raises the variance of a mean
            ("moments", float, (3, 2 + rings)),  # of the sample, the circular one and subsamples
            ("centre", float, each),  # the covariates at which those hold
            ("span", float, (covariates, 2)),
            ("slopes", float, each),
            ("leverage", float, each),  # one block's variance over a slope's; 0 without a slope
        ]
    )


def write_reports(maxima: Maxima, model: Model | None) -> Array:
    """(cells, numbers), which are records of the `layout`."""
    rings = maxima.draws.rings
    maxima = replace(maxima, draws=Subsamples(rings))
    count = 0 if maxima.covariates is None else maxima.covariates.shape[2]
    report = np.zeros(len(maxima.blocks), layout(rings, count))
    if model is not None:
        report["span"] = maxima.covariate_span
        maxima = _without_trend(maxima, model, report)
    moments = np.dstack(maxima.estimates(sample_moments))[:, [0, 2, 3], : 2 + rings]
    is_seen = maxima.draws.occupied(maxima.circular)[:, None]
    moments[..., 2:] = np.where(is_seen, moments[..., 2:], np.nan)
    # Residuals from a line scatter less than the errors do, and are less skewed.
    kept = 1 - np.count_nonzero(report["leverage"], axis=1) / (maxima.blocks - 1)
    report["moments"] = moments / kept[:, None, None] ** np.array([[0], [0.5], [2]])
    report["blocks"] = maxima.blocks
    report["memory"] = 1 + maxima.blocks * maxima.persistence.strays()[0]
    return report.view(float).reshape(len(report), -1)


def _without_trend(maxima: Maxima, model: Model, report: Array) -> Maxima:
    """Move the values to the gauge's mean climate by least squares, and report the line."""
    table = maxima.table.reshape(len(report), -1)
    given = maxima.covariate_table.reshape(*table.shape, -1)
    if model is Model.SCALE:
        table = np.log(np.where(table != 0, np.abs(table), np.nan))
    used = ~np.isnan(table)
    count = used.sum(axis=1, keepdims=True)
    report["centre"], weights = whitening(given, used)
    anomalies = np.nan_to_num(given - report["centre"][:, None])
    inverse = np.einsum("cik,cjk->cij", weights, weights) / count[..., None]
    has_line = (count >= _BLOCKS_A_TERM * (given.shape[2] + 1)) & ~np.isnan(inverse).any(axis=1)
    sums = np.nansum(anomalies * table[..., None], axis=1)
    report["slopes"] = np.where(has_line, np.einsum("cij,cj->ci", inverse, sums), 0)
    report["leverage"] = np.where(has_line, 1 / np.einsum("cii->ci", inverse), 0)
    line = np.einsum("cbk,ck->cb", anomalies, report["slopes"])[maxima.piece_places]
    line, values = line.repeat(maxima.peaks.sizes.ravel()), maxima.peaks.values
    values = values * np.exp(-line) if model is Model.SCALE else values - line
    return replace(maxima, peaks=maxima.peaks._replace(values=values))
