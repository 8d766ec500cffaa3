"""The error of the bootstrap variance of the mean at each rule's block length."""

import sys

import numpy as np

import xboot  # noqa: F401 (registers the accessor)
from benchmarks._common import run_named, show
from benchmarks._cycles_records import noise, seasonal_spread

# The period, the number of cycles and the AR(1) coefficient.
SCENARIOS = [(4, 300, 0.6), (12, 100, 0.6), (12, 500, 0.9), (24, 365, 0.95), (365, 40, 0.8)]


def true_variance(period, steps, phi):
    """Of the mean, times the number of steps."""
    spread = seasonal_spread(steps, period)
    lagged = [phi**lag * spread[lag:] @ spread[: steps - lag] for lag in range(min(steps, 1000))]
    return (2 * sum(lagged) - lagged[0]) / steps


def bootstrap_variance(totals, length):
    """CEMBB's with endless replicates, from running totals that go twice round the record."""
    steps = len(totals) // 2
    return ((totals[length : length + steps] - totals[:steps]) ** 2).mean(axis=0) / length


def errors_over_best(period, cycles, phi, records):
    steps = period * cycles
    data = noise(steps, records, seed=steps, phi=phi, period=period)
    by_cycle = data.values.reshape(cycles, period, records)
    anomalies = (by_cycle - by_cycle.mean(axis=0)).reshape(steps, records)
    totals = np.cumsum(np.tile(anomalies, (2, 1)), axis=0)
    truth = true_variance(period, steps, phi)
    fixed = {
        length: np.mean((bootstrap_variance(totals, length) - truth) ** 2)
        for length in np.unique(np.geomspace(2, 400, 60).astype(int))
    }
    best = min(fixed, key=fixed.get)
    row = {"period": period, "cycles": cycles, "phi": phi, "best_length": best}
    for rule in ("auto", "politis-white", "bertail-dudek"):
        lengths = data.boot.block_length(period, scheme="cembb", rule=rule).values.astype(int)
        variances = np.array(list(map(bootstrap_variance, totals.T, lengths)))
        row[f"{rule}_length"] = np.median(lengths)
        row[rule] = np.mean((variances - truth) ** 2) / fixed[best]
    return row


def rules(records=1000):
    rows = [errors_over_best(*scenario, records) for scenario in SCENARIOS]
    return show(
        f"Median length, and MSE over that of the best fixed length; {records} records", rows, 2
    )


if __name__ == "__main__":
    run_named([rules], sys.argv[1:])
