"""Start or join a cluster for the command line, and bring its workers' messages to the user."""

import contextlib
import json
import logging
import os
import sys
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import dask

from xboot._kernels.base import jit
from xboot._plumbing.graphs.tiles import TASK_BYTES

if TYPE_CHECKING:
    from distributed import Client

Compute: TypeAlias = Callable[[Any, bool], Any]
_CONNECT_SECONDS = 10
_TOPIC = "xboot"
_listening: "weakref.WeakSet[Client]" = weakref.WeakSet()


def listen() -> None:
    """Have the current client, if there is one, log what its workers say about compiling."""
    with contextlib.suppress(KeyError, AttributeError, ValueError):  # not imported, or no client
        client = sys.modules["distributed"].Client.current()
        if client not in _listening:
            _listening.add(client)
            client.subscribe_topic(_TOPIC, lambda event: jit.say(event[1]))


def _messenger() -> Callable[[str], None]:
    with contextlib.suppress(KeyError, AttributeError, ValueError):  # not imported, or no worker
        return partial(sys.modules["distributed"].get_worker().log_event, _TOPIC)
    return jit.say


jit.messenger = _messenger


@contextlib.contextmanager
def reading_chunks() -> Iterator[str]:
    """The chunks to open files with: multiples of the stored ones, of a size that suits a task."""
    with dask.config.set({"array.chunk-size": TASK_BYTES}):
        yield "auto"


@contextlib.contextmanager
def cluster(
    address: str | None, scheduler_file: str | None, workers: int | None, memory_limit: str | None
) -> Iterator[Compute]:
    """Yield ``compute(lazy, show_progress)``, on the named scheduler or on a local cluster."""
    from distributed import Client, LocalCluster  # slow to import

    local = workers is not None or memory_limit is not None
    if bool(address) + bool(scheduler_file) + local > 1:
        raise ValueError("Give one of --scheduler, --scheduler-file and a local cluster's sizes.")
    if scheduler_file:
        _check_scheduler_file(scheduler_file)
    if workers is not None and workers < 1:
        raise ValueError(f"--workers must be at least 1; got {workers}.")
    with contextlib.ExitStack() as stack:
        target: str | LocalCluster | None = address
        if not address and not scheduler_file:
            local_cluster = LocalCluster(
                n_workers=workers,
                memory_limit=memory_limit or "auto",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,  # a failure reaches the user as an exception
            )
            target = stack.enter_context(local_cluster)
        client = Client(target, scheduler_file=scheduler_file, timeout=_CONNECT_SECONDS)
        stack.enter_context(client)
        listen()
        yield partial(_compute, client)


def _check_scheduler_file(path: str) -> None:
    """A client would wait for ever for a missing file, and fails obscurely on an empty one."""
    if not os.path.isfile(path):
        raise FileNotFoundError(f"The scheduler file {path} does not exist.")
    with contextlib.suppress(ValueError, KeyError, TypeError), open(path, encoding="utf-8") as file:
        if json.load(file)["address"]:
            return
    raise ValueError(
        f"The scheduler file {path} is empty or names no address. Has the scheduler started?"
    )


def _compute(client: "Client", lazy: Any, show_progress: bool) -> Any:
    from distributed import progress

    future = client.compute(lazy)
    if show_progress:
        with contextlib.redirect_stdout(sys.stderr):
            progress(future, notebook=False)
            print()
    return future.result()
