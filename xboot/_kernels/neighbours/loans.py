"""How far each cell moves towards its neighbourhood, and what error that leaves.

See docs/methods.md, "With neighbours", whose letters the comments give.
"""

from typing import NamedTuple

import numpy as np

from xboot._kernels.base.jit import Array
from xboot._kernels.neighbours.sharing import Sharing, as_records, as_rows, width

# The interval takes the true differences to be larger by so many of their own standard errors.
# That also stands for the storms that a record has not seen. Set by simulation.
_ALLOWANCE = 0.2
# A gap of more standard deviations is the cell's own. Chance gives one to few cells in a thousand.
_UNLIKE = 3.3
_LEAST_VARIANCE = 1e-5  # of a gap, over the cell's own. Copies of a cell leave only rounding


def work_out_loans(
    sharing: Sharing, rings: int, beside: Array | None, reports: Array, sums: Array
) -> Array:
    """From (..., numbers) reports and their sums over each neighbourhood, which holds its cell.

    The cell's own reports along the first axis join those sums with the weights `beside`.
    """
    others = np.round(sums[..., 0]).ravel() - 1
    if beside is not None:
        sums = sums + sum(map(np.multiply.outer, beside.T, reports))
    own, total = (as_records(each, sharing.report(rings)) for each in (reports, sums))
    borrows = (own["cells"] > 0) & ((total["cells"] > 1.5) | sharing.has_prior)
    asks, loans = (
        (own["cells"] < 0) & (total["cells"] > 0.01),
        np.zeros(len(own), sharing.loan(rings)),
    )
    loans["risk"] = own["cells"]
    with np.errstate(divide="ignore"):  # the errors of two short records may cancel exactly
        loans[borrows] = _loans(sharing, rings, own[borrows], total[borrows])
    loans["typical"][~borrows, 1] = np.inf
    loans["typical"][asks] = _typical(sharing, total[asks])
    loans["count"] = np.where(borrows | asks, others + asks, 0)
    loans["shape_ratios"] = total["shape_ratios"] / np.maximum(total["blocks"], 1e-9)[:, None, None]
    return as_rows(loans).reshape(*reports.shape[:-1], width(loans.dtype))


class _Neighbourhood(NamedTuple):
    covariance: Array  # of a cell's errors, in its units
    usual: Array  # the variances among those of what is shared
    errors: Array  # e
    records: Array  # N
    differences: Array  # H
    mean: Array  # without its bias

    @classmethod
    def of(cls, sharing: Sharing, total: Array) -> "_Neighbourhood":
        weight, cells = total["precision"], total["cells"][:, None]
        covariance = total["covariance"] / total["blocks"][:, None, None]
        usual = np.diagonal(covariance[:, list(sharing.rows)], axis1=1, axis2=2)
        errors = total["errors"] / weight[..., None]
        records = np.clip(cells / (weight * (errors**2).sum(axis=2)), 1, np.maximum(cells, 1))
        halves = total["halves"] / weight[..., None, None]
        differences = np.maximum(total["product"] / weight - halves.prod(axis=2).mean(axis=2), 0)
        mean = (total["estimate"] - (1 - 1 / records) * total["bias"]) / weight
        return cls(covariance, usual, errors, records, differences, mean)


def _typical(sharing: Sharing, total: Array) -> Array:
    """What the neighbourhood says of one more cell, which is as precise as the others."""
    _, usual, errors, records, differences, mean = _Neighbourhood.of(sharing, total)
    error = usual * (errors**2).sum(axis=2)
    allowance = _ALLOWANCE * (records * error + 2 * differences) * np.sqrt(2 / records)
    return np.stack([mean, np.sqrt(error + differences + allowance)], axis=1)


def _loans(sharing: Sharing, rings: int, own: Array, total: Array) -> Array:
    covariance, usual, errors, records, differences, mean = _Neighbourhood.of(sharing, total)
    rows, variance = list(sharing.rows), usual / own["precision"]  # v
    common = (own["errors"] * errors).sum(axis=2)  # b
    other = np.maximum((errors**2).sum(axis=2) * own["precision"] - common**2, 0)  # r
    noise = variance * ((1 - common) ** 2 + other)  # V
    gap, unbiased = own["estimate"] / own["precision"] - mean, 1 - 1 / records

    believed = 0 * differences if sharing.homogeneous else differences
    allowance = _ALLOWANCE * (noise + 2 * believed) * np.sqrt(2 / records)
    least = _LEAST_VARIANCE * variance
    excess = np.maximum(
        gap**2 - _UNLIKE**2 * (noise + believed + allowance + variance / records), 0
    )
    if sharing.homogeneous:
        gain = 1.0 * (noise > least)
    else:
        believed = believed + excess
        # A neighbourhood may be less precise than the cell, which then moves less.
        gain = np.clip((1 - common) * variance, 0, noise) / (noise + believed + least)  # g

    slopes = covariance @ np.linalg.pinv(covariance[:, rows], hermitian=True)
    slopes *= own["units"][..., None] / own["units"][:, None, rows]
    slopes[:, rows] = np.eye(len(rows))
    left = gain**2 * (noise + differences + allowance) / variance - 2 * gain * (1 - common)

    loans = np.zeros(len(own), sharing.loan(rings))
    loans["risk"], loans["is_unlike"] = 1 + left.mean(axis=1), (excess > 0).any(axis=1)
    loans["worth"] = records.min(axis=1) - 1
    loans["ratios"] = total["ratios"] / total["blocks"][:, None]
    loans["gap"], loans["own_part"], loans["other_part"] = gap, 1 - common, np.sqrt(other)
    loans["unbiased"], loans["difference"] = unbiased, np.sqrt(believed + allowance)
    loans["errors"] = np.sqrt(usual)[..., None] * errors
    loans["gain"], loans["slopes"] = gain, slopes
    loans["remaining"] = remaining = np.maximum(variance * (1 + left), least)
    loans["typical"] = np.stack([mean, np.maximum(1 / remaining - 1 / variance, 0) ** -0.5], axis=1)
    return loans


def towards_prior(loans: Array, place: int, estimate: Array, mean: Array, sd: Array) -> Array:
    """Join a second move to that of one shared parameter, and return its size in standard errors.

    Each cell's own fit cannot take such a prior, or the neighbourhood would count it many times.
    """
    gain, variance, sd = loans["gain"][:, place], loans["remaining"][:, place], np.minimum(sd, 1e30)
    score = (estimate - gain * loans["gap"][:, place] - mean) / np.sqrt(variance + sd**2)
    second = np.nan_to_num(variance / (variance + sd**2))
    both = gain + (1 - gain) * second
    kept, added = np.nan_to_num([(1 - second) * gain / both, second / both])
    for name, part in (("gap", estimate - mean), ("own_part", 1), ("unbiased", 1)):
        loans[name][:, place] = kept * loans[name][:, place] + added * part
    loans["other_part"][:, place] *= kept
    loans["errors"][:, place] *= kept[:, None]
    loans["difference"][:, place] = np.hypot(kept * loans["difference"][:, place], added * sd)
    loans["gain"][:, place] = both
    return np.asarray(score)
