"""Find and open the input files."""

import contextlib
import importlib.util
import os
import warnings
from argparse import Namespace
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xboot._cli.arguments import CSV_FLAGS, predictors_of
from xboot._cli.gauges import read_gauges
from xboot._cli.joining import joined
from xboot._plumbing import datasets, locations, places, tables, timeaxis
from xboot._plumbing.graphs.cluster import reading_chunks
from xboot._plumbing.locations import is_url, is_zarr
from xboot._plumbing.units import as_rain

RESULT_SUFFIXES = (".nc", ".nc4", ".zarr")


def find_inputs(patterns: Sequence[str]) -> list[Path]:
    """Absolute paths, as workers may run in another folder."""
    paths: list[Path] = []
    for pattern in patterns:
        path = locations.located(pattern)
        with locations.reaching(path):
            is_there = path.exists() or is_zarr(path) if is_url(path) else os.path.exists(path)
            matches = [path] if is_there else locations.matching(pattern)
        if not matches:
            raise FileNotFoundError(f"No file matches {pattern}.")
        paths += map(locations.absolute, matches)
    return list(dict.fromkeys(paths))


def find_one(pattern: str, taker: str) -> Path:
    path, *others = find_inputs([pattern])
    if others:
        raise ValueError(f"{taker} takes one file, and {pattern} matches several.")
    return path


def open_input(paths: Sequence[Path], arguments: Namespace) -> xr.Dataset:
    """The record that a command is about."""
    if are_gauges(paths, arguments):
        if arguments.function == "idf" and as_rain(arguments.units or "1") is None:
            raise ValueError(
                "idf must know what the values are. Give --units mm for the amount in each step, "
                "or a rate such as --units mm/h."
            )
        return read_gauges(paths, arguments.variable, arguments)
    if given := [name.replace("_", "-") for name in CSV_FLAGS if getattr(arguments, name)]:
        raise ValueError(f"--{given[0]} is for input in CSV files only. Leave it out.")
    record = open_record(paths, arguments.variable, arguments.dim, arguments.engine)
    if wanted := [name for name in predictors_of(arguments) if name not in record.variables]:
        with open_file(paths[0], arguments.engine) as file:
            record.coords.update({k: file[k].variable.load() for k in wanted if k in file})
    return record


def are_gauges(paths: Sequence[Path], arguments: Namespace) -> bool:
    are_text = [arguments.engine is None and tables.is_table(path) for path in paths]
    if any(are_text) and not all(are_text):
        text, other = (paths[are_text.index(each)] for each in (True, False))
        raise ValueError(f"{text} is text and {other} is not. Give files of one kind.")
    return all(are_text)


def open_record(
    paths: Sequence[Path],
    variable: str | None,
    dim: str,
    engine: str | None,
    chooser: str = "--variable",
) -> xr.Dataset:
    """One variable from all the files, joined along time, with what describes it as coordinates."""
    first = _open_variable(paths[0], variable, dim, engine, chooser)
    (name,) = map(str, first.data_vars)
    if len(paths) == 1 or dim not in first.dims:
        return first
    others = ((str(path), _open_variable(path, name, dim, engine, chooser)) for path in paths[1:])
    return joined((str(paths[0]), first), others, dim)


def time_dimension(path: Path, usual: str, engine: str | None, variable: str | None) -> str:
    """What a further file calls time, which need not be what the input does."""
    with open_file(path, engine, variable) as dataset:
        if usual in dataset.coords and dataset[usual].ndim:
            return usual
        return timeaxis.time_dimension(dataset, usual) or usual


def open_chunked(
    path: Path, name: str, names: Sequence[Hashable], engine: str | None = None
) -> xr.Dataset:
    """One of a file's variables alone, as automatic chunks fail on those that hold text."""
    with reading_chunks() as chunks:
        unused = [each for each in names if each != name]
        return open_file(path, engine, name, chunks=chunks, drop_variables=unused)


