"""The cache of compiled code, tried on a small package that has a copy of it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from xboot._kernels.base import cache, jit

HELPER = """
from xboot._kernels.base.jit import inline

@inline
def factor():
    return {}
"""
KERNEL = """
from xboot._kernels.helper import factor
from xboot._kernels.base.jit import kernel

@kernel
def scaled(x):
    return x * factor()
"""
PROGRAM = """
import sys
exec(sys.argv[1])
from xboot._kernels.scaling import scaled
print([scaled(kind(2)) for kind in map(eval, sys.argv[2:])], sum(scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def kernels(tmp_path):
    folder = tmp_path / "xboot" / "_kernels"
    folder.mkdir(parents=True)
    for module in (cache, jit):
        shutil.copy(module.__file__, folder)
    (folder.parent / "__init__.py").touch()
    (folder / "helper.py").write_text(HELPER.format(2))
    (folder / "scaling.py").write_text(KERNEL)
    return folder


def start(kernels, *kinds, first="", **environment):
    inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", PROGRAM, first, *kinds],
        cwd=kernels.parents[1],
        env=inherited | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process):
    return process.communicate()[0].strip()


def cached(kernels):
    return sorted(Path(kernels, "__pycache__").iterdir())


def test_two_cold_processes_fill_one_cache(kernels):
    cold = [start(kernels, "int"), start(kernels, "float")]
    assert [output(process) for process in cold] == ["[4] 0", "[4.0] 0"]
    assert output(start(kernels, "int", "float")) == "[4, 4.0] 2"


def test_kernels_run_where_no_cache_can_be_written(kernels):
    blocked = kernels / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    assert output(start(kernels, "int", XDG_CACHE_HOME=str(blocked), HOME=str(blocked))) == "[4] 0"


def test_an_upgraded_helper_is_noticed_even_after_a_failed_write(kernels):
    assert output(start(kernels, "int")) == "[4] 0"
    old, helper = cached(kernels), kernels / "helper.py"
    stamp = helper.stat().st_mtime_ns
    helper.write_text(HELPER.format(3))
    os.utime(helper, ns=(stamp, stamp))  # as installers that fix the dates leave it
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert output(start(kernels, "int", first=full_disk)) == "[6] 0"
    assert cached(kernels) == old
    assert output(start(kernels, "int")) == "[6] 0"
    assert len(cached(kernels)) == 1 and cached(kernels) != old


def test_a_damaged_file_is_compiled_again(kernels):
    output(start(kernels, "int"))
    (path,) = cached(kernels)
    whole = path.read_bytes()
    path.write_bytes(whole[:1000] + bytes(500) + whole[1500:])
    assert [output(start(kernels, "int")) for _ in range(2)] == ["[4] 0", "[4] 1"]


@pytest.mark.parametrize("change", ["del c.FunctionCache", "del c.CompileResultCacheImpl.reduce"])
def test_a_change_to_numbas_private_classes_costs_only_the_cache(kernels, change):
    first = f"import numba.core.ccallback, numba.core.caching as c; {change}"
    assert output(start(kernels, "int", first=first)) == "[4] 0"
