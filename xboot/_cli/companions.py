"""Options that name further files: events, covariates, climates and second records."""

import os
import warnings
from argparse import Namespace
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from xboot._analyses.extremes import priors
from xboot._analyses.extremes.history import GRUBBS_BECK
from xboot._cli import inputs
from xboot._cli.arguments import Word, listed_words, predictors_of
from xboot._cli.csv_rows import have_same_columns
from xboot._cli.gauges import read_gauges
from xboot._cli.sites import read_places
from xboot._plumbing import alignment, datasets, places, tables, timeaxis
from xboot._plumbing.checks import warn
from xboot._plumbing.destinations import LEFT_OUT
from xboot._plumbing.locations import is_url
from xboot._plumbing.tables.history import read_history
from xboot._plumbing.timeaxis import TimeAxis

_Numbers: TypeAlias = Word | list[Word] | xr.DataArray
_Value = TypeVar("_Value")


class Companions:
    """Opens them, and remembers their paths so that the output cannot replace one."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self.paths: list[Path] = []

    def opened(self, options: dict[str, Any]) -> dict[str, Any]:
        readers: dict[str, Callable[[Any], object]] = {
            "value": self._numbers,
            "threshold": self._numbers,
            "at": self._climate,
            "counterfactual": self._climate,
            "knots": self._climate,
            "covariate": self._covariates,
            "other": self._other,
            "control": self._other,
            "neighbours": self._neighbours,
            "onto": self._onto,
            "history": self._history,
            "low_outliers": lambda w: w[0] if w == [GRUBBS_BECK] else self._numbers(w),
            "prior": lambda words: priors.from_words(words, self._result),
        }
        if self._arguments.function == "regression":
            readers["predictors"] = lambda _: self._covariates(self._arguments.predictors)
        return {
            key: readers[key](each) if key in readers else each for key, each in options.items()
        }

    def _numbers(self, words: Sequence[str]) -> _Numbers:
        """Numbers, or a file that holds a map of them."""
        value = listed_words(words)
        if not isinstance(value, str):
            return value
        (array,) = self._dataset(words[0]).data_vars.values()
        return array.load()

    def _result(self, pattern: str) -> xr.Dataset | str:
        """What is no file may be a misspelt name, which the method knows how to report."""
        if not _is_file(pattern):
            return pattern
        with inputs.open_file(self._one_file("--prior", pattern), None) as file:
            return file.load()

    def _history(self, word: Word) -> xr.Dataset:
        path = self._one_file("--history", word)
        if tables.is_table(path):
            return read_history(path)
        with inputs.open_file(path, None) as file:
            return file.load()

    def _neighbours(self, word: Word) -> Word | xr.DataArray:
        """What names a file, or looks as if it should, is a map of regions."""
        pattern, name = _split_variable(str(word))
        if not _is_file(pattern) or word == "auto":
            return word
        if _is_table(pattern):
            raise ValueError(f"Regions must be in a NetCDF file or a Zarr store; got {pattern}.")
        with inputs.open_file(self._one_file("--neighbours", pattern), None) as file:
            names = [name] if name else [k for k, each in file.data_vars.items() if each.ndim]
            if len(names) > 1:  # the others may only say which cell is which
                names = [k for k in names if not _labels_cells(k, file[k])]
            if len(names) != 1 or names[0] not in file.variables:
                raise ValueError(
                    f"Name the regions as FILE:NAME; {pattern} has {list(file.variables)}."
                )
            return datasets.variable_of(file, names[0], self._arguments.dim).load()

    def _onto(self, word: Word) -> str | xr.Dataset:
        if word in (LEFT_OUT, "left-out"):
            return LEFT_OUT
        return read_places(self._one_file("--onto", word), predictors_of(self._arguments))

    def _one_file(self, flag: str, word: Word) -> Path:
        path = inputs.find_one(str(word), flag)
        self.paths.append(path)
        return path

    def _climate(self, words: Sequence[str]) -> _Numbers | dict[str, _Numbers]:
        named = [_split_name(word) for word in words]
        if not any(name for name, _ in named):
            return self._numbers(words)
        if not all(name for name, _ in named):
            raise ValueError(f"Write NAME=VALUE for each covariate, or for none; got {words}.")
        return _by_name([(name, self._numbers([word])) for name, word in named])

    def _covariates(self, words: Sequence[str]) -> dict[str, str | xr.Dataset]:
        found: list[tuple[str, str | xr.Dataset]] = []
        for name, word in map(_split_name, words):
            if word == "time":
                found.append((name or word, word))
                continue
            dataset = self._dataset(word)
            (own,) = dataset.data_vars
            # One series is checked at once if it is in memory, and only in each cell if not.
            is_one = dataset[own].squeeze().ndim == 1
            found.append((name or str(own), dataset.load() if is_one else dataset))
        return _by_name(found)

    def _other(self, words: Sequence[str]) -> xr.Dataset:
        arguments = self._arguments
        patterns, names = zip(*map(_split_variable, words), strict=True)
        paths = inputs.find_inputs(patterns)
        self.paths += paths
        if self._are_like_the_input(paths):
            return read_gauges(paths, next(filter(None, names), arguments.variable), arguments)
        if len(words) == 1 and _is_table(patterns[0]):
            return self._dataset(words[0])
        name = next(filter(None, names), None) or _if_held(paths[0], arguments)
        dim = inputs.time_dimension(paths[0], arguments.dim, arguments.engine, name)
        record = inputs.open_record(paths, name, dim, arguments.engine, "FILE:NAME")
        return record.drop_duplicates(dim) if arguments.drop_duplicates else record

    def _are_like_the_input(self, paths: Sequence[Path]) -> bool:
        """Beside gauges in CSV, text holds gauges too. But a correlation may be with an index."""
        arguments = self._arguments
        sources = inputs.find_inputs(arguments.inputs)
        if not all(inputs.are_gauges(each, arguments) for each in (sources, paths)):
            return False
        if not arguments.function.endswith("correlation") or len(paths) > 1:
            return True
        return have_same_columns(sources[0], paths[0], arguments.time_column or [])

    def _dataset(self, word: str) -> xr.Dataset:
        """One variable from FILE, or from FILE:NAME if it holds several variables or columns."""
        pattern, name = _split_variable(word)
        paths = inputs.find_inputs([pattern])
        self.paths += paths
        if _is_table(pattern) and len(paths) == 1:
            try:
                index = tables.read_index(paths[0], name)
            except ValueError as error:
                remedy = f"{paths[0].name}:NAME"
                raise ValueError(str(error).replace("column='NAME'", remedy)) from error
            (own,) = index.dims
            index[own].attrs |= {"units": "year"} if own == "year" else {}
            return index.rename({own: self._arguments.dim}).to_dataset()
        dim = inputs.time_dimension(paths[0], self._arguments.dim, None, name)
        return inputs.open_record(paths, name, dim, None, "FILE:NAME")


def _labels_cells(name: Hashable, variable: xr.DataArray) -> bool:
    return "cf_role" in variable.attrs or places.kind_of(name, variable) is not None


def _if_held(path: Path, arguments: Namespace) -> str | None:
    """The input's --variable, if this file has it too."""
    with inputs.open_file(path, arguments.engine, arguments.variable) as dataset:
        held = datasets.candidates(dataset, arguments.dim)
    return arguments.variable if arguments.variable in held else None


