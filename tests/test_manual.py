import pytest

from benchmarks import tables
from benchmarks.tables._figures import coverage, span

PAGES = [page for page in tables.PAGES if "\n<!-- table: " in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_are_those_of_the_kept_results(page):
    text = page.read_text("utf-8")
    assert tables.with_tables(text) == text, "Run python -m benchmarks.tables"


def test_every_table_stands_once():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in tables.TABLES if text.count(f"<!-- table: {name} -->") != 1] == []


def test_figures_are_ranges_that_show_a_shortfall():
    assert span([94.96, float("nan"), 95.04]) == "95.0"
    assert span([-3, 12], 0) == "-3 to 12"
    assert coverage([90, 97.25]) == "90.0-97.2"
    assert coverage([89.9, 97]) == "**89.9-97.0**"
