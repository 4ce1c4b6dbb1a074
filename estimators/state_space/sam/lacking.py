"""SAM's settings that this model does not have, and the values at which each is switched off."""

from collections.abc import Iterator

from estimators.state_space.options import Increments, Recruitment, Units
from estimators.state_space.sam.file import MATRICES, VECTORS, File, number
from stocks.errors import InputError, suggest

INCREMENTS: dict[int, Increments] = {0: "independent", 1: "equal", 2: "ar1"}
RECRUITS: dict[int, Recruitment] = {
    **{0: "random_walk", 1: "ricker", 2: "beverton_holt"},
    **{3: "mean", 61: "segmented"},
}
UNITS: dict[int, Units | None] = {-1: None, 0: "ssb", 2: "exploitable", 5: "biomass", 6: "numbers"}
PROCESSES: dict[str, tuple[str, str, str]] = {
    "stock_weight": ("stockWeightModel", "keyStockWeightMean", "keyStockWeightObsVar"),
    "catch_weight": ("catchWeightModel", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    "maturity": ("matureModel", "keyMatureMean", ""),
    "mortality": ("mortalityModel", "keyMortalityMean", "keyMortalityObsVar"),
}

_CODES = {
    "corFlag": [*map(str, INCREMENTS)],
    "stockRecruitmentModelCode": [*map(str, RECRUITS)],
    "keyBiomassTreat": [*map(str, UNITS)],
    "obsCorStruct": ["ID", "AR"],
    **{names[0]: ["0", "1", "2"] for names in PROCESSES.values()},
}
_LACKING = {
    "noScaledYears": ("0", "catch multipliers"),
    "obsLikelihoodFlag": ("LN", "a likelihood that is not lognormal"),
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), ("0", "heavy tails")),
    "constRecBreaks": ("", "breaks or knots in recruitment"),
    "logNMeanAssumption": ("0", "bias corrections in the processes"),
    "initState": ("0", "parameters for the first states"),
    "recruitmentAutocorrelation": ("0", "autocorrelated recruits"),
    **dict.fromkeys(("keyLogFmu", "keyLogFrho"), ("-1", "an F that returns to a mean")),
    **{
        f"keyLogFbound{part}": ("-1", "bounds on F")
        for part in ("_kappa", "_alpha", "_tau", "TAC_kappa", "TAC_alpha")
    },
    "keyLogFseason": ("-1", "F by season"),
    "seasonTimes": ("0 1", "seasons"),
    "isFishingSeason": ("1", "a closed season"),
}
"""The values at which each is off, as it also is if it is empty or NA, and what it would add."""
_OF_WHAT_IS_OFF = (
    *("keyScaledYears", "keyParScaledYA", "hockeyStickCurve"),
    *("seasonFirstYear", "seasonFixedEffect"),
)
_KNOWN = {
    *(*MATRICES, *VECTORS, *_CODES, *_LACKING, *_OF_WHAT_IS_OFF),
    *("minAge", "maxAge", "keyVarLogN", "keyVarLogP", "keyXtraSd", "fbarRange"),
    *(name for names in PROCESSES.values() for name in names if name),
}


def unknown(file: File) -> list[str]:
    return [name for name in file.settings if name not in _KNOWN and file.words(name)]


def seems_off(file: File, name: str) -> bool:
    """Of a setting that is not known. A matrix of keys is off at -1, and all else at 0 too."""
    is_of_keys = name.startswith("key") and len(file.settings[name].rows) > 1
    off = "-1 FALSE Inf -Inf" + " 0" * (not is_of_keys)
    return not _others(file, name, off.split()) and not _near(name)


def lacking(file: File) -> Iterator[str]:
    """Each setting that asks for something that this model lacks, with its line."""
    for name in file.settings:
        if name in _CODES and (others := _others(file, name, _CODES[name])):
            known = ", ".join(_CODES[name])
            yield f"{file.place(name)} has {others[0][:20]}, and this model has only {known}"
        elif name in _LACKING and _others(file, name, _LACKING[name][0].split()):
            yield f"{file.place(name)} asks for {_LACKING[name][1]}, which this model lacks"


def refuse_what_is_lacking(file: File) -> None:
    found = list(lacking(file))
    for name in (name for name in unknown(file) if not seems_off(file, name)):
        step = _near(name) or "If it is switched off, delete it"
        found.append(f"{file.place(name)} is not a setting that this model has. {step}")
    if found:
        raise InputError(f"{file.path}, " + "\n  and ".join(found))


def _others(file: File, name: str, allowed: list[str]) -> list[str]:
    others = (word for word in file.words(name) if word not in ("NA", *allowed))
    return [word for word in others if not any(number(word) == number(one) for one in allowed)]


def _near(name: str) -> str:
    """A hint, if it is a known setting but for its letter case."""
    alike = [known for known in _KNOWN if known.lower() == name.lower()]
    return suggest(name, alike) if alike else ""