def _is_file(word: str) -> bool:
    return is_url(word) or Path(word).exists() or Path(word).suffix in inputs.RESULT_SUFFIXES


def _is_table(pattern: str) -> bool:
    return all(map(tables.is_table, inputs.find_inputs([pattern])))


def _split_name(word: str) -> tuple[str, str]:
    name, mark, rest = word.partition("=")
    is_named = mark and name.isidentifier() and not os.path.exists(_split_variable(word)[0])
    return (name, rest) if is_named else ("", word)


def _split_variable(word: str) -> tuple[str, str | None]:
    pattern, mark, name = word.rpartition(":")
    is_in_path = len(pattern) < 2 or os.sep in name or "/" in name  # after a drive, or in a URL
    is_named = mark and not is_in_path and not os.path.exists(word)
    return (pattern, name) if is_named else (word, None)


def _by_name(pairs: Sequence[tuple[str, _Value]]) -> dict[str, _Value]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"{names} need different names. Write NAME=FILE.")
    return dict(pairs)


def named_results(words: Sequence[str]) -> dict[str, Path]:
    """Each under the name that was given, or else that of its file."""
    pairs = map(_split_name, words)
    return _by_name(
        [(name or p.stem, p) for name, word in pairs for p in inputs.find_inputs([word])]
    )


def on_common_span(
    record: xr.Dataset, other: xr.Dataset, dim: str, name: str = "--other"
) -> tuple[xr.Dataset, xr.Dataset]:
    """Cut both to the span that they share, as a command has no way to select."""
    size = record.sizes.get(dim)
    # A cut that falls on an absent stamp shortens one, and then the other must follow.
    while (axes := _axes(record, other, dim)) and not timeaxis.same_steps(*axes):
        ours, theirs = axes
        if 1 < len(kept := timeaxis.stamps_within(theirs, ours)) < len(theirs.positions):
            other = other.isel({other[theirs.dim].dims[0]: kept})
        elif 1 < len(kept := timeaxis.stamps_within(ours, theirs)) < len(ours.positions):
            record = record.isel({dim: kept})
        else:
            break
    if record.sizes.get(dim) != size:
        _say_span(name, record, dim)
    return record, other


def within_covariates(
    record: xr.Dataset, covariates: Mapping[str, str | xr.Dataset], dim: str
) -> xr.Dataset:
    """Blocks without a covariate drop out of a fit, unless they are most of the record."""
    for name, each in covariates.items():
        if isinstance(each, xr.Dataset) and (axes := _axes(record, each, dim)):
            kept = timeaxis.stamps_within(*axes)
            if 1 < len(kept) < record.sizes[dim]:
                common = record.isel({dim: kept})
                _say_span(f"The covariate {name!r}", common, dim)
                # A little over half, as blocks at the edges may drop out too.
                record = common if len(kept) < 0.6 * record.sizes[dim] else record
    return record


def _axes(record: xr.Dataset, other: xr.Dataset, dim: str) -> tuple[TimeAxis, TimeAxis] | None:
    with warnings.catch_warnings(action="ignore"):  # the method will give them, and any error
        series = datasets.series_of(record, next(iter(record)), dim)
        try:
            axes = series.axis, alignment.other_series(other, series).axis
        except ValueError:
            return None
    return None if any(axis.stamps is None for axis in axes) else axes


def _say_span(what: str, record: xr.Dataset, dim: str) -> None:
    first, last = (str(each)[:10] for each in np.sort(record[dim].values)[[0, -1]])
    warn(f"{what} does not cover the whole input, so only {first} to {last} is used.")
