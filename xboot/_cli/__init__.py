"""The ``xboot`` command."""

import re
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence

from xboot._cli import files
from xboot._cli.arguments import method_options, parse
from xboot._cli.demo import run_demo
from xboot._plumbing.graphs.cluster import cluster


def main(argv: Sequence[str] | None = None) -> int:
    """Run one job. The exit status is 2 for a mistake in the call and 1 for a failed run."""
    arguments = parse(argv)
    # A batch system ends a job with SIGTERM, which should tidy up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        (run_demo if arguments.command == "demo" else _run_method)(arguments)
    except KeyboardInterrupt:
        print("xboot: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        print(f"xboot: error: {_one_line(error)}", file=sys.stderr)
        return 2 if isinstance(error, ValueError | TypeError | FileNotFoundError) else 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _run_method(arguments: Namespace) -> None:
    sources = files.find_inputs(arguments.inputs)
    target = files.checked_target(arguments.output, arguments.overwrite, sources)
    array = files.open_array(sources, arguments.variable, arguments.dim)
    if arguments.drop_duplicates:
        array = array.drop_duplicates(arguments.dim)
    # The call comes first, so that a mistake in it does not wait for a cluster.
    result = getattr(array.boot, arguments.function)(dim=arguments.dim, **method_options(arguments))
    place = arguments.scheduler, arguments.scheduler_file, arguments.workers, arguments.memory_limit
    with files.staged(target, arguments.overwrite) as staging, cluster(*place) as compute:
        files.write(result, staging, target.suffix, compute, sys.stderr.isatty())


def _one_line(error: Exception) -> str:
    """The message, with remedies that are Python calls put as flags."""
    message = " ".join(str(error).split()) or type(error).__name__
    message = re.sub(r"\.drop_duplicates\(.*?\)", "--drop-duplicates", message)
    return re.sub(r"\bdim=(?:'(.*?)')?", r"--dim \1", message)
