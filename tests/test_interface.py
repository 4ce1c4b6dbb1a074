"""What a release offered stays. Lines may be added to interface.txt, and never removed."""

from pathlib import Path

import rorqual
from tests.interface import interface

RELEASED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())


def test_nothing_released_is_gone_or_changed():
    assert RELEASED - set(interface()) == set()


def test_nothing_is_offered_without_being_recorded():
    assert set(interface()) - RELEASED == set()
    assert {name for name in vars(rorqual) if not name.startswith("_")} == set(rorqual.__all__)
