"""Which quantity a Lowestoft file holds. Any one sign of it may be wrong, so all are weighed."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from stocks.files.lowestoft.matrices import BY_YEAR_AND_AGE, Matrix

WHOLE_CATCH, WHOLE_CATCH_WEIGHT = 25, 26
"""The type codes of landings and discards together."""


class Role(Enum):
    """Words for it, its type codes, and patterns for the word in a file's name and for a title."""

    CATCH = (
        "catch numbers",
        (WHOLE_CATCH, 2),
        "cn|canum|caa|catch(_?(n|num|numbers|at_age))?",
        r"catch.*(numbers|\bn\b)|catch.at.age",
    )
    LANDINGS = (
        "landings",
        (2,),
        "ln|lanum|landings(_?(n|num|numbers))?",
        r"landings.*(numbers|\bn\b)|landings.at.age",
    )
    DISCARDS = (
        "discards",
        (22,),
        "dn|dis?num|discards(_?(n|num|numbers))?",
        r"discard.*(numbers|\bn\b)|discards.at.age",
    )
    CATCH_WEIGHT = (
        "catch weights",
        (WHOLE_CATCH_WEIGHT, 3),
        "cw|weca|catch_?(wt|weights?)",
        "catch.*weight|weight.*catch",
    )
    LANDINGS_WEIGHT = (
        "landings weights",
        (3,),
        "lw|wela(nd)?|landings?_?(wt|weights?)",
        "landing.*weight|weight.*landing",
    )
    DISCARD_WEIGHT = (
        "discard weights",
        (23,),
        "dw|wedis?|discards?_?(wt|weights?)",
        "discard.*weight|weight.*discard",
    )
    STOCK_WEIGHT = (
        "stock weights",
        (4,),
        "sw|west|stock_?(wt|weights?)",
        "stock.weight|weight.*stock",
    )
    MORTALITY = ("natural mortality", (5,), "m|nm|natmort?|(natural_)?mortality", "natural mort")
    MATURITY = ("maturity", (6,), "mo|mat|matprop|maturity|ogive", "matur")
    F_BEFORE_SPAWNING = (
        "F before spawning",
        (7,),
        "pf|fprop|prop_?f|(harvest|f)_spwn|f_before_spawning",
        r"\bf\b.*spawn",
    )
    M_BEFORE_SPAWNING = (
        "M before spawning",
        (8,),
        "pm|mprop|prop_?m|m_spwn|m_before_spawning",
        r"\bm\b.*spawn",
    )
    FISHING_MORTALITY = (
        "fishing mortality",
        (12, 27),
        "f|faa|harvest|fishing_mortality",
        "fishing mort",
    )
    NUMBERS = ("stock numbers", (13, 28), "n|naa|stock_?n|(stock_)?numbers", "stock.*numbers")
    LANDED_FRACTION = (
        "landed fractions",
        (),
        "lf|land(ed)?_?frac(tion)?",
        "fraction.*land|that is landed",
    )
    OTHER = (
        "something else",
        (1, 9, 10, 11, 21, 24),
        "ct|la|ca|fo|fn|caton|laton|dis?ton",
        "yield",
    )
    """Totals and terminal F."""

    def __init__(self, words: str, codes: tuple[int, ...], name: str, title: str) -> None:
        self.words, self.codes, self.in_name, self.in_title = words, codes, name, title

    @property
    def key(self) -> str:
        return self.name.lower()


CLASSIC = (
    *(Role.CATCH, Role.CATCH_WEIGHT, Role.STOCK_WEIGHT, Role.MORTALITY, Role.MATURITY),
    *(Role.F_BEFORE_SPAWNING, Role.M_BEFORE_SPAWNING),
)
"""In the usual order of an index file, after the total catch."""
CATCHES = (Role.CATCH, Role.LANDINGS, Role.DISCARDS)
_WEIGHTS = (Role.CATCH_WEIGHT, Role.LANDINGS_WEIGHT, Role.DISCARD_WEIGHT, Role.STOCK_WEIGHT)
_KINDS_OF = {
    Role.CATCH: (Role.LANDINGS, Role.DISCARDS),
    Role.CATCH_WEIGHT: (Role.LANDINGS_WEIGHT, Role.DISCARD_WEIGHT),
}
"""The codes of the catch are used for its parts too."""


