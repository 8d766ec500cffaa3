"""Products of thin matrices. BLAS would start threads, and its rounding follows their number."""

import numpy as np

from xboot._kernels.base.jit import Array, kernel, summing_kernel


@summing_kernel
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def row_products(rows: Array) -> Array:
    """``rows @ rows.T`` for each cell of a (cells, i, j) array."""
    out = np.empty((len(rows), rows.shape[1], rows.shape[1]))
    for cell in range(len(rows)):
        for i in range(rows.shape[1]):
            for j in range(i + 1):
                out[cell, i, j] = out[cell, j, i] = dot(rows[cell, i], rows[cell, j])
    return out


@kernel
def inner(rows: Array, others: Array) -> Array:
    """Each cell's row times each of its (cells, i, j) others, of which one set may serve all."""
    out = np.empty((len(rows), others.shape[1]))
    for cell in range(len(rows)):
        for i in range(others.shape[1]):
            out[cell, i] = dot(rows[cell], others[cell % len(others), i])
    return out


def product(left: Array, right: Array) -> Array:
    """``left @ right`` for a (cells, i, j) array and a (cells, j, k) or shared (j, k) one."""
    stack = right if right.ndim == 3 else right[None]
    return _product(np.ascontiguousarray(left), np.ascontiguousarray(stack))


@kernel
def _product(left: Array, right: Array) -> Array:
    out = np.zeros((len(left), left.shape[1], right.shape[2]))
    for cell in range(len(left)):
        matrix = right[cell % len(right)]
        for i in range(left.shape[1]):
            row, factors, whole = out[cell, i], left[cell, i], len(matrix) // 4 * 4
            for j in range(0, whole, 4):  # four terms for each load and store of the row
                a, b, c, d = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
                for k in range(len(row)):
                    total = row[k] + a * matrix[j, k] + b * matrix[j + 1, k]
                    row[k] = total + c * matrix[j + 2, k] + d * matrix[j + 3, k]
            for j in range(whole, len(matrix)):
                a = factors[j]
                for k in range(len(row)):
                    row[k] += a * matrix[j, k]
    return out
