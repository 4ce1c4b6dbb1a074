"""From a run's folder to its data and its fit."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stocks.data import Data
from stocks.description import Description
from stocks.errors import Caution, InputError, some
from stocks.files.synthesis import agreement, for_estimators, remarks, samples, tags
from stocks.files.synthesis.catches import read_parts, with_catches
from stocks.files.synthesis.comp_report import read_comp_report
from stocks.files.synthesis.covariance import read_covariance
from stocks.files.synthesis.fit import read_fit, with_history
from stocks.files.synthesis.folder import find
from stocks.files.synthesis.indices import ages_seen, read_indices, with_special_units, with_surveys
from stocks.files.synthesis.layout import read_layout
from stocks.files.synthesis.printed import read_printed
from stocks.files.synthesis.report import Report, label_of
from stocks.files.synthesis.run import Run
from stocks.samples import Samples
from stocks.splits import WHOLE
from stocks.surveys import ANY_AGE

_DRAWN = re.compile(r"(ssb|recr)_\d+|natm_.*")


def read_run(
    path: Path, notes: list[str], cautions: list[Caution]
) -> tuple[Data, dict[str, Any], Run]:
    """With what its files say in the manner of stock.toml. `path` is that of its report."""
    report = Report(path)
    try:
        with np.errstate(all="ignore"):
            return _read(report, notes, cautions)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{path}: has tables that do not agree in their sizes, so it is damaged ({error})"
        ) from error


def _read(
    report: Report, notes: list[str], cautions: list[Caution]
) -> tuple[Data, dict[str, Any], Run]:
    folder = report.path.parent
    data_file = find(folder, *report.head.after("Data_File"), "data_echo.ss_new", "data.ss_new")
    beside = {"its data file": data_file, "CompReport.sso": find(folder, "CompReport.sso")}
    if lacking := [name for name, file in beside.items() if not file]:
        notes.append(f"the folder lacks {' and '.join(lacking)}")
    numbers = report.required("NUMBERS_AT_AGE", "morph", "the numbers at age", by_class=True)
    series = report.required("TIME_SERIES", "era", "each fleet's F and catch")
    layout = read_layout(report, numbers.where(numbers.text("era") == "TIME"), series, data_file)
    if not (layout.has_months or data_file):
        notes.append(
            "only the data file has the timing of surveys, so they are taken at mid-season"
        )
    if abs(layout.durations.sum() - 1) > 0.01:
        notes.append(
            f"a year of this run lasts {layout.durations.sum():g} years, and so do its rates"
        )
    printed = read_printed(layout, numbers, series)
    description, every, recruits = read_fit(report, layout, printed, notes)

    if not layout.has_months:
        layout = with_special_units(layout, report, description, printed)

    comps = read_comp_report(beside["CompReport.sso"])
    sources = samples.Sources(report, layout, comps, data_file, description.growth.edges)
    lengths, ages = (
        samples.read_samples(sources, kind, notes) for kind in (samples.LENGTHS, samples.AGES)
    )
    sampled = {*lengths.samples.source.tolist(), *ages.samples.source.tolist()}
    indices = read_indices(report, layout, sampled, notes)
    description = with_surveys(description, report, layout, indices, every, recruits.virgin_ssb)
    description = _with_readers(description, report, ages.samples)
    description = description.but(
        observation=tags.with_tagging(description.observation, report, layout)
    )
    description, rebuilt = with_history(description)
    notes += remarks.unread(report, comps)

    own_ages = for_estimators.data_ages(layout, ages.samples.classes, description.estimates)
    youngest, oldest = ages_seen(description, indices.surveys)
    data = Data(
        years=layout.years,
        ages=own_ages,
        fleets=tuple(description.names("fleet")),
        areas=layout.area_names,
        sexes=(WHOLE,),
        seasons=layout.seasons,
        ends_in_plus=True,
        surveys=replace(
            indices.surveys,
            youngest=youngest,
            oldest=np.where(oldest < own_ages[-1], oldest, ANY_AGE),
        ),
        catch_parts=read_parts(report, layout, notes),
        length_samples=lengths.samples,
        age_samples=ages.samples,
    )
    data = with_catches(data, layout, rebuilt, notes)
    data = replace(data, marks=tags.read_marks(report, layout, comps, data, notes))
    data = for_estimators.with_raised_ages(data, rebuilt, notes)
    data = for_estimators.with_biology(data, description.estimates)
    expected = agreement.expected_indices(rebuilt, data, indices)
    gaps = (
        *agreement.of_history(rebuilt, description.estimates, printed),
        *agreement.of_indices(expected, indices),
        *agreement.of_samples(rebuilt, data, lengths, ages),
    )
    if far := [f"{gap} ({gap.where})" for gap in gaps if not gap.size <= agreement.CLOSE]:
        finding = (
            f"The history that is rebuilt from {report.path.name} differs from it: {some(far, 9)}."
        )
        cautions.append(
            Caution(finding, "Its truths and their pseudo data differ from the run's by as much.")
        )

    values = report.derived() | {label_of(name): one for name, one in report.parameters().items()}
    curve = [label_of(label) for label in recruits.labels[:3]]
    covariance = (path := find(folder, "covar.sso")) and read_covariance(
        path, lambda label: label in values and (label in curve or bool(_DRAWN.fullmatch(label)))
    )
    if covariance and (other := covariance.first_unlike(report.derived(2))):
        finding = f"covar.sso is not used, since its SD of {other} is not that of the report."
        cautions.append(Caution(finding, "It is of another run. Copy this run's own."))
        covariance = None
    run = Run(
        report=report.path,
        version=report.version,
        description=description,
        recruits=recruits,
        indices=indices._replace(expected=expected),
        gaps=gaps,
        covariance=covariance or None,
        estimates={label: values[label] for label in covariance.labels} if covariance else {},
        ssb_msy=remarks.ssb_msy(report, notes),
        proxies=remarks.proxies(report),
        benchmarks=remarks.benchmarks(report, layout, folder, description),
        left_out=tuple(remarks.left_out(report, layout, description, recruits)),
    )
    surveys = data.surveys
    indexed = [surveys.names[i] for i in np.unique(indices.surveys.survey)]
    idle = set(indexed) - set(remarks.fitted_surveys(report, layout, indexed, notes))
    if others := np.array(surveys.names)[~surveys.can_be_fitted].tolist():
        notes.append(
            f"no estimator here fits {some(others, 6, ', ')}: "
            "an index of effort, or of deviations in recruits"
        )
    fitted = [
        name
        for i, name in enumerate(surveys.names)
        if i in surveys.survey and name not in (*idle, *others)
    ]
    about = {
        "title": folder.resolve().name,
        "source": f"Stock Synthesis {report.version}",
        "synthetic": "synthetic" in report.head.text.lower(),
        "kind": "fish",
        "blank_ages": "missing",
        "mean_f_ages": for_estimators.mean_f_ages(data, description.estimates),
        "units": {"numbers": "thousands", "weight": "kg", "length": "cm"}
        | _unit_of_ssb(description, notes),
        "defaults": for_estimators.defaults(data, rebuilt, description.estimates, fitted, notes),
    }
    return data, about, run


def _with_readers(description: Description, report: Report, ages: Samples) -> Description:
    """Any further sample of ages has the reader of the latest real one."""
    if not ages:
        return description
    if not (readers := samples.readers(report)):
        raise report.lacks("AGE_AGE_KEY", "the ageing error")
    mean, sd = readers
    latest = min(
        ages.reader[np.lexsort([ages.size, ages.year, ~ages.of_survey])[-1]], len(mean) - 1
    )
    own = description.observation.but(
        reader_mean=mean, reader_sd=sd, ageing_mean=mean[[latest]], ageing_sd=sd[[latest]]
    )
    return description.but(observation=own)


def _unit_of_ssb(description: Description, notes: list[str]) -> dict[str, str]:
    """The report does not state it, so it is tonnes only if a mature kilogram adds about one."""
    fecundity = description.biology.fecundity
    assert fecundity is not None
    notes.append(
        "ssb is the run's spawning output. So that estimators have the same, their table of "
        "maturity is the output of a kilogram of the stock"
    )
    return {} if 0.7 < np.median(fecundity[fecundity > 0]) < 1.5 else {"ssb": "spawning output"}
