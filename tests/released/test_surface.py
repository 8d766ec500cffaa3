"""A program written against a release keeps working: its surface may only grow."""

import json
from pathlib import Path

from tests.released.surface import describe


def test_the_released_surface_is_unchanged():
    released = json.loads(Path(__file__).with_name("surface.json").read_text(encoding="utf-8"))
    current = describe()
    assert {key: current.get(key) for key in released} == released

    # Nor may an old function or command demand something new.
    owners = {key.rsplit(" ", 1)[0] for key in released}
    added = {key: text for key, text in current.items() if key not in released}
    assert not [
        k for k, text in added.items() if k.rsplit(" ", 1)[0] in owners and "required" in text
    ]
