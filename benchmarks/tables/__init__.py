"""Make the manual's tables from the rows that the studies keep in `benchmarks/results`.

A page marks each place with ``<!-- table: NAME -->`` and ``<!-- end -->``. The function of that
name yields the table's header, and then its rows.
"""

import re
from pathlib import Path

from benchmarks.tables import design, families, headlines, maxima, series, speed
from benchmarks.tables._figures import save

_ROOT = Path(__file__).parents[2]
PAGES = [_ROOT / "README.md", *sorted(_ROOT.glob("docs/*.md"))]
_PLACE = re.compile(r"^(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL | re.MULTILINE)
TABLES = {
    name: function
    for module in (design, families, headlines, maxima, series, speed)
    for name, function in vars(module).items()
    if getattr(function, "__module__", "") == module.__name__ and not name.startswith("_")
}


def markdown(name):
    header, *rows = (list(map(str, row)) for row in TABLES[name]())
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def with_tables(text):
    return _PLACE.sub(lambda place: f"{place[1]}\n{markdown(place[2])}\n{place[3]}", text)


def write_pages():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if (renewed := with_tables(text)) != text:
            page.write_text(renewed, encoding="utf-8")


def publish(module, tables):
    """Keep a module's tables under their names, and bring the manual up to date."""
    for name, table in tables.items():
        save(f"{module}/{name}", table)
    write_pages()
