"""The options of the cohort operating model, and the design of the data that it makes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from operating_models.contract import Basis, OperatingModel, more_estimates, require_plain
from operating_models.streams import Streams
from stocks.catches import removals
from stocks.data import Data, Floats, Ints, within
from stocks.errors import OptionError, require_name
from stocks.options import Idle, Increasing, NonNegative, Options, Positive, Schedule, Span
from stocks.population import Population

_MAX_FUTURE_STEPS = 200


class Future(Options):
    """Further seasons of catching, ageing and surveying."""

    seasons: Increasing
    """The years in which each starts. With longer steps, a step may hold several."""
    catch: NonNegative | None = None
    """Animals in each season, shared among areas as the fleet's past catch was.

    Without it, F stays as in the last year.
    """
    aged: Annotated[float, Field(ge=0, le=1)] = 1.0
    survey_cv: Positive | None = None
    """Of a survey of every area in each season. Without it there is none."""
    fleet: str | None = None
    """By default the one that aged the most animals in the last year with any."""
    survey: str | None = None
    """By default the one with the latest estimate."""
    recruits_like: Span | None = None
    """The years whose recruits, or deviations from the curve, set the future's level and SD."""

    def moot(self) -> Iterator[Idle]:
        if not self.survey_cv:
            yield Idle(["survey"], "without survey_cv there is no survey")
        if self.catch == 0:
            yield Idle(["aged", "fleet"], "nothing is caught")

    def extend(self, data: Data) -> Data:
        """The real data, with the future's catch (all in the first class) and dummy estimates."""
        last, step = int(data.years[-1]), data.step
        if not last < self.seasons[0] <= self.seasons[-1] <= last + _MAX_FUTURE_STEPS * step:
            cause = (
                f"must be after the data's last year, {last}, by at most {_MAX_FUTURE_STEPS} steps"
            )
            raise OptionError(("future", "seasons"), cause)
        cells = np.array(self.seasons) + (last - np.array(self.seasons)) % step
        years = np.arange(data.years[0], cells[-1] + 1, step)
        longer = self._catches_continued(data, years)
        if self.catch is None or data.biology or not data.catch_at_age.aged.any():
            return self._as_in_last_year(data, longer)
        numbers, aged = self._catch(data, years, cells)
        data = replace(
            longer, catch_at_age=replace(longer.catch_at_age, numbers=numbers, aged=aged)
        )
        return self._add_surveys(data, cells) if self.survey_cv else data

    def _catches_continued(self, data: Data, years: Ints) -> Data:
        """They are given as in the last year, or, for a catch of its own, the last that had any."""
        fished = (np.nansum(removals(data).total[0], axis=(0, 1)) > 0) | (not self.catch)
        like = np.flatnonzero(fished & (data.years <= data.last_year))[-1]
        index = np.where(years > data.years[-1], like, np.arange(len(years)))
        return replace(
            data,
            years=years,
            catch=data.catch.select("year", index),
            catch_at_age=data.catch_at_age.select("year", index),
        )

    def _as_in_last_year(self, data: Data, longer: Data) -> Data:
        """Each fleet is sampled as in the last year, as is each survey that was running then."""
        self.refuse(("aged", "fleet", "survey", "survey_cv"), "stays as in the last year", "future")
        index, surveys = np.arange(len(longer.years)).clip(max=len(data.years)), data.surveys
        running = np.flatnonzero(surveys.year == data.years[-1])
        for year in self.seasons:
            new = running[~np.isin(surveys.survey[running], surveys.survey[surveys.year == year])]
            surveys = surveys.followed_by(new, year=np.full(len(new), year))
        biology = {name: data.biology_and_next(name)[index] for name in data.biology}
        return replace(longer, surveys=surveys, biology=biology, next_biology={})

    def _catch(self, data: Data, years: Ints, cells: Ints) -> tuple[Floats, Floats]:
        past, more = data.catch_at_age, (0, len(years) - len(data.years))
        by_year = past.aged[0].sum(axis=1)
        latest = by_year[:, np.flatnonzero(by_year.any(axis=0))[-1]]
        name = self.fleet or data.fleets[latest.argmax()]
        require_name(("future", "fleet"), "fleet", name, data.fleets)
        fleet = data.fleets.index(name)
        by_area = np.nansum(past.numbers[0, fleet], axis=(1, 2))
        if not by_area.any():
            raise OptionError(
                ("future", "fleet"), f"{name} has caught nothing, so has no selectivity"
            )
        catch = np.outer(
            by_area / by_area.sum(), (self.catch or 0.0) * (years[:, None] == cells).sum(axis=1)
        )
        numbers = np.pad(past.numbers, ((0, 0), (0, 0), (0, 0), more, (0, 0)))
        aged = np.pad(past.aged, ((0, 0), (0, 0), (0, 0), more))
        numbers[0, fleet, :, :, 0] += catch
        aged[0, fleet] += self.aged * catch
        return numbers, aged

    def _add_surveys(self, data: Data, cells: Ints) -> Data:
        past = data.surveys
        name = self.survey or past.names[past.survey[past.year.argmax()]]
        require_name(("future", "survey"), "survey", name, past.names)
        area, year = (grid.ravel() for grid in np.meshgrid(range(len(data.areas)), cells))
        surveys = more_estimates(past, past.names.index(name), area, year, self.survey_cv or 0.0)
        return replace(data, surveys=surveys)


