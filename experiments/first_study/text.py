"""A first study as the text of a trial file."""

import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from estimators import catalogue
from estimators.sei.design import mixing_of
from experiments.first_study.screening import REPLICATES, STUDY_SIZES
from experiments.reading import suggestions
from experiments.reading.suggestions import ASSUMED_MORTALITY, ASSUMED_OF_WHALES
from stocks.data import Data
from stocks.files.stock import Stock
from stocks.files.toml import as_key, as_value

_NAMES = {name: name for name in catalogue.NAMES} | {"adapt": "vpa"}
_COMMENTS = {
    "fishing": 'or "pope", "pulse"',
    "plus_group": '"pooled", "backward", "forward", or false if the last age is a true age',
    "oldest_f.rule": 'F at the oldest true age: "heinke", from survival, or the "mean" F',
    "oldest_f.ages": "of these ages",
    "terminal.shrinkage_sd": "draws the last year's log F toward recent years'; 0 for none",
    "recruitment": '"mean", "beverton_holt" or "ricker"',
    "recruitment_sd": "of log recruits about that",
    "sam_config": "SAM's settings, which lie with the data",
    "mixing": "one of the hypotheses in mixing.csv. Copy this table to compare another.",
    "msyr": "of 1+ animals: a number, or a table with one for each stock",
    "marks.loss": 'the yearly rate at which marks are lost: a number, or "estimate"',
    "marks.effective": "the share of marks that hold and are reported",
    "groups": "each has its own selectivity; the other ages have 1, or their values",
    "blocks": "years in which selectivity changes",
}


class Choice(NamedTuple):
    options: Mapping[str, Any]
    tried: list[str]
    """What became of each set-up that was tried."""
    words: str = ""
    """For the one that was chosen."""
    redraw: tuple[str, ...] = ()


class Plan(NamedTuple):
    name: str
    source: str
    stock: Stock
    plus_age: int | None
    assessment: tuple[Path, ...]
    choices: dict[str, Choice]
    left_out: dict[str, list[str]]
    """Both are by model."""
    peels: int = 0
    replicates: int = STUDY_SIZES[0]
    since: int | None = None
    """The first year of a Stock Synthesis run that its estimators use."""

    def omissions(self) -> Iterator[str]:
        for model, reasons in self.left_out.items():
            why = "; ".join(reasons)
            yield f"Estimator {_NAMES[model]} does not suit these data, and is left out: {why}."


def text(plan: Plan) -> str:
    lines = [
        "# A first simulation test. Run it with: rorqual run FILE",
        f"name = {as_value(plan.name)}",
        "seed = 1",
        f"replicates = {plan.replicates}"
        + "  # more than usual, since the estimates vary widely"
        * (plan.replicates > STUDY_SIZES[0]),
        "",
        "[data]",
        f"source = {as_value(plan.source)}",
    ]
    if plan.plus_age is not None:
        lines.append(f"plus_age = {plan.plus_age}  # older ages have years without catch")
    if plan.since:
        lines.append(f"since = {plan.since}  # for the estimators. The truth starts with the run.")
    if plan.stock.run:
        lines += ["", "[estimators.assessment]", 'model = "fitted"  # the run itself']
    for remark in plan.omissions():
        lines += ["", *_comment(remark)]
    for model, choice in plan.choices.items():
        lines += ["", *_trials(choice), f"[estimators.{_NAMES[model]}]", f'model = "{model}"']
        lines += _options(choice.options)
    lines += _of_the_run(plan) if plan.stock.run else _operating_models(plan)
    lines += _statistics(plan)
    return "\n".join(lines) + "\n"


def _comment(words: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in words)
    return [f"# {line}" for line in textwrap.wrap(printable, 96, break_on_hyphens=False)]


def _trials(choice: Choice) -> list[str]:
    if not choice.tried:
        return []
    chosen = f" These options have {choice.words}." * (len(choice.tried) > 1)
    return _comment(f"Tried on {REPLICATES} other replicates: {'; '.join(choice.tried)}.{chosen}")


def _options(table: Mapping[str, Any], above: str = "") -> Iterator[str]:
    for key, value in _in_force(table).items():
        path = above + as_key(key)
        if isinstance(value, Mapping):
            yield from _options(value, f"{path}.")
            continue
        comment = _COMMENTS.get(path, _COMMENTS.get(key))
        if (path, value) in (("mortality", ASSUMED_MORTALITY), *ASSUMED_OF_WHALES.items()):
            comment = "assumed, since the files give none: change it"
        comment = f"  # {comment}" if comment else ""
        if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            yield f"{path} = [{comment}"
            yield from (f"    {as_value(_in_force(one))}," for one in value)
            yield "]"
        else:
            yield f"{path} = {as_value(value)}{comment}"


