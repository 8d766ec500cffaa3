"""Build the source distribution, and from it a wheel that carries compiled code."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from llvmlite.binding import get_host_cpu_features

from xboot._kernels.base.cache import SHIPPED, runnable

ROOT = Path(__file__).resolve().parents[1]


def python(*words, **options):
    subprocess.run([sys.executable, *map(str, words)], check=True, **options)


def compile_for(cpu, source, cache):
    settings = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | {
        "NUMBA_CPU_NAME": cpu[0],
        "NUMBA_CPU_FEATURES": cpu[1],
        "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that the user may not have
        "NUMBA_CACHE_DIR": str(cache),
        "PYTHONPATH": str(source),
    }
    python("-c", "import xboot; xboot.compile()", cwd=source, env=settings)


def compile_into(source, cache, cpus):
    with ThreadPoolExecutor() as pool:
        list(pool.map(partial(compile_for, source=source, cache=cache), cpus))
    shipped = source.joinpath(*SHIPPED.parts[-3:])
    shipped.mkdir()
    for path in cache.rglob("*.kernel"):
        shutil.move(path, shipped)
    if not any(shipped.iterdir()):
        sys.exit("No compiled code was cached, so the wheel would carry none.")


def main():
    # Compiling calls each method, so this machine must be able to run what it makes.
    if not (cpus := runnable(get_host_cpu_features().flatten())):
        sys.exit("Build the wheel on an x86-64 processor with AVX2, and best with AVX-512.")
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        python("-m", "build", "--sdist", "--outdir", work / "dist", ROOT)
        shutil.unpack_archive(*(work / "dist").iterdir(), work / "source")
        (source,) = (work / "source").iterdir()
        compile_into(source, work / "cache", cpus)
        python("-m", "build", "--wheel", "--outdir", work / "dist", source)
        python("-m", "twine", "check", "--strict", *(work / "dist").iterdir())
        for old in ROOT.glob("dist/xboot-*.whl"):
            old.unlink()
        shutil.copytree(work / "dist", ROOT / "dist", dirs_exist_ok=True)


if __name__ == "__main__":
    main()
