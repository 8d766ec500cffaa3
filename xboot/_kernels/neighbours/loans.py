"""How far each cell moves towards its neighbourhood, and what error that leaves.

See docs/methods.md, "With neighbours", whose letters the comments give.
"""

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
    borrows = (own["cells"] > 0) & ((total["cells"] > 1.5) | (sharing.usual_shape is not None))
    loans = np.zeros(len(own), sharing.loan(rings))
    loans["risk"] = own["cells"]
    with np.errstate(divide="ignore"):  # the errors of two short records may cancel exactly
        loans[borrows] = _loans(sharing, rings, own[borrows], total[borrows])
    loans["count"][borrows] = others[borrows]
    return as_rows(loans).reshape(*reports.shape[:-1], width(loans.dtype))


def _loans(sharing: Sharing, rings: int, own: Array, total: Array) -> Array:
    rows, weight = list(sharing.rows), total["precision"]
    covariance = total["covariance"] / total["blocks"][:, None, None]
    usual = np.diagonal(covariance[:, rows], axis1=1, axis2=2)
    variance = usual / own["precision"]  # v

    errors = total["errors"] / weight[..., None]
    squares = (errors**2).sum(axis=2)
    common = (own["errors"] * errors).sum(axis=2)  # b
    other = np.maximum(squares * own["precision"] - common**2, 0)  # r
    cells = total["cells"][:, None]
    records = np.clip(cells / (weight * squares), 1, cells)  # N
    noise = variance * ((1 - common) ** 2 + other)  # V

    halves = total["halves"] / weight[..., None, None]
    differences = total["product"] / weight - halves.prod(axis=2).mean(axis=2)
    differences = np.maximum(differences, 0)  # H
    unbiased = 1 - 1 / records
    gap = (
        own["estimate"] / own["precision"] - (total["estimate"] - unbiased * total["bias"]) / weight
    )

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
    if sharing.usual_shape is not None:
        shapes = own["estimate"][:, 0] / own["precision"][:, 0]
        remaining = np.maximum(variance * (1 + left), least)[:, 0]
        gain[:, 0] = _towards_usual(loans, gain[:, 0], shapes, remaining, *sharing.usual_shape)
    loans["gains"] = slopes * gain[:, None]
    return loans


def _towards_usual(
    loans: Array, gain: Array, shapes: Array, variance: Array, usual: float, spread: float
) -> Array:
    """Join a second move to that of the shape, which is shared first. Return the gain of both."""
    second = variance / (variance + spread**2)
    both = gain + (1 - gain) * second
    kept, added = (1 - second) * gain / both, second / both
    for name, part in (("gap", shapes - usual), ("own_part", 1), ("unbiased", 1)):
        loans[name][:, 0] = kept * loans[name][:, 0] + added * part
    loans["other_part"][:, 0] *= kept
    loans["errors"][:, 0] *= kept[:, None]
    loans["difference"][:, 0] = np.hypot(kept * loans["difference"][:, 0], added * spread)
    return both
