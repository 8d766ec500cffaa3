"""Warming the cache, and hearing of compilation on workers."""

import inspect
import logging
import subprocess
import sys
import threading

import pytest

import xboot
from xboot import _compile
from xboot._cli import main
from xboot._kernels.base import jit

ORDINARY_CALLS = """
import numpy as np, xarray as xr, xboot
from numba.core import event

values = np.random.default_rng(1).normal(size=(20, 900))
data = xr.DataArray(values, {"time": xr.date_range("1990", periods=900)}, ("cell", "time"))
with event.install_recorder("numba:compile") as compilations:
    for x in (data, data.T.astype("f4", order="C"), data.where(data < 2), data[0]):
        x.boot.circmax(50), x.chunk(time=100).boot.circmax(50).compute()
print(len(compilations.buffer))
"""
FIRST_FITS = """
import gc, numpy as np, xarray as xr, xboot
from numba.core import event

gc.disable()  # compiling keeps millions of objects alive
values = np.random.default_rng(1).gumbel(size=(9000, 20))
data = xr.DataArray(values, {"time": xr.date_range("1990", periods=9000)}, ("time", "cell"))
for call in (
    lambda: data.boot.return_level(),
    lambda: data.boot.attribution(8, covariate="time", counterfactual=1990),
    lambda: data.boot.return_level([10, 50], dist="gumbel", method="disjoint", n_boot=50),
    lambda: data.boot.return_level(covariate="time", model="shift_scale"),
):
    with event.install_recorder("numba:compile") as compilations:
        call()
    started = [each.data["dispatcher"].py_func for _, each in compilations.buffer if each.is_start]
    print(sum(each.__module__.startswith("xboot") for each in started))
"""


@pytest.fixture(autouse=True)
def nothing_said_yet(monkeypatch):
    monkeypatch.setattr(jit, "said", set())


def test_every_method_can_be_compiled():
    methods = inspect.getmembers(xboot.BootAccessor, inspect.isfunction)
    assert set(_compile._CALLS) == {name for name, _ in methods if not name.startswith("_")}


def test_after_the_command_a_new_process_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    subprocess.run([sys.executable, "-m", "xboot", "compile", "circmax"], check=True)
    assert subprocess.check_output([sys.executable, "-c", ORDINARY_CALLS], text=True) == "0\n"


def test_the_first_fits_compile_few_specialisations(tmp_path, monkeypatch):
    """Each costs a newcomer about half a second. Disjoint maxima add one, and other models none."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_OPT", "0")  # which is quicker, and counts the same
    counts = subprocess.check_output([sys.executable, "-c", FIRST_FITS], text=True).split()
    level, attribution, *others = map(int, counts)
    assert 0 < level <= 34 and 0 < attribution <= 7 and others == [1, 0]


def test_workers_can_compile(client):
    assert list(client.run(xboot.compile, "circmax").values()) == [None, None]


def test_an_unknown_method_is_refused(capsys):
    assert main(["compile", "kz", "return-levl"]) == 2
    assert "Did you mean 'return_level'?" in capsys.readouterr().err


def test_a_star_import_leaves_the_builtin_alone():
    names = {}
    exec("from xboot import *", names)
    assert "significant" in names and "compile" not in names


def test_the_client_hears_its_workers_once(client, caplog):
    def speak():
        from xboot._kernels.base import jit

        for message in ("Slow", "Slow", "No cache: here", "No cache: there"):
            jit.messenger()(message)

    heard_all = threading.Event()
    caplog.set_level(logging.WARNING, "xboot")
    caplog.handler.addFilter(lambda record: record.msg != "End" or heard_all.set())
    with client.as_current():
        xboot.simulate.armax(2, seed=0).boot.block_maxima()
    for worker in client.nthreads():
        client.submit(speak, workers=[worker], pure=False).result()
    client.log_event("xboot", "End")
    assert heard_all.wait(60)
    caplog.handler.filters.pop()
    heard = [each.msg for each in caplog.records if each.name == "xboot"]
    assert [each for each in heard if each != jit.COMPILING] == ["Slow", "No cache: here"]


def test_the_command_prints_the_log_as_its_own_lines(monkeypatch, caplog, capsys):
    caplog.set_level(logging.WARNING, "xboot")
    monkeypatch.setattr("xboot._cli.run_demo", lambda arguments: jit.say(jit.COMPILING))
    assert main(["demo"]) == 0
    assert capsys.readouterr().err == f"xboot: {jit.COMPILING}\n"
