"""Compiled programs in memory and on disk."""

import os
import pickle
import sys
import threading
import weakref
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from estimators.engine import cache, programs, recent, xla
from estimators.engine.batched import Batched
from estimators.engine.structure import Separated
from stocks.errors import InputError

posix = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="Windows has no such modes")


@pytest.fixture(autouse=True)
def builds(monkeypatch, tmp_path):
    """An empty cache, and a list that grows with each compilation."""
    monkeypatch.setenv("RORQUAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(programs, "_LOADED", recent.Recent(2))
    made, build = [], xla.build
    monkeypatch.setattr(xla, "build", lambda *given: made.append(1) or build(*given))
    return made


def sorted_times(factor, x):
    return jnp.sort(x) * factor, {}


def call(factor=3.0, size=2, rows=3):
    x = np.tile(np.arange(size, 0.0, -1), (rows, 1)) + 1e-12
    result = Batched(sorted_times, Separated(factor), 2)(x)
    assert result.tolist() == (factor * np.sort(x)).tolist()


def entries():
    return sorted(path for path in (cache.folder() / "programs").iterdir() if not path.suffix)


def anew():
    programs._LOADED = recent.Recent(2)
    call()


def test_only_another_shape_compiles_again(builds):
    call()
    call(factor=0.25, rows=5)
    anew()
    assert len(builds) == 1
    call(size=3)
    assert len(builds) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content[:2000] + bytes([content[2000] ^ 1]) + content[2001:],
        lambda content: max(entries(), key=lambda path: path.stat().st_mtime_ns).read_bytes(),
    ],
    ids=["empty", "cut", "one bit", "another's"],
)
def test_a_damaged_entry_is_replaced(builds, damage):
    call()
    (path,) = entries()
    call(size=3)
    path.write_bytes(damage(path.read_bytes()))
    anew()
    anew()
    assert len(builds) == 3


def test_a_whole_entry_that_does_not_load_is_replaced(builds):
    call()
    (path,) = entries()
    entry = cache.read(path.name)
    cache.write(path.name, entry._replace(code=b"other"))
    anew()
    anew()
    assert len(builds) == 2


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@posix
@pytest.mark.parametrize("level", [0, 1, 2], ids=["entry", "programs", "cache"])
@pytest.mark.parametrize("mode", [0o707, 0o770])
def test_what_another_user_can_write_is_not_unpickled(tmp_path, level, mode):
    call()
    (path,), sprung = entries(), tmp_path / "sprung"
    cache.write(path.name, Trap(sprung))
    content, opened = path.read_bytes(), [path, *path.parents][level]
    opened.chmod(mode)
    anew()
    assert not sprung.exists()
    assert [str(opened) in str(one) for one in cache.cautions()] == [True] * bool(level)
    pickle.loads(content[32:])
    assert sprung.exists()


@posix
def test_a_cache_that_another_user_owns_is_not_read(monkeypatch, builds):
    call()
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    anew()
    assert len(builds) == 2


def test_everything_works_without_a_cache(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RORQUAL_CACHE", str(tmp_path / "file"))
    call()
    assert "cannot be made" in str(next(cache.cautions()))


def test_the_least_recently_used_entries_make_room(monkeypatch):
    monkeypatch.setenv("RORQUAL_CACHE_MB", "1")
    keys = [letter * 64 for letter in "abcd"]
    for age, key in enumerate(keys[:3]):
        cache.write(key, bytes(300_000))
        os.utime(cache.folder() / "programs" / key, (age + 1, age + 1))
    (foreign := cache.folder() / "programs" / "thesis.pdf").write_bytes(bytes(200_000))
    os.utime(foreign, (0, 0))
    assert cache.read(keys[0])
    cache.write(keys[3], bytes(300_000))
    assert [path.name[0] for path in entries()] == list("acd")
    assert foreign.exists()
    monkeypatch.setenv("RORQUAL_CACHE_MB", "1 GB")
    with pytest.raises(InputError, match="RORQUAL_CACHE_MB"):
        list(cache.cautions())


def test_two_that_want_one_program_compile_it_once(builds):
    threads = [threading.Thread(target=call) for _ in range(2)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert len(builds) == 1


def live():
    return len(xla._device().client.live_executables())


def test_unused_programs_are_freed_and_come_back_from_disk(monkeypatch, builds):
    for size in range(2, 8):
        call(size=size)
    before = live()
    monkeypatch.setattr(recent, "IDLE_SECONDS", 0)
    call(size=7)
    assert live() == before - 4
    call()
    assert len(builds) == 6


def test_a_process_with_no_more_to_do_lets_go_too(monkeypatch):
    monkeypatch.setattr(recent, "IDLE_SECONDS", 0.05)
    kept, freed = recent.Recent(1), threading.Event()
    for key in "ab":
        weakref.finalize(kept.put(key, np.ones(1)), freed.set)
    assert freed.wait(30)
    assert [kept.get(key) is None for key in "ab"] == [True, False]


def test_preparing_makes_a_program_once_and_only_if_it_can_be_kept(monkeypatch, builds):
    def prepare(size):
        Batched(sorted_times, Separated(1.0), 2).prepare(np.ones((1, size)))

    prepare(2)
    prepare(2)
    anew()
    monkeypatch.setenv("RORQUAL_CACHE_MB", "0")
    prepare(3)
    assert len(builds) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits memory mappings")
def test_a_process_short_of_mappings_unloads_programs(monkeypatch):
    for size in range(2, 8):
        call(size=size)
    before, mapped = live(), programs._share_mapped()
    monkeypatch.setattr(programs, "_CROWDED", 0.0)
    call(size=8)
    assert live() <= before - 5
    assert programs._share_mapped() < mapped
