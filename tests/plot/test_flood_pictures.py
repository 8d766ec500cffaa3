import numpy as np
import pytest

from tests.analyses.extremes.test_floods import BULLETIN, LEVEL, past, river
from xboot import plot
from xboot.plot._floods import plotting_positions


def test_plotting_positions_by_hand():
    """Two of ten years passed 10; the three gauged years below it share the rest."""
    sizes, thresholds = np.array([12, 5, 3, 4, 20.0]), np.array([-np.inf] * 4 + [10])
    found = plotting_positions(sizes, thresholds, np.full(5, 10))
    np.testing.assert_allclose(found, [0.4 / 3, 0.4, 0.8, 0.6, 0.2 / 3])


def test_floods_ranges_and_low_outliers(ax):
    record = river()
    levels = record.boot.return_level([2, 10, 100], history=past(), low_outliers=LEVEL, **BULLETIN)
    plot.flood_frequency(levels, record, past(), ax=ax)
    fit, kept, low = ax.lines[:3]
    np.testing.assert_allclose(fit.get_xydata().T, [[50, 10, 1], levels.estimate])
    np.testing.assert_array_equal(low.get_ydata(), record[record < LEVEL])
    assert kept.get_xdata().max() < low.get_xdata().min()
    ranges = ax.containers[0].lines[2][0].get_segments()
    np.testing.assert_allclose([each[:, 1] for each in ranges[:2]], [[4200, 4200], [2500, 3300]])
    assert ranges[0][0, 0] < 100 / 200 and ax.xaxis_inverted()
    with pytest.raises(ValueError, match="Pass the history"):
        plot.flood_frequency(levels, record)
    with pytest.raises(ValueError, match="flood_frequency"):
        plot.quantiles(record.boot.fit(history=past(), **BULLETIN), record)
