"""A stopped job goes on where it was, with the same numbers, or refuses."""

import errno
import json
import os
import pickle
import signal
import subprocess
import sys
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from xboot._cli import inputs, main, outputs, staging
from xboot._plumbing.graphs import checkpoints

LEVELS = "return-level in.nc --n-boot 30"
JOBS = [
    LEVELS,
    f"{LEVELS} --neighbours 100km",
    f"{LEVELS} --onto places.nc",
    f"{LEVELS} --covariate time --peaks-per-year 2",
    f"{LEVELS} --duration 1D 2D --peaks-per-year 2 --separation 2D",
    "idf in.nc --duration 1D 3D --n-boot 30",
    "ci in.nc --statistic trend --period year --n-boot 30",
    "ci in.nc --statistic median --n-boot 30",
    "smooth in.nc --window 365 --every 100 --n-boot 30",
    "regression in.nc --predictors time --n-boot 30",
    "block-maxima in.nc --method disjoint",
    "kz in.nc --window 5",
    "return-level in.csv --n-boot 30",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, without_cluster):
    monkeypatch.chdir(tmp_path)
    rng, days = np.random.default_rng(0), xr.date_range("2001", "2020-12-31")
    places = {name: ("station", rng.uniform(0, 2, 34)) for name in ("lon", "lat")}
    values = rng.gumbel(20, 4, (len(days), 34)).astype("f4")
    values[100:110, 0] = np.nan
    rain = xr.DataArray(values, {"time": days} | places, ("time", "station"), "pr", {"units": "mm"})
    rain.to_netcdf("in.nc")
    rain[:, :2].to_pandas().add_prefix("gauge").to_csv("in.csv")
    xr.Dataset(coords={name: np.linspace(0, 2, 6) for name in places}).to_netcdf("places.nc")
    return tmp_path


def run(line):
    return main(line.split())


def stop(line, after=None):
    """Run until the disk is full: after so many parts, or else once the result is written."""
    save, write, saved = checkpoints._save, outputs.write, []

    def saving(*arguments):
        if len(saved) == after:
            raise OSError(errno.ENOSPC, "No space left on device")
        saved.append(None)
        return save(*arguments)

    def writing(*arguments):
        write(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "_save", saving)
        patch.setattr(outputs, "write", writing)
        assert run(f"{line} --resume") == 1


def parts():
    return sorted(Path().glob(".out.*.resume/[!.]*/*"))


def loaded(path):
    found = xr.load_dataset(path)
    del found.attrs["history"]
    return found


def assert_as_unbroken(line, name="out.nc"):
    resumed = loaded(name)
    seed = f"--seed {resumed.attrs['seed']}" if "seed" in resumed.attrs else ""
    assert run(f"{line} -o whole{name} {seed}") == 0
    xr.testing.assert_identical(resumed, loaded(f"whole{name}"))
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("line", JOBS)
def test_only_the_missing_parts_are_computed(line, monkeypatch):
    stop(f"{line} -o out.nc")
    assert parts() and not Path("out.nc").exists()
    lost = max(parts(), key=lambda path: int(path.name.split("-")[0]))
    lost.write_bytes(lost.read_bytes()[:-1])  # as a kill leaves it
    save, saved = checkpoints._save, []
    monkeypatch.setattr(checkpoints, "_save", lambda *given: saved.append(given[1]) or save(*given))
    assert run(f"{line} -o out.nc --resume") == 0
    assert saved == [lost.name.split(".")[0]]
    assert_as_unbroken(line)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_full_disk_keeps_the_old_output_and_the_drawn_seed(name):
    assert run(f"kz in.nc --window 5 -o {name}") == 0
    old, line = loaded(name), f"{LEVELS} -o {name} --overwrite"
    stop(line, after=2)
    xr.testing.assert_identical(loaded(name), old)
    seed = json.loads(Path(f".{name}.resume/job.json").read_text())["seed"]
    assert len(parts()) == 2 and run(f"{line} --resume") == 0
    assert loaded(name).attrs["seed"] == seed
    assert_as_unbroken(LEVELS, name)


