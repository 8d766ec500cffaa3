"""The bounds of one seeded case for each mechanism, so that none changes unnoticed.

The coverage studies vouch for these numbers. After a deliberate change, run the studies that it
concerns, and then ``python -m tests.analyses.extremes.test_pinned_bounds``.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, special, stats

import xboot  # noqa: F401 (registers the accessor)
from tests.oracles import dated

PINS = Path(__file__).with_name("pinned_bounds.json")
SEEDED = {"n_boot": 200, "seed": 0}
PERIODS = [5, 100]


@cache
def scores(*shape, memory=0.0):
    """Normal, and correlated from step to step. The legacy generator's stream never changes."""
    noise = np.random.RandomState(len(shape)).standard_normal(shape)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def heavy(normal):
    return stats.genextreme.ppf(special.ndtr(normal), -0.1, 30, 8)


def daily(memory=0.0):
    return dated(heavy(scores(365 * 40, 2, memory=memory)), calendar="noleap")


def yearly(memory=0.0, cells=2):
    places = {name: ("cell", np.arange(cells) / 10) for name in ("lat", "lon")}
    return dated(heavy(scores(50, cells, memory=memory)), freq="YS").assign_coords(places)


def members():
    normal = (scores(25, 2, 6) + scores(25, 2)[..., None]) / np.sqrt(2)
    return dated(heavy(normal), freq="YS", dims=("time", "cell", "member"))


def depths():
    hours = np.array([1, 3, 12, 48])
    normal = 0.6 * scores(30, 2, 4) + 0.8 * scores(30, 2)[..., None]
    values = np.maximum.accumulate(heavy(normal) * (hours + 0.5) ** 0.3, axis=2)
    record = dated(values, freq="YS", dims=("time", "cell", "duration"))
    return record.assign_coords(duration=pd.to_timedelta(hours, "h"))


def jumping():
    return xr.DataArray(scores(40), {"year": np.arange(1981, 2021)})


def level(record, **options):
    return record.boot.return_level(PERIODS, **options, **SEEDED)


CASES = {
    "table": lambda: level(daily()),
    "table of L-moments": lambda: level(yearly(), estimator="pwm"),
    "table of Gumbel": lambda: level(yearly(), dist="gumbel"),
    "table of moments": lambda: daily().boot.maxima_statistic("std", **SEEDED),
    "frechet": lambda: daily().boot.fit(dist="frechet", block=10, **SEEDED),
    "fiducial": lambda: level(yearly(), dist="pearson3"),
    "fiducial with memory": lambda: level(yearly(0.6), dist="genlogistic"),
    "memory": lambda: level(yearly(0.6)),
    "weak memory": lambda: level(yearly(0.2, cells=6)),
    "memory in a spread": lambda: yearly(0.6).boot.maxima_statistic("std", **SEEDED),
    "members": lambda: level(members(), pool="member"),
    "dry share": lambda: level((yearly() - 22).clip(min=0), tail="lower", transform="log"),
    "covariate": lambda: level(daily(), covariate="time"),
    "jumping covariate": lambda: level(daily(), covariate=jumping(), model="scale", at=1),
    "covariate with memory": lambda: yearly(0.6).boot.fit(covariate="time", **SEEDED),
    "normal with a covariate": lambda: level(yearly(), dist="normal", covariate="time"),
    "peaks": lambda: level(daily(), peaks_per_year=3),
    "peaks in clusters": lambda: level(daily(0.9), peaks_per_year=5, separation=0),
    "neighbours": lambda: level(yearly(cells=8), neighbours=5).isel(cell=[0, 4]),
    "prior": lambda: level(daily(), prior="temperature"),
    "prior with neighbours": lambda: level(yearly(cells=8), neighbours=5, prior="rain").isel(
        cell=0
    ),
    "families": lambda: level(yearly(cells=8), dist=["gev", "gumbel"]).isel(cell=[0, 4]),
    "durations": lambda: depths().boot.idf(None, PERIODS, **SEEDED),
    "formula": lambda: depths().boot.idf(None, PERIODS, scaling="offset", **SEEDED),
    "difference": lambda: yearly()[:25].boot.return_level_difference(yearly()[25:], 10, **SEEDED),
}


def numbers(case):
    return CASES[case]()[["estimate", "lower", "upper"]].to_dataarray().values.reshape(3, -1)


@pytest.mark.parametrize("case", CASES)
def test_the_bounds_are_as_they_were_measured(case):
    estimate, lower, upper = pinned = np.array(json.loads(PINS.read_text())[case])
    assert (upper > lower).any()
    # Another processor rounds otherwise, and a draw's share of an interval is about this.
    slack = 2e-3 * np.abs(pinned - estimate) + 1e-5 * np.abs(estimate)
    assert (np.abs(numbers(case) - pinned) <= slack).all()


if __name__ == "__main__":
    rows = (
        f"{json.dumps(case)}: {np.char.mod('%.7g', numbers(case)).astype(float).tolist()}"
        for case in CASES
    )
    PINS.write_text("{\n" + ",\n".join(rows) + "\n}\n")
