"""The column `season`, which numbers the equal parts of a year from 1."""

from dataclasses import dataclass

from stocks.data import WHOLE_YEAR
from stocks.files.tables import Row

MAX_SEASONS = 52


@dataclass
class Seasons:
    """Reads the seasons of all of a stock's tables, and so learns how many there are."""

    stated: int | None = None
    """In stock.toml."""
    _highest_kept: int = 0
    _highest: int = 1

    @property
    def count(self) -> int:
        """Tables that are summed on reading count only if some other keeps its seasons."""
        return self.stated or (self._highest if self._highest_kept else 1)

    def of(self, row: Row, column: str = "season", *, is_kept: bool = True) -> int:
        """A row that gives none is of the whole year."""
        if not row.has(column):
            return WHOLE_YEAR
        if not row.cells[column][0].isdigit() or not 1 <= row.label(column) <= MAX_SEASONS:
            cause = f"must be a whole number from 1 to {self.stated or MAX_SEASONS}"
            raise row.error(f"{column} is '{row.cells[column]}', but {cause}")
        if (season := row.label(column)) > (self.stated or season):
            raise row.error(f"{column} is {season}, but stock.toml has seasons = {self.stated}")
        self._highest = max(self._highest, season)
        if is_kept:
            self._highest_kept = max(self._highest_kept, season)
        return season