def test_what_was_shrunk_is_not_read_again(monkeypatch):
    stop(f"{LEVELS} -o out.nc", after=1)
    open_input = inputs.open_input

    def unreadable(*arguments):
        record = open_input(*arguments)
        data = record.pr.data
        return record.copy(data={"pr": data.map_blocks(lambda _: 1 / 0, meta=data._meta)})

    with monkeypatch.context() as patch:
        patch.setattr(inputs, "open_input", unreadable)
        assert run(f"{LEVELS} -o other.nc") == 1
        assert run(f"{LEVELS} -o out.nc --resume") == 0
    assert_as_unbroken(LEVELS)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_killed_process_is_resumed_by_another():
    line = "return-level in.nc --n-boot 4000 --neighbours 100km"
    words = [sys.executable, "-m", "xboot", *f"{line} -o out.zarr --resume --workers 1".split()]
    with subprocess.Popen(words, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        while len(parts()) < 2 and process.poll() is None:
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
    assert parts() and not Path("out.zarr").exists()
    assert run(f"{line} -o out.zarr --resume") == 0
    assert_as_unbroken(line, "out.zarr")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (f"{LEVELS} --onto places.nc --level 0.9", "--level was not given and is now 0.9"),
        ("return-level in.nc --n-boot 40 --onto places.nc", "--n-boot was 30 and is now 40"),
        (f"{LEVELS} --onto places.nc --seed 1", "--seed was not given"),
        (LEVELS, "places.nc is no longer an input"),
        ("fit in.nc --n-boot 30 --onto places.nc", "the command was return-level and is now fit"),
        (None, "places.nc has changed"),
    ],
)
def test_a_change_is_refused_by_name(line, named, capsys):
    first = f"{LEVELS} --onto places.nc"
    stop(f"{first} -o out.nc", after=1)
    if line is None:
        os.utime("places.nc", (0, 0))
    before = parts()
    assert run(f"{line or first} -o out.nc --resume") == 2
    assert named in capsys.readouterr().err and parts() == before


@pytest.mark.filterwarnings("always:This starts anew")
def test_a_run_without_the_flag_tells_of_the_saved_parts(capsys):
    stop(f"{LEVELS} -o out.nc --resume", after=2)
    assert run(f"{LEVELS} -o out.nc") == 0
    assert "With --resume it would use what is saved in" in capsys.readouterr().err


@pytest.mark.parametrize("listed", [["lat", "lon", "z"], ["lon", "z", "lat"]])
@pytest.mark.parametrize("dims", [("lat", "lon"), ("lon", "lat")])
def test_places_keep_the_order_of_their_map_however_a_store_lists_them(listed, dims):
    places = xr.load_dataset("places.nc").assign(z=(dims, np.ones((6, 6))))
    places[listed].to_netcdf("map.nc")
    assert run(f"{LEVELS} --onto map.nc -o out.nc") == 0
    assert xr.load_dataset("out.nc").estimate.dims == dims


def test_a_mistake_in_the_call_leaves_nothing_to_resume():
    assert run("return-level in.nc -o out.nc --resume --level 7") == 2
    assert not list(Path().glob(".*"))


def test_a_damaged_part_is_never_used(capsys):
    stop(f"{LEVELS} -o out.nc")
    parts()[-1].write_bytes(bytes(parts()[-1].stat().st_size))
    assert run(f"{LEVELS} -o out.nc --resume") == 1 and "damaged" in capsys.readouterr().err
    assert run(f"{LEVELS} -o out.nc --resume") == 0
    assert_as_unbroken(LEVELS)


def test_a_part_runs_no_code(folder):
    content = pickle.dumps(os.getcwd)
    (path := folder / f"0.{len(content)}.{zlib.crc32(content)}").write_bytes(content)
    with pytest.raises(pickle.UnpicklingError, match="getcwd"):
        checkpoints._load(path)


def test_a_kill_between_two_renames_loses_no_old_store(monkeypatch, capsys):
    assert run("kz in.nc --window 5 -o out.zarr") == 0
    old, move = loaded("out.zarr"), staging._move
    with monkeypatch.context() as patch:
        patch.setattr(staging, "tidy", lambda *_: None)
        patch.setattr(staging, "_move", lambda a, b: move(a, b) if b.name == "old" else 1 / 0)
        assert run(f"{LEVELS} -o out.zarr --overwrite --resume") == 1
    assert not Path("out.zarr").exists()
    assert run(f"{LEVELS} -o out.zarr --resume") == 2 and "exists" in capsys.readouterr().err
    xr.testing.assert_identical(loaded("out.zarr"), old)


def test_a_run_that_a_later_one_has_tidied_places_nothing(folder):
    target = folder / "out.zarr"
    with pytest.raises(RuntimeError, match="later run"), staging.staged(target, False) as path:
        staging.tidy(path.parent, target)
        path.mkdir(parents=True)
    assert not target.exists()