class Name(NamedTuple):
    role: Role | None
    rest: str
    """What tells one stock's or one version's files from another's."""
    usual: bool
    """Whether it ends in the role's word."""

    @classmethod
    def of(cls, file_name: str) -> "Name":
        """The last word for a role counts, since a stock's own name comes first."""
        stem = re.sub(r"[\W_]+", "_", re.sub(r"\.(dat|txt|low|prn)$", "", file_name.lower()))
        found = []
        for role in Role:
            alone = re.finditer(rf"(?<![a-z])({role.in_name})(?![a-z])", stem)
            joined = re.finditer(rf"(?=[a-z]{{2}})({role.in_name})(?=\d*$)", stem)
            found += [(match.end(), -match.start(), role) for match in (*alone, *joined)]
        if not found:
            return cls(None, stem.replace("_", ""), False)
        end, start, role = max(found, key=lambda one: one[:2])
        return cls(role, (stem[:-start] + stem[end:]).replace("_", ""), end == len(stem))


class Verdict(NamedTuple):
    role: Role | None
    doubt: str = ""
    """What speaks against it."""


def judge(name: Name, code: int | None, matrix: Matrix | None, place: Role | None) -> Verdict:
    """Name and type code settle it if they agree. Otherwise its values rule out what they can.

    Of the rest, the name counts most, then the code, the title, and its `place` in an index.
    """
    if name.role == Role.LANDED_FRACTION and matrix and not (matrix.values > 1).any():
        return Verdict(name.role)  # it has no type code of its own, so files borrow any
    coded = [role for role in Role if code in role.codes]
    title = matrix.title.lower() if matrix else ""
    titled = [role for role in Role if re.search(role.in_title, title)]
    alike = [*coded, *(part for role in coded for part in _KINDS_OF.get(role, ()))]

    def support(role: Role) -> float:
        signs = (role == name.role, role in coded, role in titled, role == place)
        return float(np.dot(signs, (2.5, 2.0, 1.0, 0.75)))

    def suits(role: Role) -> bool:
        return matrix is None or _suits(role, matrix)

    role = name.role
    if role not in alike:
        claimed = [role for role in Role if support(role)]
        role = max(list(filter(suits, claimed)) or claimed, key=support, default=None)
    if role is None:
        return Verdict(None)
    doubts = []
    if name.role not in (None, role):
        assert name.role
        doubts.append(f"its name suggests {name.role.words}")
    if coded and role not in alike:
        doubts.append(f"its type code, {code}, is that of {coded[0].words}")
    if not name.role and not coded and role not in titled:
        doubts.append("only its place in the index says so")
    if role in (Role.MORTALITY, Role.MATURITY) and not suits(role):
        doubts.append("its values do not look like that")
    return Verdict(role, " and ".join(doubts))


def _suits(role: Role, matrix: Matrix) -> bool:
    """Whether its values could be those of this role."""
    values = np.ma.masked_invalid(matrix.values)
    if not values.count():
        return True
    by_age = np.ma.masked_equal(values, 0).mean(axis=0).compressed()
    is_share = bool(values.max() <= 1)
    young, old = (by_age[0], by_age[len(by_age) // 2 :].mean()) if len(by_age) else (0, 0)
    is_ogive = is_share and values[:, -1].max() > 0.95 and values[:, 0].min() < 0.8
    if role in (Role.CATCH, Role.LANDINGS, Role.NUMBERS):
        varies = matrix.layout == BY_YEAR_AND_AGE and (values != values[0]).any()
        grows = len(by_age) > 3 and (np.diff(by_age) > 0).all()
        return varies and not grows and not (is_share and (values == 1).mean() > 0.2)
    if role in _WEIGHTS:
        return old >= young and not (is_ogive and (values[:, -2:] == 1).all())
    if role == Role.MORTALITY:
        return bool(values.min() > 0 and values.max() < 10 and not is_ogive)
    if role == Role.MATURITY:
        return bool(is_share and values.max() >= 0.5 and old >= young)
    return is_share or role not in (Role.F_BEFORE_SPAWNING, Role.M_BEFORE_SPAWNING)
