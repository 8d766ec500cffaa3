"""The normal equations and the binned scores of waves, from sums over stretches of the record.

A stretch lies within one bin and under one line of the slow part. On it, the values are fitted by
these functions: 1, the steps from the line's middle, and the waves. See docs/methods.md, "Cycles".
"""

import numpy as np

from xboot._kernels.base.algebra import dot
from xboot._kernels.base.jit import Array, kernel
from xboot._kernels.summaries.gaps import Gaps, list_gaps


def whole_grams(functions: Array, edges: Array) -> Array:
    """The products of (functions, steps), summed on each stretch."""
    sums = [np.add.reduceat(functions * each, edges[:-1], axis=1) for each in functions]
    return np.ascontiguousarray(np.transpose(sums))


def cell_grams(whole: Array, functions: Array, edges: Array, gaps: Gaps) -> tuple[Array, Array]:
    """Those of a cell without gaps and then of each with some, and which of them each cell has."""
    cells, words = gaps.cells, gaps.words
    grams, which = np.repeat(whole[None], 1 + len(cells), axis=0), np.zeros(len(gaps.is_empty), int)
    if len(cells):
        which[cells] = 1 + np.arange(len(cells))
        _subtract_gaps(grams[1:], words, np.ascontiguousarray(functions.T), edges)
    return grams, which


@kernel
def _subtract_gaps(grams: Array, words: Array, functions: Array, edges: Array) -> None:
    size = functions.shape[1]
    steps, chosen = np.empty(len(functions), np.uint32), np.empty((size, len(functions)))
    for cell in range(len(grams)):
        count, gap = list_gaps(words[cell], steps), 0
        for stretch in range(len(edges) - 1):
            gram, first = grams[cell, stretch], gap
            while gap < count and steps[gap] < edges[stretch + 1]:
                gap += 1
            is_empty = gap - first == edges[stretch + 1] - edges[stretch]
            for k in range(0 if is_empty else gap - first):
                for i in range(size):
                    chosen[i, k] = functions[steps[first + k], i]
            for i in range(size if gap > first else 0):
                for j in range(i + 1):
                    missed = gram[i, j]
                    if not is_empty:
                        missed = dot(chosen[i, : gap - first], chosen[j, : gap - first])
                    gram[i, j] = gram[j, i] = gram[i, j] - missed


@kernel
def moments_about_lines(
    grams: Array, which: Array, line_sums: Array, wave_sums: Array, lines: Array
) -> tuple[Array, Array]:
    """The products of the waves and then the values, less their slow parts; and those parts.

    The sums are of the values times the first two functions on each stretch, and times the waves in
    each bin. `lines` has the line of each stretch. A part is a height and a slope for each line.
    """
    cells, waves = len(which), wave_sums.shape[2]
    moments = np.zeros((cells, waves + 1, waves + 1))
    parts = np.zeros((cells, lines[-1] + 1, 2, waves + 1))
    for cell in range(cells):
        moment, sums = moments[cell], np.zeros((lines[-1] + 1, 2, waves + 3))
        for stretch in range(len(lines)):
            gram, own = grams[which[cell], stretch], sums[lines[stretch]]
            for i in range(2):
                own[i, waves + 2] += line_sums[cell, stretch, i]
                for j in range(waves + 2):
                    own[i, j] += gram[i, j]
            for i in range(waves):
                for j in range(waves):
                    moment[i, j] += gram[2 + i, 2 + j]
        for place in range(wave_sums.shape[1]):
            for j in range(waves):
                moment[waves, j] += wave_sums[cell, place, j]
        for line in range(len(sums)):
            plain, timed, part = sums[line, 0], sums[line, 1], parts[cell, line]
            count = max(plain[0], 1.0)
            middle = plain[1] / count
            for i in range(waves + 1):
                if count > 1:
                    part[1, i] = (timed[2 + i] - middle * plain[2 + i]) / (
                        timed[1] - middle * plain[1]
                    )
                part[0, i] = plain[2 + i] / count - middle * part[1, i]
                for j in range(waves):
                    moment[i, j] -= part[0, i] * plain[2 + j] + part[1, i] * timed[2 + j]
    return moments, parts


@kernel
def binned_scores(
    grams: Array,
    which: Array,
    line_sums: Array,
    wave_sums: Array,
    lines: Array,
    bins: Array,
    parts: Array,
    coefficients: Array,
) -> tuple[Array, Array]:
    """The (cells, waves, bins) sums of each wave, less its slow part, times the residuals.

    The counts of the bins' values come second.
    """
    cells, size, waves = wave_sums.shape
    scores, counts = np.zeros((cells, waves, size)), np.zeros((cells, size))
    fitted, left = np.empty(waves + 2), np.empty(waves + 2)
    for cell in range(cells):
        for stretch in range(len(lines)):
            gram, part = grams[which[cell], stretch], parts[cell, lines[stretch]]
            place = bins[stretch]
            fitted[0], fitted[1] = part[0, waves], part[1, waves]
            for j in range(waves):
                fitted[0] -= coefficients[cell, j] * part[0, j]
                fitted[1] -= coefficients[cell, j] * part[1, j]
                fitted[2 + j] = coefficients[cell, j]
            for i in range(waves + 2):
                total = line_sums[cell, stretch, i] if i < 2 else 0.0
                for j in range(waves + 2):
                    total -= gram[i, j] * fitted[j]
                left[i] = total
            counts[cell, place] += gram[0, 0]
            for j in range(waves):
                scores[cell, j, place] += left[2 + j] - part[0, j] * left[0] - part[1, j] * left[1]
        for place in range(size):
            for j in range(waves):
                scores[cell, j, place] += wave_sums[cell, place, j]
    return scores, counts