def _in_force(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Without the keys of a free selectivity, if the table is of a curve."""
    if table.get("form") not in ("logistic", "double_logistic"):
        return table
    # A block's values of 1 may undo those of the block before.
    is_plain = "year" not in table and set(table.get("values", ())) == {1}
    unused = {"groups", "most", *["values"] * is_plain}
    return {key: value for key, value in table.items() if key not in unused}


def _operating_models(plan: Plan) -> Iterator[str]:
    data = plan.stock.data
    yield from ("", "# Each fit in turn is the truth, and every estimator is refitted to its data.")
    for model, choice in plan.choices.items():
        yield f"[operating_models.from_{_NAMES[model]}]"
        yield f'condition_on = "{_NAMES[model]}"'
        if choice.redraw:
            yield f"redraw = {as_value(choice.redraw)}  # in place of the fitted states"
        yield ""
    if suggestions.is_aged_fish(plan.stock):
        yield from _accepted(plan.assessment)
        yield "# To see what unreported catch would do:"
        yield "# [operating_models.unreported]"
        yield f'# extends = "from_{_NAMES[list(plan.choices)[-1]]}"'
        years = [data.last_year - 6, data.last_year - 5]
        yield f"# unreported = {{ years = {years}, values = [1, 3] }}"
        yield ""


def _of_the_run(plan: Plan) -> Iterator[str]:
    assert plan.stock.run
    yield from ("", "# The run's fit is the truth, and every estimator is refitted to its data.")
    yield from ("[operating_models.as_assessed]", 'condition_on = "assessment"')
    if plan.stock.run.covariance:
        yield 'parameters = "hessian"  # truths differ as covar.sso says'
    yield from ("", "# To see what an M that is 30% higher than assumed would do:")
    yield from (
        "# [operating_models.high_m]",
        '# extends = "as_assessed"',
        "# mortality_factor = 1.3",
        "",
    )


def _accepted(files: tuple[Path, ...]) -> Iterator[str]:
    which = " and ".join(as_value(file.name) for file in files)
    yield f"# To make your own assessment{f', in {which},' * bool(files)} a truth too:"
    yield "# [estimators.accepted]"
    yield '# model = "fitted"'
    if not files:
        yield '# numbers = "numbers.csv"  # each by year and age; or source = "FILE.RDAT"'
        yield '# fishing_mortality = "f.csv"'
    yield "# [operating_models.from_accepted]"
    yield '# condition_on = "accepted"'
    yield ""


def _mean_f_ages(stock: Stock) -> list[int]:
    data = stock.data
    full = 0 if stock.about.mean_f_ages else suggestions.fully_selected(data)
    first, last = stock.about.mean_f_ages or (full - 1, min(full + 1, data.ages[-2]))
    return [int(min(max(age, data.ages[0]), data.ages[-1])) for age in (first, last)]


def _size(data: Data) -> str:
    return "ssb" if {"stock_weight", "maturity"} <= data.biology.keys() else "abundance"


def _statistics(plan: Plan) -> Iterator[str]:
    data = plan.stock.data
    first, last, size = plan.since or data.years[0], data.last_year, _size(data)
    yield "[statistics]"
    if "production" in plan.choices:
        for name in ("b_over_bmsy", "f_over_fmsy", "biomass"):
            yield f'{name}_{last} = {{ of = "{name}", years = {last} }}'
        yield f'biomass_ratio = {{ of = "biomass", ratio = [{last}, {first}] }}'
        if not plan.stock.run and len(plan.choices) == 1:
            yield 'msy = { of = "msy" }'
        if plan.peels:
            yield from _retrospective(
                plan, b_over_bmsy='"b_over_bmsy"', f_over_fmsy='"f_over_fmsy"'
            )
        return
    yield f'{size}_{last} = {{ of = "{size}", years = {last} }}'
    yield f'{size}_ratio = {{ of = "{size}", ratio = [{last}, {first}] }}'
    if list(plan.choices) == ["sei"]:
        yield from _of_stocks(plan)
        return
    yield f'recruits_{last} = {{ of = "recruits", years = {last} }}'
    if suggestions.is_aged_fish(plan.stock) or plan.stock.run:
        ages = f"ages = {_mean_f_ages(plan.stock)}"
        yield f'mean_F_{last} = {{ of = "fishing_mortality", {ages}, years = {last} }}'
        if plan.peels:
            yield from _retrospective(
                plan, **{size: f'"{size}"'}, mean_F=f'"fishing_mortality", {ages}'
            )


def _of_stocks(plan: Plan) -> Iterator[str]:
    data, options = plan.stock.data, plan.choices["sei"].options
    stocks, span = (
        mixing_of(options.get("mixing"), data).stocks,
        [data.last_year, int(data.years[0])],
    )
    for name in stocks if len(stocks) > 1 else ():
        ratio = f'{{ of = "abundance", ratio = {span}, stock = {as_value(name)} }}'
        yield f"{as_key(f'ratio_of_{name}')} = {ratio}"
    if options.get("msyr") == "estimate":
        yield 'msyr = { of = "msyr" }'


def _retrospective(plan: Plan, **series: str) -> Iterator[str]:
    yield from ("", "[diagnostics.retrospective]", f"peels = {plan.peels}")
    yield "in_replicates = false  # true shows how far Mohn's rho varies by chance"
    yield from (f"series.{name} = {{ of = {of} }}" for name, of in series.items())
