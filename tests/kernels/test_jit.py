import os
import subprocess
import sys

# Loads the module by its path, which spares each process the import of xarray.
PROGRAM = """
import runpy, sys
kernel = runpy.run_path(sys.argv[1])["kernel"]

@kernel
def double(x):
    return x + x

print([double(kind(2)) for kind in map(eval, sys.argv[2:])], sum(double.stats.cache_hits.values()))
"""


def start(folder, *kinds, **environment):
    from xboot._kernels import jit

    command = [sys.executable, folder / "program.py", jit.__file__, *kinds]
    inherited = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(command, env=inherited | environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate()[0].strip()


def test_two_cold_processes_fill_one_cache(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    cold = [start(tmp_path, "int"), start(tmp_path, "float")]
    assert [output(process) for process in cold] == ["[4] 0", "[4.0] 0"]
    assert output(start(tmp_path, "int", "float")) == "[4, 4.0] 2"


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    assert output(start(tmp_path, "int", XDG_CACHE_HOME=str(blocked), HOME=str(blocked))) == "[4] 0"
