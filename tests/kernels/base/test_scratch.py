import numpy as np

from xboot._kernels.base import scratch

SHAPE = 200, 100


def test_memory_is_reused_only_once_its_last_view_is_gone():
    with scratch.recycling():
        first = scratch.filled(SHAPE, 1)
        address, view = first.ctypes.data, first.T[3:][::2]
        del first
        second = scratch.filled(SHAPE, 2)
        assert (view == 1).all() and not np.shares_memory(view, second)
        del view
        decoy = np.empty(SHAPE)  # it would get the memory, had that been freed
        assert scratch.empty(SHAPE).ctypes.data == address != decoy.ctypes.data


def test_an_array_outlives_the_recycling():
    with scratch.recycling():
        kept = scratch.filled(SHAPE, 1)
    with scratch.recycling():
        scratch.filled(SHAPE, 2)
    assert (kept == 1).all() and scratch.empty(SHAPE).flags.owndata
