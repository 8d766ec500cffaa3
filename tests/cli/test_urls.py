"""Input from URLs and Zarr to them, against servers on loopback that can fail."""

import contextlib
import json
import logging
import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import fsspec
import numpy as np
import pytest
import xarray as xr
from moto.server import create_backend_app
from werkzeug.serving import make_server

from xboot._cli import main
from xboot._plumbing.locations import without_secrets

LEVELS = "--n-boot 30 --seed 0"
DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


@contextlib.contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


@pytest.fixture(scope="module")
def mock():
    """It denies each request for which `denies(method, path)` is true."""
    state, app = SimpleNamespace(denies=None), create_backend_app("s3")

    def answer(request, start):
        if state.denies and state.denies(request["REQUEST_METHOD"], request["PATH_INFO"]):
            start("403 Forbidden", [("Content-Type", "application/xml")])
            return [DENIED]
        return app(request, start)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, answer, threaded=True)
    with serving(server) as address, pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "mock")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ENDPOINT_URL", address)
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": address})
        state.files = fsspec.filesystem("s3", use_listings_cache=False)
        state.files.mkdir("bucket")
        yield state


@pytest.fixture
def rain(tmp_path, monkeypatch, without_cluster):
    monkeypatch.chdir(tmp_path)
    days = xr.date_range("2001", "2020-12-31")
    values = np.random.default_rng(0).gumbel(20, 4, (len(days), 3))
    rain = xr.DataArray(values, {"time": days, "station": ["a", "b", "Øy"]}, name="pr")
    rain.to_dataset().chunk(time=4000).to_zarr("in.zarr", zarr_format=2)
    return rain


@pytest.fixture
def store(mock, rain):
    mock.files.put("in.zarr", "bucket/in.zarr", recursive=True)
    yield mock
    mock.denies = None
    mock.files.rm(mock.files.find("bucket"))


def run(line):
    return main(line.split())


def assert_holds_levels(output, rain):
    options = {"storage_options": {"use_listings_cache": False}} if "://" in output else {}
    expected = rain.boot.return_level(n_boot=30, seed=0)
    xr.testing.assert_allclose(xr.load_dataset(output, **options), expected, rtol=1e-9)


def contents(store):
    return store.files.cat(store.files.find("bucket"))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_from_a_store_to_a_store(store, rain, zarr_format):
    line = f"return-level s3://bucket/in.zarr/ -o s3://bucket/new/out.zarr {LEVELS}"
    assert run(f"{line} --zarr-format {zarr_format}") == 0
    assert_holds_levels("s3://bucket/new/out.zarr", rain)
    assert store.files.exists("bucket/new/out.zarr/zarr.json") == (zarr_format == 3)
    assert store.files.ls("bucket/new") == ["bucket/new/out.zarr"]


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_glob_of_files(store, rain, suffix):
    for name, part in {"a": rain[:3000], "b": rain[3000:]}.items():
        part.to_netcdf("part") if suffix == "nc" else part.to_pandas().to_csv("part")
        store.files.put("part", f"bucket/pr_{name}.{suffix}")
    assert run(f"return-level s3://bucket/pr_*.{suffix} -o out.nc {LEVELS}") == 0
    assert_holds_levels("out.nc", rain)


def test_a_covariate_at_a_url(store):
    Path("gmst.csv").write_text(
        "year,a,b\n" + "".join(f"{y},0,{y % 7}\n" for y in range(2001, 2021))
    )
    store.files.put("gmst.csv", "bucket/gmst.csv")
    for name, place in {"near": "", "far": "s3://bucket/"}.items():
        assert run(f"fit in.zarr -o {name}.nc --covariate {place}gmst.csv:b {LEVELS}") == 0
    xr.testing.assert_equal(xr.load_dataset("near.nc"), xr.load_dataset("far.nc"))


@pytest.mark.parametrize("lists_folders", [False, True])
def test_a_web_server(rain, tmp_path, monkeypatch, lists_folders):
    class Unlisted(SimpleHTTPRequestHandler):
        def list_directory(self, path):
            self.send_error(404)

    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    handler = SimpleHTTPRequestHandler if lists_folders else Unlisted
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=tmp_path))
    with serving(server) as address:
        assert run(f"return-level {address}/in.zarr -o out.nc {LEVELS} --resume") == 0
    assert_holds_levels("out.nc", rain)


def test_worker_processes_read_netcdf_from_a_store_and_all_end_well(store, rain):
    rain.to_netcdf("in.nc")
    store.files.put("in.nc", "bucket/in.nc")
    line = f"return-level s3://bucket/in.nc -o s3://bucket/out.zarr {LEVELS} --workers 1"
    job = subprocess.run(
        [sys.executable, "-m", "xboot", *line.split()], capture_output=True, text=True
    )
    assert job.returncode == 0 and job.stderr.splitlines()[-1].startswith("xboot: 3 cells")
    assert_holds_levels("s3://bucket/out.zarr", rain)


