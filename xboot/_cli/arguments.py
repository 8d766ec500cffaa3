"""Subcommands and flags. A method's flags come from its signature, so the names cannot drift."""

import inspect
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from xboot._accessor import BootAccessor
from xboot._analyses.options import ABOUT
from xboot._version import VERSION

Word: TypeAlias = int | float | str
# By topic, as the accessor has them.
_METHODS = [
    name
    for topic in BootAccessor.__mro__
    for name in vars(topic)
    if not name.startswith("_") and name not in ("block_length", "resample")
]
WITH_TABLES = ("idf", "return_level")
CSV_FLAGS = ("units", "time_column", "station_column", "date_format", "missing")


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xboot: error: {message}. See '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> Namespace:
    parser = _Parser(prog="xboot", description="Filters, maxima and intervals for climate files.")
    parser.add_argument("--version", action="version", version=f"xboot {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in _METHODS:
        summary = (getattr(BootAccessor, name).__doc__ or "").split("\n")[0].replace("`", "")
        command = commands.add_parser(name.replace("_", "-"), help=summary, description=summary)
        command.set_defaults(function=name)
        _add_file_flags(command, ", or in .csv for a table" * (name in WITH_TABLES))
        _add_csv_flags(command)
        _add_method_flags(command, name)
        _add_cluster_flags(command)
    summary = "Mark the cells of a result that pass at a false discovery rate."
    mask = commands.add_parser("significant", help=summary, description=summary)
    mask.add_argument("result", metavar="RESULT", help="a file or store that holds pvalue")
    _add_output_flags(mask)
    mask.add_argument("--rate", type=float, default=0.05, help="(default: 0.05)")
    mask.add_argument(
        "--ignore", nargs="+", default=(), metavar="STATUS", help="that shall not exclude a cell"
    )
    _add_cluster_flags(mask)
    summary = "Combine attribution results from observations and from models."
    both = commands.add_parser("synthesis", help=summary, description=summary)
    results: dict[str, Any] = {"nargs": "+", "metavar": "RESULT"}
    results["help"] = "files, a quoted glob or NAME=FILE"
    both.add_argument("--observed", default=(), **results)
    both.add_argument("--models", required=True, **results)
    summary = "Combine many models' results: one file that holds them all, or one for each."
    many = commands.add_parser("ensemble", help=summary, description=summary)
    many.add_argument("results", **results)
    many.add_argument("--dim", default="model", help="that of the models (default: model)")
    many.add_argument(
        "--groups", nargs="+", metavar="LABEL", help="a coordinate, or a label for each result"
    )
    many.add_argument("--parameter", help="combine only this one, such as log_scale_slope")
    for command in (both, many):
        _add_output_flags(command)
        command.add_argument(
            "--spread", default="typical", help="typical or mean (default: typical)"
        )
        _add_cluster_flags(command)
    demo = commands.add_parser("demo", help="Map return levels of a synthetic grid on a cluster.")
    demo.add_argument("-o", "--output", default="xboot-demo", help="a folder (default: xboot-demo)")
    demo.add_argument("--overwrite", action="store_true", help="replace an earlier demo's files")
    _add_cluster_flags(demo)
    summary = "Compile methods now, so that their first calls need not."
    warm = commands.add_parser("compile", help=summary, description=summary)
    warm.add_argument("methods", nargs="*", metavar="METHOD", help="such as kz (default: all)")
    arguments = parser.parse_args(argv)
    if getattr(arguments, "zarr_format", None) and Path(arguments.output).suffix != ".zarr":
        parser.error("--zarr-format is for an output that ends in .zarr")
    return arguments


def takes_seed(method: str) -> bool:
    return "seed" in _parameters(method)


def method_options(arguments: Namespace) -> dict[str, Any]:
    """The options that the user gave; the method's own defaults serve for the others."""
    options = {}
    for name in _parameters(arguments.function).keys() & vars(arguments).keys():
        value = getattr(arguments, name)
        options[name] = listed_words(value) if ABOUT[name]["words"] == "list" else value
    return options


def predictors_of(arguments: Namespace) -> list[str]:
    """Those of an atlas. A regression's are files."""
    words = getattr(arguments, "predictors", ()) if arguments.function != "regression" else ()
    return [part for word in words for part in word.split(",") if part]


def listed_words(words: Sequence[str]) -> Word | list[Word]:
    """One value, or a list of those that spaces or commas separate."""
    items = [_typed(part) for word in words for part in word.split(",") if part]
    return items[0] if len(items) == 1 else items


def _parameters(method: str) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(getattr(BootAccessor, method)).parameters
    # The command has no functions, which alone take other records in `ci`.
    unasked = ("self", "dim", "other") if method == "ci" else ("self", "dim")
    return {name: each for name, each in parameters.items() if name not in unasked}


def _typed(word: str) -> Word:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return word


def _add_output_flags(command: ArgumentParser, more: str = "") -> None:
    add = command.add_argument
    add("-o", "--output", required=True, help=f"a path that ends in .nc or .zarr{more}; or a URL")
    add("--zarr-format", type=int, choices=(2, 3), help="that of a Zarr output (default: 2)")
    add("--overwrite", action="store_true", help="replace the output if it exists")


def _add_file_flags(command: ArgumentParser, more_outputs: str) -> None:
    add = command.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, URLs, a quoted glob, Zarr or CSV")
    _add_output_flags(command, more_outputs)
    add("--resume", action="store_true", help="save finished parts, and go on from any saved")
    add("--variable", help="needed only if the input has several; in CSV, the columns of values")
    add("--engine", help="the xarray engine that reads the input (default: guessed)")
    add("--dim", default="time", help="the time dimension (default: time)")
    add("--drop-duplicates", action="store_true", help="keep the first of repeated timestamps")


def _add_csv_flags(command: ArgumentParser) -> None:
    add = command.add_argument_group("gauges in CSV files").add_argument
    add("--units", help="those of the values, such as mm or mm/h")
    add(
        "--time-column",
        nargs="+",
        metavar="NAME",
        help="one, or a date and a time, or year, month, day and so on (default: by such names)",
    )
    add("--station-column", metavar="NAME", help="names each row's gauge (default: as 'station')")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, if the dates leave a doubt")
    add("--missing", nargs="+", metavar="CODE", help="numbers or words that mark a gap")


def _add_method_flags(command: ArgumentParser, method: str) -> None:
    group = command.add_argument_group(f"options of da.boot.{method}")
    for name, parameter in _parameters(method).items():
        default = parameter.default
        options: dict[str, Any] = {"nargs": "+"} if ABOUT[name]["words"] else {"type": _typed}
        text = ABOUT[name]["help"]
        if default is False:
            options = {"action": "store_true"}
        elif default is parameter.empty:
            options["required"] = True
        elif default is not None:
            text += f" (default: {default})"
        group.add_argument(f"--{name.replace('_', '-')}", default=SUPPRESS, help=text, **options)


def _add_cluster_flags(command: ArgumentParser) -> None:
    add = command.add_argument_group(
        "cluster (a local one unless you name a scheduler)"
    ).add_argument
    add("--scheduler", metavar="ADDRESS", help="join the scheduler at this address")
    add("--scheduler-file", metavar="FILE", help="join the scheduler that this file describes")
    add("--workers", type=int, help="local worker processes (default: from the number of cores)")
    add("--memory-limit", metavar="SIZE", help="for each local worker, such as 2GB")
