import itertools
import re
from pathlib import Path

import numpy as np

from xboot._kernels.inference.status import Status, packed, status_of, with_failures


def choose_status(flags, cells):
    return status_of(packed(flags, cells)[:, 0])


def test_every_pair_of_flags_follows_the_manuals_order():
    manual = (Path(__file__).parents[3] / "docs" / "data.md").read_text(encoding="utf-8")
    order = [
        Status(int(n)) for n in re.search(r"the first in the order ([\d, ]+)", manual)[1].split(",")
    ]
    assert sorted([Status.OK, *order]) == list(Status)
    for first, second in itertools.combinations(order, 2):
        flags = [(first, np.array([1, 1, 0, 0], bool)), (second, np.array([1, 0, 1, 0], bool))]
        for given in (flags, flags[::-1]):
            assert choose_status(dict(given), 4).tolist() == [first, first, second, Status.OK]


def test_a_missing_estimate_is_a_failure_only_without_a_known_cause():
    near_zero, missing = np.array([[1, 0, 0, 0], [1, 1, 0, 0]], bool)
    flags = {Status.BASE_NEAR_ZERO: near_zero, Status.MEMORY_TOO_LONG: True}
    flags = with_failures(flags, missing, np.array([0, 0, 89, 90]), 100)
    assert choose_status(flags, 4).tolist() == [14, 4, 5, 9]
