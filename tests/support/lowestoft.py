"""Synthetic files in the Lowestoft format."""

import numpy as np


def matrix(path, code, values, title="Synthetic", first=1995):
    values = np.atleast_2d(values)
    layout, ages = (5, 8) if values.shape[1] == 1 else (1, values.shape[1])
    rows = "\n".join(" ".join(map(str, row)).replace("nan", "NA") for row in values.tolist())
    path.write_text(
        f"{title}\n1 {code}\n{first} {first + len(values) - 1}\n1 {ages}\n{layout}\n{rows}\n"
    )
