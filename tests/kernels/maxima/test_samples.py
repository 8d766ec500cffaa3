from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from tests.oracles import slow_ring_maxima
from xboot._kernels.maxima.draws import Draws
from xboot._kernels.maxima.samples import ring_edges, weighted_maxima
from xboot._kernels.summaries.contenders import BlockLayout, Peaks
from xboot._plumbing.graphs.tiles import columns


@pytest.mark.parametrize("seed", range(40))
def test_weighted_maxima_of_joined_chunks_match_every_window(seed):
    rng = np.random.default_rng(seed)
    window, k = int(rng.integers(1, 12)), int(rng.choice([1, 2, 3, 7]))
    stops = np.cumsum(window + rng.integers(0, 4, 7))
    starts = np.concatenate([[0], stops[:-1]])
    values = rng.normal(size=(stops[-1], 4)).round(1)
    values[:, 1], values[:, 2] = np.arange(len(values)), -np.arange(len(values))
    values[rng.random(len(values)) < 0.5, 3] = np.nan
    layout = BlockLayout.of(starts, stops, window)
    cuts = np.unique([0, *rng.integers(0, len(values), 9), len(values)])
    parts = [Peaks.of(layout, 1, columns(values[a:b], float), a) for a, b in pairwise(cuts)]
    peaks = Peaks.join([Peaks.join(parts[:2]), *parts[2:]]).take(np.arange(4)[::-1])
    valid = (peaks.present_by_block(layout) > 0) & (rng.random((4, 7)) < 0.8)
    edges = ring_edges(0, 7, k)
    sample = weighted_maxima(peaks, layout, valid, edges, disjoint=False)

    found, expected = Counter(), Counter()
    for cell, ring, value, weight in zip(
        sample.cells, sample.rings, sample.values, sample.weights, strict=True
    ):
        found[cell, ring, value] += weight
    for cell, series in enumerate(values.T[::-1]):
        for ring, (first, last) in enumerate(pairwise(edges)):
            if blocks := [
                series[starts[b] : stops[b]] for b in range(first, last) if valid[cell, b]
            ]:
                maxima = slow_ring_maxima(np.concatenate(blocks), window)
                expected.update((cell, ring, value) for value in maxima[~np.isnan(maxima)])
    assert found == expected


def test_a_year_of_noise_shrinks_to_a_dozen_values_however_it_was_chunked():
    values = np.random.default_rng(0).normal(size=(365, 200))
    layout = BlockLayout.of(np.array([0]), np.array([365]), 365)
    days = [Peaks.of(layout, 1, columns(values[day : day + 1], float), day) for day in range(365)]
    records_from_both_ends = 2 * np.sum(1 / np.arange(1, 366)) - 1
    assert Peaks.join(days).sizes.mean() == pytest.approx(records_from_both_ends, abs=1)


def test_a_gappy_cell_draws_multinomially_and_follows_the_grid():
    draws = Draws(0, 20, 20_000)
    occupied = np.arange(20) % 4 > 0
    counts, complete = draws.counts(occupied), draws.counts(np.ones(20, bool))
    assert (counts.sum(axis=0) == 15).all()
    assert not counts[~occupied].any()
    np.testing.assert_allclose(np.cov(counts[occupied]), np.eye(15) - 1 / 15, atol=0.05)
    assert np.corrcoef(counts[1], complete[1])[0, 1] > 0.85
