"""A program written against a release keeps working: its surface may only grow."""

import json
from pathlib import Path

import pytest

from tests.released.surface import describe


@pytest.fixture(scope="module")
def current():
    return describe()


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3", "0.4"])
def test_the_released_surface_is_unchanged(current, version):
    record = Path(__file__).with_name(f"surface_{version}.json")
    released = json.loads(record.read_text(encoding="utf-8"))
    now = {key: current.get(key) for key in released}
    for key, was in released.items():  # what was required may have gained a default
        if was.endswith(", required") and str(now[key]).startswith(was.removesuffix("required")):
            now[key] = was
    assert now == released

    # Nor may an old function or command demand something new.
    owners = {key.rsplit(" ", 1)[0] for key in released}
    added = {key: text for key, text in current.items() if key not in released}
    assert not [
        k for k, text in added.items() if k.rsplit(" ", 1)[0] in owners and "required" in text
    ]
