"""The stationary GEV with the sampler in place of its calibration table.

This is why the table stays. Each study but `widths` is another benchmark's, whose own figures
are those of the table.
"""

import sys
from unittest import mock

from benchmarks import memory_coverage, neighbours_coverage, real_climates, weather_coverage
from benchmarks._common import run_named, show
from benchmarks._scoring import labelled, rows, score
from xboot import simulate
from xboot._kernels.distributions.gev import Gev
from xboot._kernels.distributions.likelihood_family import LikelihoodFamily

PERIODS, RECORDS = [2, 10, 100], 2000


def with_the_sampler():
    return mock.patch.object(Gev, "mechanism", LikelihoodFamily.mechanism)


def widths():
    found = []
    for seed, (years, shape) in enumerate(
        (years, shape) for years in (12, 20, 60) for shape in (-0.4, -0.2, 0.1, 0.4)
    ):
        x = simulate.armax(
            years, shape=shape, beta=0.5, n_cells=RECORDS, seed=3400 + seed
        ).compute()
        truth = simulate.armax_return_level(PERIODS, shape=shape, beta=0.5)
        truth = labelled("return_period", truth, PERIODS)
        table = x.boot.return_level(PERIODS, seed=0, n_boot=200)
        with with_the_sampler():
            sampled = x.boot.return_level(PERIODS, seed=0, n_boot=200)
        scores = score(sampled, truth)[["covers", "truth_above"]]
        scores["table_covers"] = score(table, truth).covers
        ratio = (sampled.upper - sampled.lower) / (table.upper - table.lower)
        found += rows(scores.assign(width=ratio.median("cell")), years=years, shape=shape)
    return show("Sliding maxima", found, 2)


@with_the_sampler()
def weather():
    return weather_coverage.weather()


@with_the_sampler()
def persistence():
    return memory_coverage.maxima()


@with_the_sampler()
def neighbours():
    return neighbours_coverage.gains()


@with_the_sampler()
def basins():
    return real_climates.basins()


if __name__ == "__main__":
    run_named([widths, weather, persistence, neighbours, basins], sys.argv[1:])
