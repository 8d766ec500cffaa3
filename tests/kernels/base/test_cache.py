"""The cache of compiled code, tried on a small package that has a copy of it."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from llvmlite.binding import get_host_cpu_features

from xboot._kernels.base import cache, jit
from xboot._kernels.summaries.weighted_sums import two_sum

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
# Says when it starts to compile the kernel, and then waits for a line.
PAUSED = """
from numba.core import event
class Pause(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"].py_func.__name__ == "scaled":
            print("compiling", flush=True)
            input()
    def on_end(self, ended):
        pass
event.register("numba:compile", Pause())
"""
# Says when it finds the lock taken.
WAITING = """
import locket, time
def sleep(seconds):
    locket.sleep = time.sleep
    print("waiting", flush=True)
locket.sleep = sleep
"""
PROGRAM = """
import sys
sys.modules["scipy"] = None  # which Numba would spend a third of each run on
exec(sys.argv[1])
from xboot._kernels.scaling import scaled
print([scaled(kind(2)) for kind in map(eval, sys.argv[2:])], sum(scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def kernels(tmp_path):
    folder = tmp_path / "xboot" / "_kernels"
    (folder / "base").mkdir(parents=True)
    for module in (cache, jit):
        shutil.copy(module.__file__, folder / "base")
    (folder.parent / "__init__.py").touch()
    (folder / "helper.py").write_text(HELPER.format(2))
    (folder / "scaling.py").write_text(KERNEL)
    return folder


def start(kernels, *kinds, first="", **environment):
    inherited = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")}
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(kernels.parents[1] / "home"))
    return subprocess.Popen(
        [sys.executable, "-B", "-c", PROGRAM, first, *kinds],
        cwd=kernels.parents[1],
        env=inherited | home | environment,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process, complaint=None):
    printed, logged = process.communicate(timeout=120)
    lines = [line for line in logged.splitlines() if line != jit.COMPILING]
    assert [complaint in line for line in lines] == [True] if complaint else not lines
    return printed.strip()


def cached(kernels):
    return sorted(Path(kernels, "__pycache__").glob("*.kernel"))


def test_two_cold_processes_fill_one_cache(kernels):
    cold = [start(kernels, "int"), start(kernels, "float")]
    assert [output(process) for process in cold] == ["[4] 0", "[4.0] 0"]
    assert output(start(kernels, "int", "float")) == "[4, 4.0] 2"


def test_kernels_run_where_no_cache_can_be_written(kernels):
    blocked = kernels / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    process = start(kernels, "int", "float", XDG_CACHE_HOME=str(blocked), HOME=str(blocked))
    assert output(process, "Set NUMBA_CACHE_DIR") == "[4, 4.0] 0"


def test_a_read_only_cache_is_read_and_the_home_folder_takes_the_rest(kernels):
    output(start(kernels, "int"))
    read_only = """
import tempfile
plain = tempfile.TemporaryFile
tempfile.TemporaryFile = lambda dir: plain(dir=dir / "absent" if dir.name == "__pycache__" else dir)
"""
    runs = [output(start(kernels, "int", "float", first=read_only)) for _ in range(2)]
    assert runs == ["[4, 4.0] 1", "[4, 4.0] 2"] and len(cached(kernels)) == 1


def test_an_upgraded_helper_is_noticed_even_after_a_failed_write(kernels):
    assert output(start(kernels, "int")) == "[4] 0"
    old, helper = cached(kernels), kernels / "helper.py"
    stamp = helper.stat().st_mtime_ns
    helper.write_text(HELPER.format(3))
    os.utime(helper, ns=(stamp, stamp))  # as installers that fix the dates leave it
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert output(start(kernels, "int", first=full_disk), "free space") == "[6] 0"
    assert cached(kernels) == old
    assert output(start(kernels, "int")) == "[6] 0"
    assert len(cached(kernels)) == 1 and cached(kernels) != old


def test_a_damaged_file_is_compiled_again(kernels):
    output(start(kernels, "int"))
    (path,) = cached(kernels)
    whole = path.read_bytes()
    path.write_bytes(whole[:1000] + bytes(500) + whole[1500:])
    assert [output(start(kernels, "int")) for _ in range(2)] == ["[4] 0", "[4] 1"]


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_change_to_numbas_private_names_costs_only_the_cache(kernels, name):
    first = f"import numba; del numba.core.compiler.CompileResult.{name}"
    output(start(kernels, "int"))
    printed = output(start(kernels, "int", "float", first=first), "older Numba")
    assert printed.startswith("[4, 4.0]")


@pytest.mark.parametrize("dies", [False, True])
def test_a_process_waits_for_the_one_that_compiles_and_survives_it(kernels, dies):
    with start(kernels, "int", first=PAUSED) as holder:
        assert holder.stdout.readline() == "compiling\n"
        waiter = start(kernels, "int", first=WAITING)
        assert waiter.stdout.readline() == "waiting\n"
        if dies:
            holder.kill()
        holder.communicate("\n")
    assert output(waiter) == ("[4] 0" if dies else "[4] 1")


def test_a_file_system_without_locks_still_caches(kernels):
    first = "import fcntl, os; fcntl.flock = lambda *given: os.close(-1)"
    assert [output(start(kernels, "int", first=first)) for _ in range(2)] == ["[4] 0", "[4] 1"]


def test_a_failed_compilation_frees_its_lock(kernels):
    first = """
import contextlib, locket, numba, pathlib
from xboot._kernels.scaling import scaled
with contextlib.suppress(numba.TypingError):
    scaled(None)
(path,) = pathlib.Path().rglob("*.lock")
with locket.lock_file(str(path), timeout=0):
    pass
"""
    assert output(start(kernels, "int", first=first)) == "[4] 0"


@pytest.mark.parametrize(
    "line", ["from xboot._kernels import two as constants", "from . import two as constants"]
)
def test_an_edit_discards_only_what_imports_it(kernels, line):
    (kernels / "helper.py").write_text(line + HELPER.format("constants.VALUE"))
    (kernels / "two.py").write_text("VALUE = 2")
    assert output(start(kernels, "int")) == "[4] 0"
    (kernels / "unrelated.py").write_text("from xboot._kernels import scaling")
    assert output(start(kernels, "int")) == "[4] 1"
    (kernels / "two.py").write_text("VALUE = 3")
    assert output(start(kernels, "int")) == "[6] 0"


def test_options_are_part_of_the_key(kernels):
    first = """
from xboot._kernels import scaling
from xboot._kernels.base.jit import summing_kernel
summing_kernel(scaling.scaled.py_func)(2)
"""
    assert output(start(kernels, "int", first=first)) == "[4] 0"
    assert len(cached(kernels)) == 2


@jit.kernel
def rounding_error(total, term):
    return two_sum(total, term)[1]


@partial(jit.kernel, fastmath=True)
def careless_caller(total, term):
    return rounding_error(total, term)


def test_a_plain_kernel_does_not_inherit_fastmath():
    assert careless_caller(1.0, 1e-20) == rounding_error(1.0, 1e-20) == 1e-20


def test_closures_of_one_function_do_not_share_code():
    def times(factor):
        return jit.kernel(lambda x: factor * x)

    assert [times(factor)(1) for factor in (2, 3)] == [2, 3]


@pytest.mark.parametrize(("patience", "level", "lines"), [(0, 30, 1), (0, 40, 0), (1000, 30, 0)])
def test_a_long_compilation_is_announced_once(kernels, patience, level, lines):
    first = f"""
import logging
from xboot._kernels.base import jit
jit._PATIENCE_SECONDS = {patience}
logging.getLogger("xboot").setLevel({level})
"""
    cold, warm = (
        start(kernels, "int", "float", first=first, PYTHONWARNINGS="error").communicate()
        for _ in range(2)
    )
    assert cold == ("[4, 4.0] 0\n", f"{jit.COMPILING}\n" * lines)
    assert warm == ("[4, 4.0] 2\n", "")


@pytest.mark.parametrize(("cpu", "needs"), [("x86-64-v3", "fma"), ("x86-64-v4", "avx512vl")])
def test_shipped_code_is_loaded_only_where_the_processor_can_run_it(kernels, cpu, needs):
    host = get_host_cpu_features()
    if not host.get(needs):
        pytest.skip("this processor cannot run that code")
    common = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": cache.COMMON_CPUS[cpu]}
    output(start(kernels, "int", **common))
    (kernels / "__pycache__").rename(kernels / cache.SHIPPED.name)
    lesser = host.flatten().replace(f"+{needs},", f"-{needs},")
    runs = [
        start(kernels, "int", "float"),
        start(kernels, "int", NUMBA_CPU_FEATURES=lesser),
        start(kernels, "int", first="import numba; numba.__version__ += '.1'"),
    ]
    assert list(map(output, runs)) == ["[4, 4.0] 1", "[4] 0", "[4] 0"]
