"""Products of thin matrices. BLAS would start threads, and its rounding follows their number."""

import numpy as np

from xboot._kernels.jit import Array, kernel


@kernel
def dot(left: Array, right: Array) -> float:
    # Four sums in flight hide the latency of an addition.
    a = b = c = d = 0.0
    for quad in range(len(left) // 4):
        i = 4 * quad
        a += left[i] * right[i]
        b += left[i + 1] * right[i + 1]
        c += left[i + 2] * right[i + 2]
        d += left[i + 3] * right[i + 3]
    for i in range(len(left) // 4 * 4, len(left)):
        a += left[i] * right[i]
    return (a + b) + (c + d)


@kernel
def row_products(rows: Array) -> Array:
    """``rows @ rows.T`` for each cell of a (cells, i, j) array."""
    out = np.empty((len(rows), rows.shape[1], rows.shape[1]))
    for cell in range(len(rows)):
        for i in range(rows.shape[1]):
            for j in range(i + 1):
                out[cell, i, j] = out[cell, j, i] = dot(rows[cell, i], rows[cell, j])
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
            for j in range(len(matrix)):
                factor = left[cell, i, j]
                for k in range(matrix.shape[1]):
                    out[cell, i, k] += factor * matrix[j, k]
    return out
