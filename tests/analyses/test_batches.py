import platform
import subprocess
import sys

import numpy as np
import pytest

from xboot._analyses.batches import run_batches
from xboot._kernels.inference.status import Status

PAGE_FAULTS = """
import resource, numpy as np
from xboot._analyses.batches import run_batches

def analyse(taken, cells):
    return {"estimate": np.ones(2**17).sum(keepdims=True)}

def count(work):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    work()
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)

count(lambda: [analyse(None, None) for _ in range(100)])
count(lambda: run_batches({"estimate": np.zeros(100)}, {}, 1, len, lambda taken: {}, analyse))
"""


def test_only_worthwhile_cells_are_analysed_and_only_those_with_values_are_kept():
    numbers, batches = np.arange(8), []
    results = {"estimate": np.full((2, 8), np.nan), "status": np.zeros(8, np.int8)}
    results["flags"] = np.zeros(8, np.int32)

    def analyse(taken, cells):
        batches.append(cells.tolist())
        flags = {Status.FIT_FAILED: taken == 5, Status.MEMORY_TOO_LONG: taken >= 5}
        return {"estimate": np.c_[taken, -taken], "flags": flags}

    def screen(taken):
        return {Status.CONSTANT: np.isin(taken, [1, 2, 3])}

    known = {Status.NO_DATA: numbers == 0, Status.INFINITE_EXTREMES: numbers % 2 == 1}
    run_batches(results, known, 2, numbers.take, screen, analyse)
    assert batches == [[4], [5, 6], [7]]
    assert results["status"].tolist() == [1, 3, 3, 3, 0, 4, 9, 7]
    assert results["flags"].tolist() == [1, 4 + 64, 4, 4 + 64, 0, 8 + 64 + 256, 256, 64 + 256]
    kept = np.where(np.isin(numbers, [4, 6, 7]), numbers, np.nan)
    np.testing.assert_array_equal(results["estimate"], [kept, -kept])


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_batches_do_not_map_their_arrays_afresh_on_a_worker(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")  # as Dask's nanny sets it
    alone, in_batches = subprocess.check_output([sys.executable, "-c", PAGE_FAULTS]).split()
    assert int(in_batches) < int(alone) / 5
