"""The data that a batch of truths has yielded so far. Each year is sampled once."""

import copy
from dataclasses import replace

from operating_models.design.past import survey_trends
from operating_models.projection.history import History
from operating_models.sampling import (
    as_taken,
    catches,
    lengths,
    marks,
    measurements,
    sightings,
    surveys,
    tags,
)
from operating_models.sampling.errors import Observer
from operating_models.sampling.estimates import Estimates
from operating_models.sampling.window import BY_YEAR, Window
from operating_models.streams import Streams
from stocks.arrays import dense
from stocks.data import Data
from stocks.raising import survey_ages


class PseudoData:
    """It has the shape of the whole design. What is yet to be observed holds the design's values.

    Draws are keyed by their year, so a year's data are the same whenever they are made.
    """

    def __init__(self, history: History, streams: Streams, measured: Data) -> None:
        """`measured` is the design's data, with the biology that estimators are told."""
        design, description = history.design, history.description
        self._observer = Observer(
            design.options,
            description.observation,
            streams,
            int(design.years[0]),
            description.choices.weighting,
            raises_ages=bool(design.data.age_samples),
        )
        self._estimates = Estimates.of(design.data, description.choices)._replace(
            effort=design.survey_effort,
            trend=survey_trends(design.options, design.data.surveys, design.fishery.surveys),
        )
        self._windows: dict[tuple[int, int], Window] = {}
        self._mark_streams = marks.first_streams(design.data, streams)
        self.years_observed = 0
        """Of the truth's."""
        measured = measurements.drawn(measured, history, streams)
        self.data = self._with_room(measured.repeat(description.replicates), history)

    def _with_room(self, data: Data, history: History) -> Data:
        """With arrays that can be written to, also for errors that the design does not state."""
        design, by_age, own = history.design, data.catch_at_age, data.surveys
        if by_age and history.description.observation.catch_error is not None:
            data = replace(data, catch_at_age=replace(by_age, cv=by_age.stated_cv))
        if own:
            own = replace(own, prior_error=self._observer.prior_errors(own, design.new_estimates))
            if sightings.rows(design.options, own)[design.new_estimates].any():
                own = replace(own, drawn_cv=dense(own.cv, own.estimate.shape))
        return replace(data, surveys=own).map(dense)

    def copy(self) -> "PseudoData":
        """One that goes its own way from here."""
        other = copy.copy(self)
        other.data, other._mark_streams = self.data.map(dense), copy.deepcopy(self._mark_streams)
        return other

    def observe(self, history: History) -> None:
        """Sample the years that have been projected since the last time."""
        if (span := (self.years_observed, history.done))[0] == span[1]:
            return
        if span not in self._windows:
            self._windows[span] = Window.of(history.design, self._estimates, *span)
        window, data, observer = self._windows[span], self.data, self._observer
        if any(map(len, window.as_taken.values())):
            window = window._replace(data=as_taken.drawn(history, window, observer))
            for table, rows in window.as_taken.items():
                getattr(data, table).put("row", rows, getattr(window.data, table))
        if window.new_ages.any():
            drawn = catches.sampled(history, window, observer)
            for table in BY_YEAR:
                getattr(data, table).put("year", window.years, getattr(drawn, table))
        if len(window.samples):
            drawn = replace(window.data, lengths=lengths.expected(history, window))
            data.lengths.put("sample", window.samples, observer.lengths(drawn, by_class=False))
        if len(window.rows):
            expected = surveys.expected(history, window.estimates)
            estimates = observer.estimates(history.design.data, window.estimates, expected)
            if window.data.age_samples:
                made = window.estimates.surveys
                is_raised, counts = survey_ages(replace(window.data, surveys=made), made)
                estimates[:, is_raised] = counts
            data.surveys.estimate[:, window.rows] = estimates
            sightings.redraw(data.surveys, history, window, expected, observer)
        if len(window.tags):
            own, noise = history.design.data.tags.select("row", window.tags), observer.options.noise
            found = tags.drawn(
                own, tags.expected(history, own), observer.fitted, observer.streams, noise
            )
            data.tags.recaptured[:, window.tags] = found
        if data.marks:
            marks.record(data.marks, history, window, self._mark_streams)
        self.years_observed = history.done
