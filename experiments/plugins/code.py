"""A user's code, packed so that it runs on a worker that has neither its files nor its package."""

import ast
import hashlib
import importlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import cloudpickle

from cluster.worker import PACKAGES
from stocks.errors import OptionError

MAX_BYTES = 50_000_000
_ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Code:
    label: str
    """As the trial names it."""
    module: str = ""
    """A module's name, or one of `files`."""
    attribute: str = ""
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    pickled: bytes = field(default=b"", repr=False)
    """In place of a module, for what a notebook defined."""

    @cached_property
    def digest(self) -> str:
        """A pickle is left out, since it differs from one interpreter to the next."""
        return hashlib.sha256(repr((self.label, sorted(self.files.items()))).encode()).hexdigest()

    def unpack(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            (folder / name).chmod(0o700)

    def load(self, folder: Path) -> Any:
        """From the folder into which it was unpacked."""
        if self.pickled:
            return pickle.loads(self.pickled)
        if self.module not in self.files:
            sys.path.insert(0, str(folder))
            return getattr(importlib.import_module(self.module), self.attribute)
        sys.path.append(str(folder))  # last, so that a file called random.py shadows nothing
        spec = importlib.util.spec_from_file_location("plugin", folder / self.module)
        assert spec
        assert spec.loader
        sys.modules["plugin"] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, self.attribute)


def installed(group: str) -> dict[str, str]:
    """The entry points of `rorqual.<group>`."""
    return {point.name: point.value for point in entry_points(group=f"rorqual.{group}")}


def captured(value: Any) -> Any:
    """A trial's table with each class or function in it packed, so that no worker loads one."""
    if isinstance(value, Mapping):
        return {key: captured(item) for key, item in value.items()}
    if callable(value):
        return Code(getattr(value, "__name__", "plugin"), pickled=cloudpickle.dumps(value))
    return os.fspath(value) if isinstance(value, Path) else value


def find(name: object, group: str, beside: Path) -> Code | None:
    """From `file.py:Name`, `package.module:Name`, an entry point, or what was `captured`."""
    if isinstance(name, Code):
        return name
    label = str(name)
    module, _, attribute = (label if ":" in label else installed(group).get(label, "")).rpartition(
        ":"
    )
    if not module:
        return None
    if module.endswith(".py"):
        path = beside / module
        return Code(label, path.name, attribute, pack(path.parent, _with_neighbours(path)))
    top = module.split(".")[0]
    spec = importlib.util.find_spec(top) if top.isidentifier() else None
    if spec is None or not spec.origin:
        raise OptionError((), f"no package '{top}' is installed. A file's name must end in .py.")
    origin = Path(spec.origin)
    root = origin.parent if spec.submodule_search_locations else origin
    return Code(label, module, attribute, pack(root.parent, _within(root)))


def pack(folder: Path, paths: Iterable[Path]) -> dict[str, bytes]:
    files, size = {}, 0
    try:
        for path in paths:
            if (size := size + path.stat().st_size) > MAX_BYTES:
                raise OptionError((), f"its files are over the limit of {MAX_BYTES / 1e6:g} MB")
            files[path.relative_to(folder).as_posix()] = path.read_bytes()
    except OSError as error:
        raise OptionError((), f"{error.filename} cannot be read: {error.strerror}") from None
    return files


def _within(root: Path) -> Iterator[Path]:
    paths = sorted(root.rglob("*")) if root.is_dir() else [root]
    return (path for path in paths if path.is_file() and "__pycache__" not in path.parts)


def _with_neighbours(path: Path) -> Iterator[Path]:
    """The file, and the modules and packages beside it that it imports, directly or not."""
    found = [path]
    for file in found:
        yield file
        for name in _imports(file) if file.suffix == ".py" else ():
            roots = [path.with_name(f"{name}.py")]
            roots += [path.with_name(name)] * (path.with_name(name) / "__init__.py").exists()
            for root in (root for root in roots if name in PACKAGES and root.exists()):
                if root.resolve() != _ROOT / name:
                    cause = f"cannot be imported, since Rorqual has a package '{name}'. Rename it."
                    raise OptionError((), f"{root} {cause}")
            found += [other for root in roots for other in _within(root) if other not in found]


def _imports(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError) as error:
        raise OptionError((), f"{path} is not valid Python: {error}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.split(".")[0]
