import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

from tests.oracles import daily_noise
from xboot import simulate
from xboot._cli import main, outputs


@pytest.fixture
def data(tmp_path, monkeypatch):
    """A record that is also in.nc, in the folder where the test runs."""
    monkeypatch.chdir(tmp_path)
    data = daily_noise(12)
    data.to_netcdf("in.nc")
    return data


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("kz --window 31D --iterations 3", lambda boot: boot.kz(31, 3)),
        ("bandpass --periods 10,year", lambda boot: boot.bandpass([10, 365])),
        ("block-maxima --season 6 7", lambda boot: boot.block_maxima(season=[6, 7])),
        ("circmax --k 3 --tail lower", lambda boot: boot.circmax(k=3, tail="lower")),
        ("fit --seed 1 --level 0.9", lambda boot: boot.fit(seed=1, level=0.9)),
        (
            "return-level --return-period 10 50 --seed 0",
            lambda boot: boot.return_level([10, 50], seed=0),
        ),
        (
            "periodic-mean --periods year --components --seed 0",
            lambda boot: boot.periodic_mean("year", components=True, seed=0),
        ),
        ("seasonal-mean --period 7 --seed 0", lambda boot: boot.seasonal_mean(7, seed=0)),
        ("return-period --value 6 8 --seed 0", lambda boot: boot.return_period([6, 8], seed=0)),
        (
            "ci --statistic trend --period year --seed 0",
            lambda boot: boot.ci("trend", period="year", seed=0),
        ),
        ("harmonics --periods 7 year --seed 0", lambda boot: boot.harmonics([7, "year"], seed=0)),
        (
            "maxima-statistic --statistic std --seed 0",
            lambda boot: boot.maxima_statistic("std", seed=0),
        ),
        ("periodogram --window 365", lambda boot: boot.periodogram(365)),
    ],
)
def test_each_command_writes_what_its_method_returns(xboot, data, line, call, capsys):
    assert xboot(f"{line} -o out.nc in.nc") == 0
    expected = call(data.boot)
    load = xr.load_dataset if isinstance(expected, xr.Dataset) else xr.load_dataarray
    xr.testing.assert_allclose(load("out.nc"), expected, atol=1e-12)
    printed = capsys.readouterr()
    counts = r"xboot: 3 cells: (\d \w+(, )?)+(\. Where fit_failed, .*prior.*)?\n"
    assert not printed.out and re.fullmatch(counts, printed.err)


@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_the_last_line_counts_the_cells(xboot, data, output, capsys):
    data[:, 0], data[1000:, 1] = np.nan, np.nan
    data.to_netcdf("in.nc")
    data[:, 1].to_netcdf("one.nc")
    for line in (
        "maxima-statistic in.nc --statistic mean --n-boot 0",
        "fit one.nc",
        "block-maxima in.nc",
    ):
        assert xboot(f"{line} -o {output} --overwrite") == 0
    assert capsys.readouterr().err.splitlines() == [
        "xboot: 3 cells: 1 ok, 1 no_data, 1 too_few_blocks",
        "xboot: 1 cell: 1 too_few_blocks",
        "xboot: 3 cells: 2 ok, 1 without a value",
    ]


def test_a_map_of_values_comes_from_a_file(xboot, data):
    data.max("time").to_netcdf("event.nc")
    assert xboot("return-period in.nc -o out.nc --value event.nc --n-boot 0") == 0
    expected = data.boot.return_period(data.max("time"), n_boot=0)
    xr.testing.assert_equal(xr.load_dataset("out.nc"), expected)
    assert xboot("return-period in.nc -o event.nc --value event.nc --overwrite") == 2


@pytest.mark.parametrize("name", ["simplecache::out.zarr", "a::b.nc"])
def test_a_path_is_never_a_url(xboot, data, name, tmp_path):
    assert xboot(f"kz in.nc -o {name} --window 5") == 0
    assert xboot(f"kz {name} -o twice.nc --window 5") == 0
    xr.testing.assert_equal(xr.load_dataarray("twice.nc"), data.boot.kz(5).boot.kz(5))
    assert {path.name for path in tmp_path.iterdir()} == {"in.nc", name, "twice.nc"}


@pytest.mark.parametrize("text", ["", "{", "[]", "{}"])
def test_a_scheduler_file_without_an_address(data, tmp_path, text, capsys):
    (tmp_path / "scheduler.json").write_text(text)
    assert main(["block-maxima", "in.nc", "-o", "out.nc", "--scheduler-file=scheduler.json"]) == 2
    assert "scheduler.json is empty or names no address" in capsys.readouterr().err


def test_a_complex_result_is_written_in_two_parts(xboot, data, monkeypatch):
    monkeypatch.setattr(outputs, "_GATHER_BYTES", 0)  # so that the workers write
    assert xboot("kzft in.nc -o out.nc --window 31 --period 10") == 0
    written = xr.load_dataset("out.nc")
    np.testing.assert_array_equal(
        written.x_real + 1j * written.x_imag, data.boot.kzft(31, period=10)
    )


