"""Read climate indices from text tables, as their publishers lay them out."""

import codecs
import os
from pathlib import Path

import numpy as np
import xarray as xr

from xboot._plumbing.tables import columns, values
from xboot._plumbing.tables.rows import split_table
from xboot._plumbing.tables.stamps import month_starts, read_stamps

__all__ = ["is_table", "read_index"]

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".data")
_OTHER_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".grib", ".grib2", ".grb", ".grb2", ".json")


def read_index(path: str | os.PathLike[str], column: str | None = None) -> xr.DataArray:
    """Read a climate index from a text table of NASA, NOAA, the Met Office, KNMI or your own.

    Titles, comments and remarks are skipped. Codes such as -99.99 become NaN, with a warning.
    :doc:`/indices` lists the layouts.

    Parameters
    ----------
    path : str or path-like
        A file whose columns are separated by commas, semicolons, tabs, bars or spaces.
    column : str, optional
        The name of a column, in any case, or its number from ``"1"`` if there is no header. By
        default the only column of numbers, or all twelve months if a row holds a year.

    Returns
    -------
    xarray.DataArray
        Floats in the order of time: along whole numbers ``year`` for a yearly table, and else
        along the dates ``time``, with each month on its first day. It is named after its column,
        or else after the file, and has ``units`` and ``long_name`` if the file states them.

    Raises
    ------
    ValueError
        If the table could be read in more than one way.

    Examples
    --------
    >>> import pathlib, tempfile, xboot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "synthetic.txt")
    ...     _ = path.write_text("YR MON ANOM\\n1990 11 0.25\\n1990 12 -0.5\\n")
    ...     index = xboot.read_index(path)
    >>> index.name, index.sel(time="1990-12-01").item()
    ('ANOM', -0.5)
    """
    table = split_table(Path(path).expanduser())
    stamps, time_places = read_stamps(table)
    names = columns.value_names(table, time_places)
    is_yearly = stamps.dtype.kind == "i"
    places = columns.month_places(names, table) if is_yearly and column is None else []
    if places:
        name, is_only_series = "", True
        stamps = month_starts(stamps[:, None], np.arange(1, 13)).ravel()
    else:
        places = [columns.choose(names, column, table)]
        name = names[places[0]] if table.names else ""
        is_only_series = places == columns.series_among(names, table)
    numbers = values.without_codes(values.read_numbers(table, places), table)
    numbers, attrs = values.with_units(numbers, name, table, is_only_series)
    coords = {"year": stamps} if stamps.dtype.kind == "i" else {"time": stamps.astype("M8[us]")}
    index = xr.DataArray(numbers, coords, name=name or table.path.stem, attrs=attrs)
    return index.sortby(list(coords))


def is_table(path: Path) -> bool:
    """Whether this is a text table, and not NetCDF, GRIB or Zarr, which may have any suffix."""
    suffix = path.suffix.lower()
    if not path.is_file():
        return not path.exists() and suffix in _TEXT_SUFFIXES
    with path.open("rb") as file:
        start = file.read(1024)
    is_text = b"\0" not in start or start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if start.startswith((b"CDF", b"\x89HDF", b"GRIB")) and not is_text:
        return False
    return suffix in _TEXT_SUFFIXES or (is_text and suffix not in _OTHER_SUFFIXES)
