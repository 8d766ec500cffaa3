"""Remember what a job is, so that it goes on only with the same input and options."""

import contextlib
import hashlib
import json
import logging
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from xboot._cli import staging
from xboot._plumbing import checks, locations
from xboot._plumbing.graphs import checkpoints
from xboot._version import VERSION

# These change no number. The inputs are known by their files.
_FREE_FLAGS = {"inputs", "output", "overwrite", "zarr_format", "function"}
_FREE_FLAGS |= {"scheduler", "scheduler_file", "workers", "memory_limit"}
# What the systems of fsspec call the things that change with a file's content.
_SIGNS = {"size", "mtime", "etag", "lastmodified", "last-modified", "last_modified", "generation"}


def folder_of(target: Path) -> Path:
    return target.with_name(f".{target.name}.resume")


class Job:
    """Its hidden folder beside the output holds its description and its finished parts."""

    def __init__(self, target: Path, arguments: Namespace, sources: Sequence[Path]) -> None:
        self._target, self.folder = target, folder_of(target)
        self._file = self.folder / "job.json"
        self._about: dict[str, Any] = {
            "version": VERSION,
            "options": {
                name: locations.without_secrets(_as_typed(value))
                for name, value in vars(arguments).items()
                if name not in _FREE_FLAGS and value is not None
            },
            "files": {locations.without_secrets(str(path)): _state(path) for path in sources},
            "seed": getattr(arguments, "seed", checks.fixed_seed(None)),
        }
        self._saved: dict[str, str] = {}
        with contextlib.suppress(FileNotFoundError, json.JSONDecodeError):  # it had hardly begun
            before = json.loads(self._file.read_bytes())
            self._saved = checkpoints.saved_in(self._parts(before))
        if self._saved:
            if change := _change(before, self._about):
                raise ValueError(
                    f"Cannot resume, as {change}. Undo that, or delete {self.folder} to start anew."
                )
            self._about = before
        self._tidy_earlier_runs()
        self.seed = self._about["seed"]

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        """The method that is called in this block saves its parts, and loads those it finds."""
        parts = self._parts(self._about)
        if self._saved:
            logging.getLogger("xboot").warning(f"Resuming. Parts saved: {len(self._saved):,}.")
        else:
            with locations.reaching(self._target):
                locations.remove(self.folder)
                for folder in (self.folder, parts):
                    staging.make_folder(folder, self._target)
                self._file.write_text(json.dumps(self._about, indent=1), encoding="utf-8")
        try:
            with checkpoints.kept_in(parts, self._saved):
                yield
        except (ValueError, TypeError):
            if not self._saved:  # the call that mends a mistake must not count as a change
                locations.remove(self.folder)
            raise

    def finish(self) -> None:
        self._tidy_earlier_runs()
        locations.remove(self.folder)

    def _tidy_earlier_runs(self) -> None:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            for folder in [each for each in self.folder.iterdir() if each.suffix == ".partial"]:
                staging.tidy(folder, self._target)

    def _parts(self, about: dict[str, Any]) -> Path:
        """Named for the job, so that two that start at once cannot mix theirs."""
        return self.folder / _digest(about)


def _as_typed(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def _state(path: Path) -> str:
    """From sizes, dates and tags, as reading an archive again would take too long."""
    system, inner = locations.file_system(path)
    if str(path).startswith("http"):  # a web server need not list a store
        roots = [each for name in locations.ZARR_ROOTS if system.exists(each := f"{inner}/{name}")]
        files = {str(number): system.info(each) for number, each in enumerate(roots or [inner])}
    else:
        files = locations.files_in(path)
    return _digest(
        [
            (name, sorted((k, str(v)) for k, v in about.items() if k.lower() in _SIGNS))
            for name, about in sorted(files.items())
        ]
    )


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:20]


def _change(before: dict[str, Any], now: dict[str, Any]) -> str:
    found = []
    if before["version"] != now["version"]:
        found.append(f"xboot was {before['version']} and is now {now['version']}")
    for name in sorted(before["options"].keys() | now["options"].keys()):
        old, new = (each["options"].get(name, "not given") for each in (before, now))
        flag = "the command" if name == "command" else f"--{name.replace('_', '-')}"
        found += [f"{flag} was {old} and is now {new}"] * (old != new)
    old, new = before["files"], now["files"]
    found += [f"{name} is no longer an input" for name in old if name not in new]
    found += [f"{name} is a new input" for name in new if name not in old]
    found += [f"{name} has changed" for name in new if old.get(name, new[name]) != new[name]]
    if not found and list(old) != list(new):
        found.append("the inputs are in another order")
    return "; ".join(found[:5]) + f"; and {len(found) - 5:,} more" * (len(found) > 5)