def _open_variable(
    path: Path, variable: str | None, dim: str, engine: str | None, chooser: str
) -> xr.Dataset:
    with open_file(path, engine, variable) as whole:
        names = datasets.candidates(whole, dim)
        if variable is None and len(names) != 1:
            holder = "the input" if chooser == "--variable" else path.name
            raise ValueError(f"Choose a variable with {chooser}; {holder} has {names}.")
        name = variable or names[0]
        if name not in whole.data_vars:
            raise ValueError(f"{path} has no variable {name!r}. Choose from {names}.")
        laid_out = datasets.by_station(whole, name, dim)
        whole = laid_out or whole
        dataset = datasets.variable_of(whole, name, dim).to_dataset().assign_attrs(whole.attrs)
        if bounds := datasets.bounds_name(whole, dim):
            dataset = dataset.assign_coords({bounds: whole.variables[bounds]})
        if dim in dataset.coords and dataset[dim].ndim == 1:
            dataset = dataset.assign_coords(places.fixed_places(dataset[name], *dataset[dim].dims))
        for each in dataset.coords.values():
            each.variable.load()
        if laid_out:
            return timeaxis.with_dates(dataset.assign({name: dataset[name].load().chunk()}))
    # Its chunks open it again. HDF5 can crash if a file with text is opened while it is still open.
    with open_chunked(path, name, list(whole.variables), engine) as chunked:
        dataset[name] = chunked.variables[name]
    try:
        dataset = timeaxis.with_dates(dataset)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"Cannot read the dates in {path}: {error}") from error
    return _along(dataset, name, dim)


def _along(dataset: xr.Dataset, name: str, dim: str) -> xr.Dataset:
    """Make a dimension of a lone date, or of the valid times of forecasts and their steps."""
    if dim in dataset.dims or dim not in dataset.coords:
        return dataset
    spanned = dataset[dim].dims
    if not spanned:
        keys = filter(None, (name, dim, datasets.bounds_name(dataset, dim)))
        grown = {key: dataset.variables[key].set_dims((dim, *dataset[key].dims)) for key in keys}
        values = grown.pop(name)
        return dataset.drop_vars([name, *grown]).assign_coords(grown).assign({name: values})
    stacked = dataset.stack({"_steps": spanned}, create_index=False).swap_dims(_steps=dim)
    return stacked.transpose(dim, ...)


def open_file(
    path: Path, engine: str | None, variable: str | None = None, **options: Any
) -> xr.Dataset:
    engine = engine or _engine(path)
    source: Any = path  # or a store, which xarray's annotations leave out
    if engine == "zarr":
        # Each request to a store takes long, and a web server may not list its files.
        source = zarr_store(path, read_only=True)
        options["consolidated"] = None if is_url(path) else False
    elif is_url(path):
        source = path.open("rb")
    elif engine == "cfgrib":
        # No index is left beside the input. Naming the variable lets a file mix kinds of level.
        keys = {"cfVarName": variable} if variable else {}
        options |= {"indexpath": "", "filter_by_keys": keys, "errors": "raise"}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            dataset = xr.open_dataset(
                source, engine=engine, decode_times=False, decode_timedelta=False, **options
            )
    except Exception as error:  # each engine has errors of its own
        cause = getattr(error, "strerror", None) or error
        if "multiple values for unique key" in str(error) or "key present and new" in str(error):
            cause = "it mixes levels or times. Choose a variable with --variable"
        raise ValueError(f"Cannot read {path} with the engine {engine!r}: {cause}.") from error
    if is_url(path):
        dataset.set_close(None)  # its chunks could not open it again
    return dataset


def zarr_store(path: Path, read_only: bool = False) -> Any:
    """Given the bare path, Zarr would take one with "::" in it for a chain of URLs."""
    from zarr.storage import FsspecStore, LocalStore  # slow to import

    if is_url(path):
        return FsspecStore.from_url(str(path), dict(locations.FRESH), read_only=read_only)
    return LocalStore(path, read_only=read_only)


def _engine(path: Path) -> str:
    if is_zarr(path):
        return "zarr"
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(4)
        if is_url(path):
            return _engine_for_url(path, start)
        if start == b"GRIB" and not importlib.util.find_spec("cfgrib"):
            raise ValueError(f"{path} is GRIB, which needs cfgrib: pip install cfgrib")
        if start in (b"GRIB", b"\x89HDF") or start.startswith(b"CDF"):
            return "cfgrib" if start == b"GRIB" else "netcdf4"
    for name, backend in xr.backends.list_engines().items():
        with contextlib.suppress(Exception):  # a guess that fails is a no
            if name != "zarr" and backend.guess_can_open(str(path)):
                return name
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise ValueError(f"{path} is a spreadsheet. Save its sheet as CSV.")
    if path.is_dir() or is_url(path):
        raise ValueError(
            f"{path} is a folder but no Zarr store. For files in it, use '{path}/*.nc'."
        )
    return "netcdf4"


def _engine_for_url(path: Path, start: bytes) -> str:
    if start != b"\x89HDF":
        raise ValueError(f"{path} is not Zarr, NetCDF-4 or CSV. Copy it to a disk first.")
    if not all(map(importlib.util.find_spec, ("h5netcdf", "h5py"))):
        raise ValueError("NetCDF at a URL needs h5netcdf: pip install h5netcdf h5py")
    return "h5netcdf"
