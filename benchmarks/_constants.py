"""Run cases at and beside the value of a tuned constant.

All three values meet the same records, so their differences are surer than the percentages.
"""

from unittest import mock

import numpy as np

from benchmarks._common import show
from benchmarks._cycles_records import covers


def measured(case):
    result, *truth = case()
    flagged = 100 * float((result.status > 0).mean())
    given = float(result.lower.notnull().mean())
    return covers(result, *truth) / given, flagged, float((result.upper - result.lower).median())


def constant_rows(name, calls, module, low, high, *cases):
    values = low, getattr(module, name), high
    for case in cases:
        found = []
        for value in values:
            with mock.patch.object(module, name, value):
                found.append(measured(calls[case]))
        coverage, flagged, width = np.transpose(found)
        yield {
            "constant": name,
            "values": " / ".join(str(np.round(value, 3).tolist()) for value in values),
            "case": case,
            "covers": " / ".join(f"{each:.1f}" for each in coverage),
            "flagged": " / ".join(f"{each:.0f}" for each in flagged),
            "width": " / ".join(f"{each:.2f}" for each in width / width[1]),
        }


def compare(constants, calls, names):
    if unknown := set(names) - set(constants):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(constants)}.")
    rows = [
        row for name in names or constants for row in constant_rows(name, calls, *constants[name])
    ]
    return show("Below, at and above each value: percentages, and relative median width", rows)
