import ast
from collections import Counter
from pathlib import Path

import pytest

import xboot

ROOT = Path(xboot.__file__).parent
LAYERS = ["_version", "_kernels", "_plumbing", "_analyses"]  # all else is the top
# Libraries, and the only part of the package that may import each.
CONFINED = {
    "dask": "_plumbing/graphs",
    "distributed": "_plumbing/graphs",
    "cftime": "_plumbing/timeaxis",
    "numba": "_kernels",
    "llvmlite": "_kernels",
}


def height(name):
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            yield from (module + alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("name", sorted(p.relative_to(ROOT).as_posix() for p in ROOT.rglob("*.py")))
def test_imports_keep_to_the_layers(name):
    layer = name.split("/")[0]
    for library, *inner in imports(ROOT / name):
        assert name.startswith(CONFINED.get(library, ""))
        assert not (layer == "_kernels" and library in ("xarray", "pandas"))
        assert library != "xboot" or height(inner[0] if inner else "") <= height(layer)


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 50 and [name for name, count in names.items() if count > 1] == []
