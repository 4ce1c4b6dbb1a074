"""A user's own file can have the name of one of our packages, and Python then takes it instead."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = (
    "cluster",
    "estimators",
    "experiments",
    "management",
    "operating_models",
    "results",
    "stocks",
)
_ROOT = Path(__file__).resolve().parent.parent


def refuse() -> None:
    """Raise ImportError, naming each such file."""
    if found := [f"{path} hides '{name}'" for name in PACKAGES if (path := _shadow(name))]:
        raise ImportError(
            f"Rorqual cannot load its own packages, since {', and '.join(found)}. Rename yours, or "
            "work in another folder. The command `rorqual` is not affected."
        )


def _shadow(name: str) -> Path | None:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = (spec := find_spec(name)) and spec.origin
    is_ours = not origin or Path(origin).resolve().parent == (_ROOT / name).resolve()
    return None if is_ours else Path(str(origin))
