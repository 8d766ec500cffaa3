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


def work_out_loans(sharing: Sharing, rings: int, reports: Array, sums: Array) -> Array:
    """From (..., numbers) reports and their sums over each neighbourhood, which holds its cell."""
    own, total = (as_records(each, sharing.report(rings)) for each in (reports, sums))
    borrows = (own["cells"] > 0) & (total["cells"] > 1.5)
    loans = np.zeros(len(own), sharing.loan(rings))
    loans["risk"] = own["cells"]
    with np.errstate(divide="ignore"):  # the errors of two short records may cancel exactly
        loans[borrows] = _loans(sharing, rings, own[borrows], total[borrows])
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
    cells = np.round(total["cells"])[:, None]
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
    loans["count"], loans["worth"] = cells[:, 0] - 1, records.min(axis=1) - 1
    loans["ratios"] = total["ratios"] / total["blocks"][:, None]
    loans["gap"], loans["gains"] = gap, slopes * gain[:, None]
    loans["own_part"], loans["other_part"] = 1 - common, np.sqrt(other)
    loans["unbiased"], loans["difference"] = unbiased, np.sqrt(believed + allowance)
    loans["errors"] = np.sqrt(usual)[..., None] * errors
    return loans
