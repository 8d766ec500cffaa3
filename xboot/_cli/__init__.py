"""The ``xboot`` command."""

import contextlib
import logging
import re
import shlex
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Hashable, Iterator, Sequence
from pathlib import Path

import xarray as xr

from xboot._accessor.fitted import Fitted
from xboot._analyses.ensemble import ensemble
from xboot._analyses.significance import significant
from xboot._analyses.synthesis import synthesis
from xboot._cli import inputs, outputs
from xboot._cli.arguments import WITH_TABLES, method_options, parse, takes_seed
from xboot._cli.companions import Companions, named_results, on_common_span, within_covariates
from xboot._cli.demo import run_demo
from xboot._cli.resuming import Job, folder_of
from xboot._cli.staging import check_replaceable, named_target, staged
from xboot._compile import compile
from xboot._plumbing import checks
from xboot._plumbing.graphs.cluster import Compute, cluster
from xboot._plumbing.locations import reaching, without_secrets

_NO_CLUSTER: contextlib.AbstractContextManager[Compute] = contextlib.nullcontext(
    lambda work, show_progress: work.compute()
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one job. The exit status is 2 for a mistake in the call and 1 for a failed run."""
    words = sys.argv[1:] if argv is None else argv
    arguments = parse(words)
    try:
        with _ending_tidily(), _in_single_lines():
            if arguments.command == "demo":
                run_demo(arguments)
            elif arguments.command == "compile":
                compile(*(name.replace("-", "_") for name in arguments.methods))
            else:
                of_results = {
                    "significant": _run_significant,
                    "synthesis": _run_combination,
                    "ensemble": _run_combination,
                }
                run = of_results.get(arguments.command, _run_method)
                _say(run(arguments, shlex.join(["xboot", *map(without_secrets, words)])))
    except KeyboardInterrupt:
        # A cluster that is stopped as it starts leaves some behind.
        warnings.filterwarnings("ignore", "coroutine .* was never awaited")
        _say("interrupted" + getattr(arguments, "resume", False) * ". The same command resumes it")
        return 130
    except Exception as error:
        _say(f"error: {_one_line(error)}")
        return 2 if isinstance(error, ValueError | TypeError | FileNotFoundError) else 1
    return 0


def _run_method(arguments: Namespace, command: str) -> str:
    """Write the result, and return a count of its cells."""
    sources, dim = inputs.find_inputs(arguments.inputs), arguments.dim
    companions = Companions(arguments)
    options = companions.opened(method_options(arguments))
    read = sources + companions.paths
    target = named_target(arguments.output, read, arguments.function in WITH_TABLES)
    with reaching(target):
        job = Job(target, arguments, read) if arguments.resume else None
        check_replaceable(target, arguments.overwrite)
        if not job and (saved := folder_of(target)).exists():
            checks.warn(f"This starts anew. With --resume it would use what is saved in {saved}.")
    if job and takes_seed(arguments.function):
        options["seed"] = job.seed
    record = inputs.open_input(sources, arguments)
    if arguments.drop_duplicates:
        record = record.drop_duplicates(dim)
    (name,) = record.data_vars
    if arguments.function.endswith("correlation") or options.get("paired"):
        record, options["other"] = on_common_span(record, options["other"], dim)
    if arguments.function == "regression":
        given = options["predictors"]
        for key in [key for key, each in given.items() if isinstance(each, xr.Dataset)] * 2:
            # A later one may shorten the record, and so the earlier ones are cut again.
            record, given[key] = on_common_span(record, given[key], dim, f"The predictor {key!r}")
    if "covariate" in options:
        record = within_covariates(record, options["covariate"], dim)
    # The call comes first, so that a mistake in it does not wait for a cluster.
    with job.calling() if job else contextlib.nullcontext():
        result = getattr(record.boot[name], arguments.function)(dim=dim, **options)
    result = result.to_dataset() if isinstance(result, Fitted) else result
    dataset = outputs.as_file(result, record, dim, command)
    cells = set(record[name].dims) - {dim}
    line = _write(dataset, target, arguments, job.folder if job else None, cells)
    if job:
        job.finish()
    return line


def _run_significant(arguments: Namespace, command: str) -> str:
    source = inputs.find_one(arguments.result, "significant")
    target = named_target(arguments.output, [source])
    check_replaceable(target, arguments.overwrite)
    with inputs.open_file(source, None) as result:
        mask = significant(result, arguments.rate, ignore=arguments.ignore).load()
        dataset = outputs.as_file(mask, result, "", command)
    with staged(target, arguments.overwrite) as staging, _NO_CLUSTER as compute:
        outputs.write(dataset, staging, compute, arguments.zarr_format)
    return f"{int(mask.sum()):,} of {mask.size:,} are significant"


def _run_combination(arguments: Namespace, command: str) -> str:
    is_ensemble = arguments.command == "ensemble"
    given = [arguments.results] if is_ensemble else [arguments.observed, arguments.models]
    groups = [named_results(each) for each in given]
    sources = [path for group in groups for path in group.values()]
    target = named_target(arguments.output, sources)
    check_replaceable(target, arguments.overwrite)
    with contextlib.ExitStack() as stack:
        opened = [
            {
                name: stack.enter_context(inputs.open_file(path, None)).chunk()
                for name, path in group.items()
            }
            for group in groups
        ]
        if is_ensemble:
            result = _ensemble_of(opened[0], arguments)
        else:
            result = synthesis(*opened, spread=arguments.spread)
        return _write(outputs.as_file(result, result, "", command), target, arguments)


def _ensemble_of(results: dict[str, xr.Dataset], arguments: Namespace) -> xr.Dataset:
    if (name := arguments.parameter) is not None:
        for each in results.values():
            if "parameter" not in each.dims:
                raise ValueError("These results have no parameters. Leave out --parameter.")
            checks.choice("--parameter", name, each.parameter.values.tolist())
        results = {key: each.sel(parameter=name) for key, each in results.items()}
    first, *others = results.values()
    groups = arguments.groups and (
        arguments.groups[0] if len(arguments.groups) == 1 else arguments.groups
    )
    result = results if others else first
    return ensemble(result, arguments.dim, spread=arguments.spread, groups=groups)


def _write(
    result: xr.Dataset,
    target: Path,
    arguments: Namespace,
    within: Path | None = None,
    cells: Collection[Hashable] = (),
) -> str:
    """Return a count of its cells, whose dimensions a result without a status cannot tell."""
    # Gauges from CSV are in memory, so their result is at hand unless it lies on a large map.
    is_lazy = any(each.chunks is not None for each in result.data_vars.values())
    workers = _cluster(arguments) if is_lazy else _NO_CLUSTER
    with staged(target, arguments.overwrite, within) as staging, workers as compute:
        if target.suffix == ".csv":
            return outputs.count_flags(outputs.write_table(result, staging, compute))
        outputs.write(result, staging, compute, arguments.zarr_format)
        if {"status", "flags"} <= set(result):  # few enough to read without the workers
            with inputs.open_file(staging, None) as stored:
                return outputs.count_flags(stored)
        name = str(next(iter(result)))
        with inputs.open_chunked(staging, name, list(result.variables)) as stored:
            return outputs.count_values(stored[name], cells, compute)


def _cluster(arguments: Namespace) -> contextlib.AbstractContextManager[Compute]:
    return cluster(
        arguments.scheduler, arguments.scheduler_file, arguments.workers, arguments.memory_limit
    )


@contextlib.contextmanager
def _ending_tidily() -> Iterator[None]:
    """A batch system's SIGTERM and a closed terminal's SIGHUP should tidy up as Ctrl-C does."""
    with contextlib.ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) is not signal.SIG_IGN:  # as by nohup
                stack.callback(
                    signal.signal, number, signal.signal(number, signal.default_int_handler)
                )
        yield


@contextlib.contextmanager
def _in_single_lines() -> Iterator[None]:
    """Print warnings and the log as the command's other lines."""
    log, handler = logging.getLogger("xboot"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("xboot: %(message)s"))
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.showwarning = _show_warning
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        yield


def _say(message: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone
        print(f"xboot: {message}", file=sys.stderr)


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    _say(f"warning: {_one_line(message)}")


def _one_line(problem: Exception | str) -> str:
    """The message, with remedies that are Python calls put as flags."""
    message = without_secrets(" ".join(str(problem).split())) or type(problem).__name__
    message = re.sub(r"\.drop_duplicates\(.*?\)", "--drop-duplicates", message)
    return re.sub(r"\bdim=(?:'(.*?)')?", r"--dim \1", message)
