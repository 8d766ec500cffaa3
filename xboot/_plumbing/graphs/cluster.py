"""Start or join a cluster for the command line, and bring its workers' messages to the user."""

import contextlib
import json
import logging
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import dask
import xarray as xr

from xboot._kernels.base import jit
from xboot._plumbing.graphs.tiles import TASK_BYTES

if TYPE_CHECKING:
    from distributed import Client, Future

Compute: TypeAlias = Callable[[Any, bool], Any]
_CONNECT_SECONDS = 10
# A cluster has stalled if so many looks in a row find nothing done.
_PATIENCE, _LOOK_SECONDS = 30, 1.0
_MORE_MEMORY = (
    "Give each worker more, with a higher --memory-limit or fewer --workers, or store the input in "
    "smaller chunks."
)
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
    from distributed import KilledWorker, progress

    # Dask loses a Dataset's variable that another follows from, unless it is persisted first:
    # https://github.com/pydata/xarray/issues/11329
    lazy = client.persist(lazy) if isinstance(lazy, xr.Dataset) else lazy
    future = client.compute(lazy)
    with _unless_stalled(client, future):
        if show_progress:
            with contextlib.redirect_stdout(sys.stderr):
                progress(future, notebook=False)
                print()
        try:
            return future.result()
        except KilledWorker as error:
            raise MemoryError(
                f"The workers died again and again, most likely for lack of memory. {_MORE_MEMORY}"
            ) from error


@contextlib.contextmanager
def _unless_stalled(client: "Client", future: "Future") -> Iterator[None]:
    """Dask pauses a worker that is short of memory, and waits for ever if it can free none."""
    ended, causes = threading.Event(), list[str]()

    def watch() -> None:
        with contextlib.suppress(Exception):  # the future reports a scheduler that is lost
            if cause := _stall(client, ended):
                causes.append(cause)
                future.cancel()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except CancelledError:
        if causes:
            raise MemoryError(f"{causes[0]} {_MORE_MEMORY}") from None
        raise
    finally:
        ended.set()


def _stall(client: "Client", ended: threading.Event) -> str | None:
    """Wait until the job has `ended`, or else say why it never will."""
    before, unchanged = None, 0
    while not ended.wait(_LOOK_SECONDS):
        workers = list(client.scheduler_info(n_workers=-1)["workers"].values())
        counts = [each["metrics"].get("task_counts", {}) for each in workers]
        now = counts, [each["metrics"].get("spilled_bytes") for each in workers]
        is_idle = now == before and not any(each.get("executing") for each in counts)
        before, unchanged = now, unchanged + 1 if is_idle else 0
        if unchanged < _PATIENCE:
            continue
        paused = [each for each in workers if each["status"] == "paused"]
        for worker in paused:
            tasks = worker["metrics"].get("task_counts", {})
            if len(paused) == len(workers) or tasks.get("ready") or tasks.get("waiting"):
                used, limit = worker["metrics"]["memory"] / 1e6, worker["memory_limit"] / 1e6
                return (
                    f"A worker has paused for lack of memory, at {used:,.0f} of its {limit:,.0f} "
                    f"MB, and can move no more to {worker['local_directory']}."
                )
        if not workers and client.cluster is not None:  # it is our own
            return "The workers have died and do not start again, most likely for lack of memory."
        if not workers and unchanged == _PATIENCE:  # a batch system may yet start some
            logging.getLogger("xboot").warning("The cluster has no workers. Waiting for one.")
    return None
