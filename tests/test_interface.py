"""What a release offered stays. Lines may be added to interface.txt, and never removed."""

import rorqual
from tests.interface import RELEASED, interface, unrecorded


def test_nothing_released_is_gone_or_changed():
    assert RELEASED - {line for line, _ in interface()} == set()


def test_nothing_is_offered_without_being_recorded():
    assert unrecorded() == []
    assert {name for name in vars(rorqual) if not name.startswith("_")} == set(rorqual.__all__)
