"""Functions of several records and of several values, and records that are resampled together."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xboot import simulate

QUICK = {"n_boot": 200, "seed": 0}


@pytest.fixture
def pair():
    index = simulate.cycles(120, amplitudes=0, phi=0.7, seed=0).compute()
    noise = [simulate.cycles(120, amplitudes=0, phi=phi, seed=1) for phi in (0, 0.5, 0.95)]
    return (xr.concat(noise, "cell") + index).compute().drop_vars("truth"), index.drop_vars("truth")


def product(x, y, axis):
    return np.nanmean(x * y, axis)


@pytest.mark.parametrize("block_length", ["auto", 8])
def test_the_records_share_their_blocks_and_gaps(pair, block_length, no_compute):
    field, index = pair
    index[:10] = field[1, 50:55] = np.nan
    options = {"block_length": block_length, "keep_replicates": True, **QUICK}
    found = field.boot.ci(product, other=index, **options)
    alone = (field * index).boot.ci(lambda x, axis: np.nanmean(x, axis), **options)
    np.testing.assert_allclose(found.replicates, alone.replicates)
    with no_compute():
        lazy = field.chunk(time=50, cell=1).boot.ci(product, other=[index.chunk()], **options)
    xr.testing.assert_identical(lazy.compute(), found)
    three = field.boot.ci(
        lambda x, y, z, axis: product(x, y - z, axis), other=[2 * index, index], **options
    )
    np.testing.assert_allclose(three.replicates, found.replicates)


@pytest.mark.parametrize(
    ("function", "labels"),
    [
        (lambda x, axis: (x.min(axis), x.mean(axis), x.max(axis)), [0, 1, 2]),
        (lambda x, axis: np.stack([x.min(axis), x.mean(axis), x.max(axis)], -1), [0, 1, 2]),
        (lambda x, axis: {"low": x.min(axis), "mean": x.mean(axis)}, ["low", "mean"]),
    ],
)
def test_several_values(pair, function, labels):
    found = pair[0].boot.ci(function, **QUICK)
    alone = pair[0].boot.ci(lambda x, axis: x.mean(axis), **QUICK)
    assert found.statistic.values.tolist() == labels
    np.testing.assert_allclose(found.upper[1], alone.upper)
    change = pair[0].boot.difference(pair[0] - 1, function, paired=True, **QUICK)
    np.testing.assert_allclose(change.estimate, np.ones((len(labels), 3)))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, axis: x.mean(axis), r"must take \(samples, other, axis\)"),
        (lambda x, y, axis: (x * y).mean(), "for 3 series it gave float64 of shape"),
        (lambda x, y, axis: (x.mean(axis), y.mean()), "different shapes"),
        (lambda x, y, axis: x * y, "one real number for each series"),
        (lambda x, y, axis: np.corrcoef(x), "the shapes"),
        ("mean", "use difference, correlation or regression"),
    ],
)
def test_functions_of_the_wrong_shape(pair, function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pair[0].boot.ci(function, other=pair[1])


@pytest.mark.parametrize("scheme", ["circular", "stationary", "iid"])
def test_records_that_are_resampled_together_keep_their_pairs(pair, scheme, no_compute):
    field, index = pair
    drawn, other = field.boot.resample(scheme, other=index, **QUICK)
    order = np.argsort(index.values)
    steps = order[np.searchsorted(index.values[order], other.values)]
    np.testing.assert_array_equal(drawn.transpose("cell", ...), field.values[:, steps])
    with no_compute():
        lazy = field.chunk(cell=1).boot.resample(scheme, other=index, **QUICK)
    np.testing.assert_array_equal(lazy[1], other)
    low, high = xr.corr(drawn, other, "time").quantile([0.025, 0.975], "replicate")
    own = stats.pearsonr(field, index, axis=1).statistic
    assert ((low < own) & (own < high)).all()


def test_cells_with_different_blocks_say_so(pair):
    for field in (pair[0], pair[0].chunk(), pair[0].chunk(cell=1)):
        with pytest.warns(UserWarning, match="give one block_length"):
            field.boot.resample("circular", **QUICK).compute()
    pair[0].boot.resample("circular", block_length=10, **QUICK)
    with pytest.raises(ValueError, match="same steps"):
        pair[0].boot.resample("circular", other=pair[1][1:])
