"""The weights that SAM writes at the foot of a file of catches, as R text that is only parsed."""

import re

import numpy as np

from stocks.data import Floats
from stocks.errors import InputError
from stocks.files.lines import ATTRIBUTE, Lines
from stocks.files.rdat import Labelled, read_value

_MARK = re.compile(r"""^[\s"]*#+'""")
_CALL = re.compile(r"([\w.]+)\s*\(")


def read_weights(lines: Lines, shape: tuple[int, int]) -> Floats | None:
    """(year, age), with NaN where there is none. None if the file has no such lines."""
    marks = [i for i, text in enumerate(lines.all) if ATTRIBUTE.match(text)]
    if not marks:
        return None
    lines.line = marks[-1] + 1
    if len(marks) > 1:
        raise lines.error("has weights a second time")
    text = "\n".join(_MARK.sub("", one) for one in lines.all[lines.line :] if _MARK.match(one))
    unread = lines.error(
        f"its weights are not the plain matrix of {shape[0]} years by {shape[1]} ages that SAM "
        "writes, and Rorqual runs no R code. Give them in observation_weights.csv."
    )
    if not {*_CALL.findall(text)} <= {"structure", "c", "list"}:
        raise unread
    try:
        found = read_value(lines.path, text)
    except InputError:
        raise unread from None
    if not isinstance(found, Labelled) or found.values.shape != shape or not found.is_numeric:
        raise unread
    if (found.values <= 0).any() or np.isinf(found.values).any():
        raise lines.error("its weights must be finite and above 0, or NA")
    return found.values
