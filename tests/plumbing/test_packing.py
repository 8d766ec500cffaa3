import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof

from tests.oracles import daily_noise
from xboot._plumbing.graphs import packing, tiles
from xboot._plumbing.graphs.packing import Packed, unpacked


@pytest.mark.parametrize("dtype", ["?", "u2", "i4", "f4", "f8", "c16"])
def test_arrays_come_back_bit_for_bit_and_as_kernels_saw_them(dtype):
    size = np.dtype(dtype).itemsize
    # Random bytes include NaNs of every kind.
    noise = np.random.default_rng(0).integers(2 if dtype == "?" else 256, size=(60, 70 * size))
    table = noise.astype("u1").view(dtype)
    frozen = table.copy()
    frozen.flags.writeable = False
    arrays = [
        table,
        table.T,
        table[5:50],
        table[:2, :3].copy(),
        table[:0],
        frozen,
        0 * frozen.view("u1"),
    ]
    for back, array in zip(unpacked(Packed.of(arrays)), arrays, strict=True):
        assert (back.dtype, back.shape) == (array.dtype, array.shape)
        assert back.tobytes() == array.tobytes()
        for flag in ("C_CONTIGUOUS", "F_CONTIGUOUS", "WRITEABLE", "ALIGNED"):
            assert back.flags[flag] == array.flags[flag]


def test_dask_counts_the_room_that_is_really_taken():
    # Three of the four bytes are all but random, which no lossless code can shrink.
    kelvin = np.random.default_rng(0).uniform(256, 512, 100_000).astype("f4")
    assert 0.7 < sizeof(Packed.of(kelvin)) / kelvin.nbytes < 0.8


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.boot.return_level(n_boot=9, seed=0),
        lambda x: x.boot.block_maxima(),
        lambda x: x.boot.harmonics("year", n_boot=9, seed=0),
        lambda x: x.boot.ci("trend", period="year", n_boot=9, seed=0),
    ],
    ids=["return level", "maxima", "harmonics", "second read"],
)
def test_only_the_summaries_of_a_large_record_are_packed_and_no_bit_changes(call, monkeypatch):
    data = daily_noise(20, cells=20)
    data[::97, 3] = np.nan
    expected, packed = call(data), []

    def check():
        with Callback(posttask=lambda key, result, *_: packed.append(isinstance(result, Packed))):
            # Fusing would hide a packed part inside the task that takes it.
            result = call(data.chunk(time=2000)).compute(scheduler="sync", optimize_graph=False)
        xr.testing.assert_identical(result, expected)

    check()
    assert not any(packed)
    monkeypatch.setattr(tiles, "TASK_BYTES", data.nbytes // 65)
    monkeypatch.setattr(packing, "_FEWEST_BYTES", 1)
    check()
    assert any(packed)
