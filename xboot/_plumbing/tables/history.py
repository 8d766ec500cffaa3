"""Read a river's history from a table of spans."""

import os
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xboot._kernels.base.jit import Array
from xboot._plumbing.locations import located
from xboot._plumbing.tables import read_numbers, rows
from xboot._plumbing.tables.rows import TextTable

PARTS = ("threshold", "lower", "upper")
MOST_YEARS = 20_000


def read_history(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read the option ``history`` from a CSV file with a row for each span of years or flood.

    Parameters
    ----------
    path : str or path
        It has the columns ``first_year``, ``last_year``, ``threshold``, ``lower`` and ``upper``,
        and for several rivers ``station``. A span has a threshold, and a flood has one year and
        both bounds. Rows whose ``kind`` is ``gauged`` belong to the record, and are passed over.
        Units may follow a column's name, in brackets.

    Returns
    -------
    xarray.Dataset
        ``threshold``, ``lower`` and ``upper`` along ``year``, and along any ``station``.

    Examples
    --------
    >>> import pathlib, tempfile, xboot
    >>> lines = ["first_year,last_year,threshold,lower,upper", "1850,1949,900,,", "1882,,,950,1200"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "history.csv")
    ...     _ = path.write_text("\\n".join(lines))
    ...     history = xboot.read_history(path)
    >>> history.sel(year=1882).to_dataarray().values.tolist()
    [900.0, 950.0, 1200.0]
    """
    table = rows.headed_table(located(path), "span or flood")
    if (kind := rows.place_of("kind", table.names)) is not None:
        table = replace(table, cells=table.cells[table.cells[kind].str.lower() != "gauged"])
    columns = {name: rows.column_of(name, table) for name in ("first_year", "last_year", *PARTS)}
    first, last, *parts = (_numbers(table, place) for place in columns.values())
    last, lines = np.where(np.isnan(last), first, last), table.cells.index
    for is_wrong, why in (
        (~((first % 1 == 0) & (last % 1 == 0) & (first <= last)), "needs whole years in order"),
        (
            ~np.isnan(parts[1:]).all(axis=0) & (first < last),
            "gives one flood several years. A span's level goes under threshold",
        ),
        (np.isnan(parts).all(axis=0), "has neither a threshold nor a flood"),
    ):
        if is_wrong.any():
            raise ValueError(f"Line {lines[is_wrong][0]} of {path} {why}.")
    if lines.empty or last.max() - first.min() >= MOST_YEARS:
        raise ValueError(f"{path} must hold spans or floods, within {MOST_YEARS:,} years.")

    naming = [i for i, name in enumerate(table.names) if rows.STATION_NAME.fullmatch(name)]
    cells, stations = pd.factorize(table.cells[naming[0]] if naming else np.zeros(len(lines)))
    years = np.arange(int(first.min()), int(last.max()) + 1)
    found = np.full((len(PARTS), len(stations), len(years)), np.nan)
    for line, cell, start, stop, *given in zip(lines, cells, first, last, *parts, strict=True):
        own, new = found[:, cell, int(start) - years[0] : int(stop) - years[0] + 1], np.c_[given]
        if ((own < new) | (own > new)).any():
            raise ValueError(f"Line {line} of {path} says otherwise of a year than one before it.")
        own[...] = np.fmax(own, new)
    history = xr.Dataset(coords={"station": np.array(stations, object), "year": years})
    for name, values in zip(PARTS, found, strict=True):
        units = re.search(r"[(\[](.+)[)\]]", table.names[columns[name]])
        history[name] = ("station", "year"), values, {"units": units[1]} if units else {}
    return history if naming else history.squeeze("station", drop=True)


def _numbers(table: TextTable, place: int) -> Array:
    column = table.cells[place]
    is_open = column.str.lower().isin(["inf", "infinity"]).to_numpy()
    rows.check_points(column, table)
    numbers = read_numbers(replace(table, cells=column.mask(is_open, "").to_frame()), [place])
    return np.where(is_open, np.inf, numbers)
