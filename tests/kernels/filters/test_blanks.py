from functools import partial

import numpy as np
import pytest

from xboot._kernels.base.validity import ANY_NUMBER, Valid
from xboot._kernels.filters.blanks import groups_to_filter
from xboot._kernels.filters.kz import kz, kzft
from xboot._kernels.filters.moving_maxima import window_maxima
from xboot._plumbing.graphs.tiles import columns


def coast(order):
    """Land, sea, one value in the sea, and sea to the last of 70 cells."""
    values = np.full((1100, 70), np.nan, order=order)
    values[:, :5], values[-1, 47] = np.random.default_rng(0).random((1100, 5)), 2
    return values


@pytest.mark.parametrize("order", "CF")
def test_only_groups_without_any_valid_value_are_left_out(order):
    values, out = coast(order), np.zeros((3, 70))
    values[600, 20], values[5, 69] = np.inf, -99
    groups = groups_to_filter(columns(values, float), Valid(fill=-99.0), out)
    np.testing.assert_array_equal(groups, [0, 32])
    np.testing.assert_array_equal(
        np.isnan(out), np.tile(~np.isin(np.arange(70) // 16, [0, 2]), (3, 1))
    )


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "function",
    [
        partial(kz, window=5, iterations=2),
        partial(kzft, window=5, iterations=2, frequency=0.1),
        partial(window_maxima, np.arange(1100), np.array([0, 1100]), 5, 1, 1, ANY_NUMBER),
    ],
)
def test_a_skipped_cell_gets_what_filtering_it_would_give(function, order):
    values = coast(order)
    with_islands = values.copy(order)
    with_islands[:, ::16] = 1
    ours, expected = (function(columns(each, float)) for each in (values, with_islands))
    same = np.arange(70) % 16 > 0
    np.testing.assert_allclose(ours[:, same], expected[:, same], rtol=1e-12, atol=1e-15)