def test_a_glob_in_any_order_to_zarr_and_zarr_to_netcdf(xboot, data):
    data[2000:].to_netcdf("part1.nc")
    data[:2001].to_netcdf("part2.nc")
    assert xboot("kz part*.nc -o out.zarr --window 5") == 2
    assert xboot("kz part*.nc -o out.zarr --window 5 --drop-duplicates") == 0
    assert xboot("kz out.zarr -o twice.nc --window 5") == 0
    xr.testing.assert_equal(xr.load_dataarray("twice.nc"), data.boot.kz(5).boot.kz(5))


def test_a_scheduler_file(client, data, tmp_path):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    assert main(["block-maxima", "in.nc", "-o", "out.nc", "--scheduler-file=scheduler.json"]) == 0
    xr.testing.assert_equal(xr.load_dataarray("out.nc"), data.boot.block_maxima())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("kz none.nc -o out.nc --window 5", "No file matches none.nc"),
        ("kz text.nc -o out.nc --window 5", "Cannot read"),
        ("kz two.nc -o out.nc --window 5", "--variable; the input has ['x', 'y']"),
        ("kz in.nc -o out.nc --window 5 --variable z", "no variable 'z'"),
        ("kz in.nc inches.nc -o out.nc --window 5", "is in inch"),
        ("kz in.nc -o out.nc --window 4", "odd number"),
        ("kz in.nc -o out.nc --window 5 --dim t", "--dim time"),
        ("kz in.nc -o out.csv --window 5", ".nc or .zarr"),
        ("kz in.nc -o in.nc --window 5 --overwrite", "also an input"),
        ("kz in.nc -o two.nc --window 5", "--overwrite"),
        ("kz in.nc -o folder.zarr --window 5 --overwrite", "never replaced"),
        ("kz in.nc -o out.nc --window 5 --workers 2", "Give one of"),
        ("kz in.nc -o out.nc", "--window"),
        ("fit in.nc -o out.nc --n-boot 1000000000", "100,000"),
    ],
)
def test_a_mistake_gives_one_line_and_changes_nothing(xboot, data, line, message, capsys, tmp_path):
    xr.Dataset({"x": data, "y": data}).to_netcdf("two.nc")
    data.assign_attrs(units="inch").to_netcdf("inches.nc")
    (tmp_path / "text.nc").write_text("rain")
    (tmp_path / "folder.zarr").mkdir()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert xboot(line) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_overwrite_replaces_the_output_and_keeps_its_mode(xboot, data, name, tmp_path):
    assert xboot(f"kz in.nc -o {name} --window 5") == 0
    private = (tmp_path / name).stat().st_mode & ~0o077
    (tmp_path / name).chmod(private)
    assert xboot(f"kz in.nc -o {name} --window 7 --overwrite") == 0
    assert (tmp_path / name).stat().st_mode == private
    assert xr.load_dataarray(name).window == 7
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", name]


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_an_interrupted_run_leaves_the_old_output_whole(data, tmp_path, name):
    data.to_zarr("out.zarr")
    line = "fit in.nc -o out.zarr --overwrite --block 30 --n-boot 100000 --workers 1"
    # Under nohup the tests themselves would ignore a hang-up, and pass that on.
    program = "import signal, xboot._cli as c; signal.signal(1, signal.SIG_DFL); exit(c.main())"
    with subprocess.Popen(
        [sys.executable, "-c", program, *line.split()], stderr=subprocess.PIPE, text=True
    ) as job:
        while job.poll() is None and not list(tmp_path.glob(".*.partial/*")):
            time.sleep(0.02)
        job.send_signal(getattr(signal, name))
        assert job.communicate(timeout=60)[1].endswith("xboot: interrupted\n")
    assert job.returncode == 130
    xr.testing.assert_identical(xr.load_dataarray("out.zarr"), data)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", "out.zarr"]


def test_the_demo(xboot, tmp_path, capsys, monkeypatch):
    climate = simulate.climate
    monkeypatch.setattr(simulate, "climate", lambda *a, **o: climate(*a, **o | {"n_lon": 20}))
    assert xboot(f"demo -o {tmp_path}") == 0
    assert not capsys.readouterr().err  # no progress bar, as this is no terminal
    levels, climate = (
        xr.load_dataset(tmp_path / "levels.nc"),
        xr.open_zarr(tmp_path / "climate.zarr"),
    )
    truth = (
        climate.pr_location
        + climate.pr_scale * ((-np.log(0.99)) ** -climate.pr_shape - 1) / climate.pr_shape
    )
    century = levels.sel(return_period=100)
    assert 0.92 < ((century.lower < truth) & (truth < century.upper)).sum() / truth.count() < 0.98
    shared = xr.load_dataset(tmp_path / "neighbours.nc").sel(return_period=100)
    assert abs(shared.estimate - truth).mean() < 0.7 * abs(century.estimate - truth).mean()
    atlas = xr.load_dataset(tmp_path / "atlas.nc")
    assert (
        abs(atlas.estimate - atlas.truth).mean()
        < 0.5 * abs(atlas.truth - atlas.truth.mean()).mean()
    )
    for name in ("levels.png", "atlas.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
    assert xboot(f"demo -o {tmp_path}") == 2
