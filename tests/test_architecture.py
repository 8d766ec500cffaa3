import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import xboot

ROOT = Path(xboot.__file__).parent
LAYERS = ["_version", "_kernels", "_plumbing", "_analyses"]  # all else is the top
# Libraries, and the only parts of the package that may import each.
CONFINED = {
    "dask": ("_plumbing/graphs", "_plumbing/chunks"),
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


def import_order(root):
    """Raises for a circle. Imports count wherever they stand, and so do the packages they run."""
    paths = {
        tuple(
            part
            for part in path.relative_to(root.parent).with_suffix("").parts
            if part != "__init__"
        ): path
        for path in root.rglob("*.py")
    }
    needs = {name: set() for name in paths}
    for name, path in paths.items():
        for parts in imports(path):
            run = [tuple(parts[:n]) for n in range(1, len(parts) + 1) if tuple(parts[:n]) in paths]
            # A module's own packages have begun to run already.
            needs[name].update(run[-1:], (each for each in run if each != name[: len(each)]))
    return list(TopologicalSorter(needs).static_order())


def test_imports_form_no_circle():
    order = import_order(ROOT)
    assert order.index(("xboot", "_plumbing", "series")) < order.index(
        ("xboot", "_plumbing", "graphs")
    )


def test_a_circle_is_found_through_a_package_and_under_type_checking(tmp_path):
    (tmp_path / "top" / "inner").mkdir(parents=True)
    (tmp_path / "top" / "outer.py").write_text("from top.inner.leaf import name")
    (tmp_path / "top" / "inner" / "leaf.py").write_text("name = 1")
    (tmp_path / "top" / "inner" / "__init__.py").write_text("if TYPE_CHECKING: import top.outer")
    with pytest.raises(CycleError):
        import_order(tmp_path / "top")


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 50 and [name for name, count in names.items() if count > 1] == []