class Cohorts(OperatingModel):
    family: ClassVar = "cohorts"

    history: Literal["simulated", "observed"] | None = None
    """Whether past data are made anew or kept. They are kept by default if there is a future."""
    recruitment: Literal["fitted", "redrawn"] = "fitted"
    """Past recruits as estimated, or drawn about the fit's stock-recruit curve."""
    recruitment_sd: NonNegative | None = None
    """Of drawn log recruits; by default that of the fitted ones."""
    recruitment_autocorrelation: Annotated[float, Field(gt=-1, lt=1)] | Literal["fitted"] = 0.0
    recruitment_keeps: Literal["median", "mean"] = "median"
    """Which of these the drawn recruits share with the fitted."""
    future: Future | None = None
    unreported: Schedule | None = None
    """The true catch over the reported."""
    mortality_factor: Schedule | None = None
    selectivity_tilt: Schedule | None = None
    """Multiplies F at the youngest age, and fades to nothing at the oldest."""

    @property
    def simulates_history(self) -> bool:
        return self.history == "simulated" or (self.history is None and self.future is None)

    @property
    def draws_recruits(self) -> bool:
        return self.future is not None or self.recruitment == "redrawn"

    def check(self, data: Data, basis: Basis) -> Data:
        years = basis.axes["year"]
        require_plain(basis.view)
        if not self.simulates_history and not self.future:
            raise OptionError(
                "history", "with observed history and no future, nothing is simulated"
            )
        if not self.simulates_history and self.recruitment == "redrawn":
            raise OptionError("recruitment", 'can be redrawn only with history = "simulated"')
        if self.future and (span := self.future.recruits_like) and within(years, span).sum() < 2:
            cause = f"must cover two of the years {years[0]} to {years[-1]}"
            raise OptionError(("future", "recruits_like"), cause)
        return self.design(data, basis.by_rates)

    def design(self, data: Data, by_rates: bool) -> Data:
        data = data.only(frozenset({"catch_at_age", "surveys", *["catch"] * by_rates}))
        return self.future.extend(data) if self.future else data

    def idle_keys(self, design: Data, basis: Basis) -> Iterator[Idle]:
        yield from super().idle_keys(design, basis)
        if not self.draws_recruits:
            keys = [f"recruitment_{key}" for key in ("sd", "autocorrelation", "keeps")]
            yield Idle(keys, 'no recruits are drawn without a future or recruitment = "redrawn"')
        for key, names in (("fleet", design.fleets), ("survey", design.surveys.names)):
            if len(names) == 1:
                yield Idle([("future", key)], f"there is one {key}")
        past = design.years[design.years <= basis.axes["year"][-1]]
        if self.unreported and not self.simulates_history and (self.unreported(past) != 1).any():
            why = f'data up to {past[-1]} are kept as they are, unless history = "simulated"'
            yield Idle(["unreported"], why, "in the past")

    def notes(self) -> Iterator[str]:
        seasons = self.future.seasons if self.future else ()
        if len(seasons) == 2 and seasons[1] - seasons[0] > 1:
            yield f"has seasons in {seasons[0]} and {seasons[1]}, and none between: they are a list"
        if self.draws_recruits:
            sd = "the fitted ones' SD" if self.recruitment_sd is None else "the SD given"
            yield f"draws recruits with {sd}, and keeps their {self.recruitment_keeps}"

    def make(self, fitted: Population, data: Data, streams: Streams) -> tuple[Population, Data]:
        # Imported here because numba is slow to load, and checking a trial does not need it.
        from operating_models.cohorts.by_catches import ByCatches
        from operating_models.cohorts.by_rates import ByRates

        simulation = ByRates if "fleet_mortality" in fitted else ByCatches
        return simulation(self, fitted, data, streams).run()