@pytest.mark.parametrize(
    "files", ["s3://bucket/in.zarr -o out.nc", "in.zarr -o s3://bucket/out.zarr --resume"]
)
def test_a_refusal_names_the_url(store, files, capsys):
    store.denies = lambda method, path: True
    assert run(f"kz {files} --window 3") == 1
    assert re.search("Cannot reach s3://bucket/.*zarr: .*credentials", capsys.readouterr().err)


@pytest.mark.parametrize(
    "denied",
    [
        r"GET /bucket/in.zarr/pr/1\.0",  # which must not pass for a gap
        r"PUT .*partial/out.zarr/pr/0",
        r"PUT .*partial/old/pr/0",
        r"PUT /bucket/out.zarr/station/0",
    ],
)
def test_a_failure_in_mid_job_leaves_the_old_output(store, denied):
    line = "block-maxima s3://bucket/in.zarr -o s3://bucket/out.zarr --overwrite"
    store.files.put("in.zarr", "bucket/out.zarr", recursive=True)
    before, seen = contents(store), []
    store.denies = lambda *asked: re.match(denied, " ".join(asked)) and not (seen or seen.append(1))
    assert run(f"{line} --method circular") == 1 and seen
    assert contents(store) == before


def test_a_store_that_is_lost_during_the_swap_is_mended_by_resuming(store, rain):
    assert run("kz in.zarr --window 3 -o s3://bucket/out.zarr") == 0
    line, lost = f"return-level in.zarr -o s3://bucket/out.zarr {LEVELS} --resume", []

    def denies(method, path):
        lost.extend([path] * (method == "PUT" and path.startswith("/bucket/out.zarr/upper/0")))
        return lost

    before, store.denies = contents(store), denies
    assert run(f"{line} --overwrite") == 1
    store.denies = None
    with pytest.raises(FileNotFoundError):
        xr.open_zarr("s3://bucket/out.zarr", storage_options={"use_listings_cache": False})
    assert run(line) == 2 and before.items() <= contents(store).items()
    assert run(f"{line} --overwrite") == 0
    assert_holds_levels("s3://bucket/out.zarr", rain)
    assert store.files.ls("bucket") == ["bucket/in.zarr", "bucket/out.zarr"]


def test_resuming_notices_a_changed_object(store, capsys):
    line = f"return-level s3://bucket/in.zarr -o s3://bucket/out.zarr {LEVELS} --resume"
    store.denies = lambda method, path: method == "PUT" and path.endswith("placing")
    assert run(line) == 1
    store.files.pipe("bucket/in.zarr/pr/0.0", store.files.cat("bucket/in.zarr/pr/0.0")[::-1])
    assert run(line) == 2 and "s3://bucket/in.zarr has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "status", "message"),
    [
        ("s3://bucket/none.zarr -o out.nc", 2, "No file matches s3://bucket/none.zarr"),
        ("s4://bucket/in.zarr -o out.nc", 2, "Protocol not known: s4"),
        ("in.zarr -o s3://bucket/out.nc", 2, "Only Zarr is written to a URL"),
        ("s3://bucket/in.zarr -o s3://bucket/in.zarr --overwrite", 2, "is also an input"),
        ("in.zarr -o s3://bucket/in.zarr", 2, "Pass --overwrite"),
        ("in.zarr -o s3://absent/out.zarr", 1, "Cannot write s3://absent/out.zarr"),
    ],
)
def test_mistakes(store, files, status, message, capsys):
    before = contents(store)
    assert run(f"kz {files} --window 3") == status and message in capsys.readouterr().err
    assert contents(store) == before and not store.files.exists("absent")


def test_each_format_of_zarr_is_written_from_the_other(rain):
    assert run("kz in.zarr --window 3 -o three.zarr --zarr-format 3") == 0
    assert json.loads(Path("three.zarr/zarr.json").read_text())["zarr_format"] == 3
    assert run("kz three.zarr --window 1 -o two.zarr") == 0 and Path("two.zarr/.zgroup").exists()
    xr.testing.assert_allclose(xr.load_dataarray("two.zarr"), rain.boot.kz(3))
    with pytest.raises(SystemExit):
        run("kz in.zarr --window 3 -o out.nc --zarr-format 3")


def test_secrets_are_not_repeated():
    said = "read https://me:word@127.0.0.1/a.nc?signature=1 and s3://bucket/pr_??.nc"
    assert without_secrets(said) == "read https://127.0.0.1/a.nc and s3://bucket/pr_??.nc"
