"""Build the source distribution, and from it a wheel that carries compiled code."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from xboot._kernels.base.cache import COMMON_CPU, COMMON_FEATURES, SHIPPED

ROOT = Path(__file__).resolve().parents[1]


def python(*words, **options):
    subprocess.run([sys.executable, *map(str, words)], check=True, **options)


def runs_common_code():
    """Compiling calls each method, so this machine must be able to run what it makes."""
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    return all(features.get(each[1:]) for each in COMMON_FEATURES.split(","))


def compile_into(source, cache):
    settings = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | {
        "NUMBA_CPU_NAME": COMMON_CPU,
        "NUMBA_CPU_FEATURES": COMMON_FEATURES,
        "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that the user may not have
        "NUMBA_CACHE_DIR": str(cache),
        "PYTHONPATH": str(source),
    }
    python("-c", "import xboot; xboot.compile()", cwd=source, env=settings)
    shipped = source.joinpath(*SHIPPED.parts[-3:])
    shipped.mkdir()
    for path in cache.rglob("*.kernel"):
        shutil.move(path, shipped)
    if not any(shipped.iterdir()):
        sys.exit("No compiled code was cached, so the wheel would carry none.")


def main():
    if not runs_common_code():
        sys.exit(f"Build the wheel on a processor of the class {COMMON_CPU}.")
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        python("-m", "build", "--sdist", "--outdir", work / "dist", ROOT)
        shutil.unpack_archive(*(work / "dist").iterdir(), work / "source")
        (source,) = (work / "source").iterdir()
        compile_into(source, work / "cache")
        python("-m", "build", "--wheel", "--outdir", work / "dist", source)
        python("-m", "twine", "check", "--strict", *(work / "dist").iterdir())
        for old in ROOT.glob("dist/xboot-*.whl"):
            old.unlink()
        shutil.copytree(work / "dist", ROOT / "dist", dirs_exist_ok=True)


if __name__ == "__main__":
    main()
