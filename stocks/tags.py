"""Tags that are released by age and found by scanning the catch, as for mackerel."""

from dataclasses import dataclass, replace

import numpy as np

from stocks.parts import Floats, Ints, Part, variable_of


@dataclass(frozen=True, eq=False)
class Tags(Part):
    """A row is one release of one age, and one year in which the catch was scanned for it."""

    types: tuple[str, ...] = ()
    type: Ints = variable_of("row", dtype=int)
    """Index into `types`."""
    release_year: Ints = variable_of("row", dtype=int)
    age: Ints = variable_of("row", dtype=int)
    """At release. It may be above the data's last."""
    year: Ints = variable_of("row", dtype=int)
    released: Floats = variable_of("row")
    scanned: Floats = variable_of("row")
    """Animals of that cohort, in the unit of the catch-at-age."""
    recaptured: Floats = variable_of("replicate", "row")

    def until(self, year: int) -> "Tags":
        return replace(self, recaptured=np.where(self.year > year, np.nan, self.recaptured))

    def cells(self, years: Ints, ages: Ints) -> tuple[Ints, Ints]:
        """The positions of each release. Older animals are in the last age."""
        return self.release_year - years[0], np.minimum(self.age, ages[-1]) - ages[0]
