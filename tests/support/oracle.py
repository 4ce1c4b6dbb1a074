"""The state-space model, written once and plainly in JAX. The kernels are tested against it.

It takes from a `Model` only its data and settings, where each state is kept, and which cells share
a parameter. Arrays are (year, age), and a source is a fleet or a survey.
"""

from collections import defaultdict

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jax.scipy.stats import beta, multivariate_normal, norm

from stocks.surveys import Unit


class Oracle:
    """At some `states` and `values` of the parameters.

    After the model's states come the missing observations whose variance follows their prediction,
    which SAM integrates over too.
    """

    def __init__(self, model, states, values):
        self.model, self.data, self.settings = model, model.data, model.settings
        self.own, self.values, layout = model.parameters, values, model.layout
        self.missing = iter(states[layout.states :]) if len(states) > layout.states else None
        self.gaps = []
        """The predictions of those missing observations."""
        by_year, years = states[layout.position], layout.years

        self.n = by_year[:years, : model.ages]
        self.log_f = by_year[:years, model.ages : layout.core]
        self.log_ratios = by_year[:years, layout.components]
        self.fields = {name: by_year[:, columns] for name, columns in layout.processes.items()}
        self.biology = dict(model.biology)
        for name, field in self.fields.items():
            self.biology[name] = (jax.nn.sigmoid if name == "maturity" else jnp.exp)(field[:years])

        self.numbers = jnp.exp(self.n)
        self.f_by_fleet = jnp.exp(self.log_f[:, model.f_state]).swapaxes(0, 1)
        self.f, self.m = self.f_by_fleet.sum(axis=0), self.biology["mortality"]
        self.z = self.f + self.m
        early = (
            self.biology["f_before_spawning"] * self.f + self.biology["m_before_spawning"] * self.m
        )
        spawners = self.numbers * jnp.exp(-early) * self.biology["maturity"]
        self.spawning = spawners * self.biology["stock_weight"]

    def joint(self):
        """The negative logarithm of the density of states and data."""
        processes = self.recruits() + self.survival() + self.fishing() + self.components()
        biology = sum(self.field(name) + self.measurements(name) for name in self.fields)
        return -(processes + biology + self.catches() + self.surveys() + self.tags())

    def value(self, parameters, otherwise=np.nan):
        return jnp.where(
            np.asarray(parameters) >= 0, self.values[np.asarray(parameters)], otherwise
        )

    # The processes

    def recruits(self):
        own, form, lag = self.own, self.settings.recruitment, self.settings.lag
        ssb = self.spawning[:, lag == 0 :].sum(axis=1)[
            np.maximum(np.arange(1, len(self.n)) - lag, 0)
        ]
        level, b = self.value(own.recruit_level), self.value(own.crowding)
        expected = {
            "random_walk": lambda: self.n[:-1, 0],
            "mean": lambda: level,
            "beverton_holt": lambda: level + jnp.log(ssb / (1 + b * ssb)),
            "ricker": lambda: level + jnp.log(ssb) - b * ssb,
            "segmented": lambda: level + jnp.minimum(jnp.log(ssb) - self.value(own.breakpoint), 0),
        }[form]()
        return norm.logpdf(self.n[1:, 0], expected, self.value(own.process_sd[0])).sum()

    def survival(self):
        alive = (self.numbers * jnp.exp(-self.z))[:-1]
        survivors = alive[:, :-1].at[:, -1].add(alive[:, -1] * self.settings.plus_group)
        sd = self.value(self.own.process_sd[1:])
        return norm.logpdf(self.n[1:, 1:], jnp.log(survivors), sd).sum()

    def fishing(self):
        total = 0.0
        for fleet, form in enumerate(self.settings.f_increments):
            states, ages = np.unique(self.model.f_state[fleet], return_index=True)
            rho, sd = (
                self.value(self.own.f_correlation[fleet], 0),
                self.value(self.own.f_sd[fleet, ages]),
            )
            total += _walk(self.log_f[:, states], sd, rho, equally=form == "equal")
        return total

    def components(self):
        if not self.settings.components:
            return 0.0
        rho, sd = self.value(self.own.component_correlation, 0), self.value(self.own.component_sd)
        return _walk(self.log_ratios[self.model.layout.first_component_year :], sd, rho, True)

    def field(self, name):
        """Normal, with the precision (I + Σ link L) / variance, to ten years after its data."""
        own, ages = self.own.fields[name], self.model.ages
        years = (len(self.data.years) if name == "catch_weight" else len(self.n)) + 10
        departures, cell = (
            self.fields[name] - self.value(own.mean),
            np.arange(self.fields[name].size).reshape(-1, ages),
        )
        linked = cell[:years]
        graphs = (
            (linked[:-1], linked[1:]),  # the same age in the next year
            (linked[:-1, :-1], linked[1:, 1:]),  # the same cohort
            (linked[:-1, -1], linked[1:, -1]),  # the oldest age again
        )
        precision = jnp.eye(cell.size)
        for link, (first, second) in zip(own.links, graphs, strict=False):
            differences = np.eye(cell.size)[first.ravel()] - np.eye(cell.size)[second.ravel()]
            precision += self.value(link) * (differences.T @ differences)
        precision /= self.value(own.variance)
        x = departures.ravel()
        return (jnp.linalg.slogdet(precision / (2 * np.pi))[1] - x @ precision @ x) / 2

    # The observations

    def measurements(self, name):
        given = self.data.measurements(name)[0, : len(self.n)]
        year, age = np.nonzero(np.isfinite(given))
        error, true = self.value(self.own.fields[name].error[age]), self.biology[name][year, age]
        if name == "maturity":
            shrunk = 0.5 + (1 - 1e-6) * (given[year, age] - 0.5)
            return beta.logpdf(shrunk, error * true, error * (1 - true)).sum()
        return norm.logpdf(np.log(given[year, age]), jnp.log(true), jnp.sqrt(error)).sum()

    def catches(self):
        total, given = 0.0, self.data.catch_at_age
        for fleet, f in enumerate(self.f_by_fleet):
            expected = (self.numbers * f / self.z * -jnp.expm1(-self.z))[: len(self.data.years)]
            observed, weights = given.numbers[0, fleet, 0], given.stated_weight[fleet, 0]
            totals = (
                self.data.catch.total[0, fleet, 0, 0] if self.data.catch else observed.sum(axis=1)
            )
            unaged = np.isnan(observed).all(axis=1) & (totals > 0)
            sums = jnp.log(expected[unaged].sum(axis=1))
            total += norm.logpdf(np.log(totals[unaged]), sums, self.settings.total_cv).sum()
            year, age = np.nonzero(np.broadcast_to(~unaged[:, None], observed.shape))
            cells = observed[year, age], jnp.log(expected[year, age]), weights[year, age]
            total += self.lognormal(fleet, year, age, *cells, np.ones(len(age)))
        return total

    def surveys(self):
        total, surveys, ages = 0.0, self.settings.surveys, self.data.ages
        for i in range(len(surveys.names)):
            rows = surveys.select("estimate", surveys.survey == i)
            year, age = rows.year - self.data.years[0], rows.youngest.clip(ages[0]) - ages[0]
            counted = (ages >= rows.youngest[:, None]) & (ages <= rows.oldest[:, None])
            seen = (self.seen_by(i)[year] * counted).sum(axis=1) * self.share(
                i, year, rows.occasion
            )
            q, power = self.value(self.own.log_q[i, age]), self.value(self.own.power[i, age], 1.0)
            spread = (
                rows.cv / np.exp(np.log(rows.cv).mean()) if rows.cv.all() else np.ones(len(age))
            )
            cells = rows.estimate[0], q + power * jnp.log(seen), rows.weight, spread
            total += self.lognormal(len(self.f_by_fleet) + i, year, age, *cells)
        return total

    def seen_by(self, survey):
        unit, time = self.settings.surveys.unit[survey], self.settings.surveys.start[survey]
        if unit == Unit.SSB:
            return self.spawning
        if unit == Unit.EXPLOITABLE:
            selectivity = self.f / self.f.sum(axis=1, keepdims=True)
            return selectivity * self.numbers * jnp.exp(-self.z / 2) * self.biology["catch_weight"]
        weight = self.biology["stock_weight"] if unit == Unit.BIOMASS else 1.0
        return self.numbers * jnp.exp(-time * self.z) * weight

    def share(self, survey, year, occasion):
        """Of the SSB, for an index of one spawning component on one occasion."""
        share = 1.0
        if occasion.any():
            share = jax.nn.softmax(self.value(self.own.occasion[survey], -np.inf))[occasion]
        if survey in self.settings.components:
            shares = jax.nn.softmax(jnp.pad(self.log_ratios, ((0, 0), (1, 0))), axis=1)
            share *= shares[year, self.settings.components.index(survey)]
        return share

    def lognormal(self, source, year, age, observed, predicted, weight, spread):
        """Of one source's cells. Those of one year are correlated from each age to the next."""
        sd, follows = self.error(source, year, age, predicted, weight, spread)
        logs = jnp.asarray(np.log(np.nan_to_num(observed, nan=1)))
        for cell in np.flatnonzero(np.isnan(observed) & follows):
            self.gaps.append(predicted[cell])
            logs = logs.at[cell].set(next(self.missing) if self.missing else predicted[cell])
        counts, adjacent = np.isfinite(observed) | follows, self.own.correlation[source]
        if (adjacent < 0).all():
            return norm.logpdf(logs[counts], predicted[counts], sd[counts]).sum()
        distance = jnp.append(0.0, -jnp.log(self.value(adjacent[:-1], 1.0)).cumsum())
        alike, total = defaultdict(list), -jnp.log(sd[counts]).sum()
        for one in np.unique(year[counts]):
            cells = np.flatnonzero(counts & (year == one))
            alike[tuple(age[cells])].append(cells)
        for ages, cells in alike.items():
            at = distance[np.array(ages)]
            standard = ((logs - predicted) / sd)[np.array(cells)]
            total += multivariate_normal.logpdf(
                standard, 0 * at, jnp.exp(-abs(at[:, None] - at))
            ).sum()
        return total

    def error(self, source, year, age, predicted, weight, spread):
        """Each cell's SD, and whether that follows its prediction."""
        own, weighting = self.own, self.settings.weighting[source]
        sigma, extra, power = (
            self.value(own.sd[source, age], 1),
            own.extra_sd[source, year, age],
            own.variance_power[source, age],
        )
        weighted = np.isfinite(weight) & (weighting != "ignored")
        follows = (power >= 0) & (extra < 0) & ~weighted
        variance = jnp.log1p(sigma * jnp.exp(predicted) ** (self.value(power, 2.0) - 2))
        sd = jnp.where(follows, jnp.sqrt(variance), sigma * spread)
        root = np.sqrt(np.nan_to_num(weight, nan=1))
        sd = jnp.where(weighted, root if weighting == "variance" else sigma / root, sd)
        return sd * self.value(extra, 1.0), follows

    def tags(self):
        """Negative binomial, with a variance of the mean times 1 + the overdispersion."""
        if not self.settings.fits_tags:
            return 0.0
        tags, found = self.data.tags, self.data.tags.recaptured[0]
        cohort = self.numbers[tags.cells(self.data.years, self.data.ages)]
        mean = self.value(self.own.tag_survival[tags.type]) * tags.released * tags.scanned / cohort
        excess = self.value(self.own.tag_excess[tags.type])
        size, chance = mean / excess, 1 / (1 + excess)
        ways = gammaln(found + size) - gammaln(size) - gammaln(found + 1)
        return (ways + size * jnp.log(chance) + found * jnp.log1p(-chance)).sum()


def _walk(states, sd, rho, equally):
    """The log density of the yearly steps, whose correlation is rho, or fades as its powers."""
    apart = np.abs(np.subtract.outer(*[np.arange(len(sd))] * 2))
    correlation = jnp.array([rho**k for k in range(len(sd))])[
        apart.clip(max=1) if equally else apart
    ]
    covariance = correlation * jnp.outer(sd, sd)
    return multivariate_normal.logpdf(jnp.diff(states, axis=0), 0 * sd, covariance).sum()


def laplace(model, states, values):
    """The Laplace approximation, its gradient in the `values`, and the mode, from near `states`."""

    def density(states, values):
        return Oracle(model, states, values).joint()

    def gaps(states, values):
        (oracle := Oracle(model, states, values)).joint()
        return jnp.array(oracle.gaps)

    def curvature(states, values):
        return jax.grad(density)(states, values), jax.hessian(density)(states, values)

    def approximation(values, mode, hessian):
        moved = mode - jnp.linalg.solve(
            hessian, jax.grad(density)(mode, values)
        )  # as the mode does
        _, log_det = jnp.linalg.slogdet(jax.hessian(density)(moved, values) / (2 * np.pi))
        return density(moved, values) + log_det / 2

    def quickly(function):
        return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})

    with jax.enable_x64():
        mode, newton = jnp.append(states, quickly(gaps)(states, values)), quickly(curvature)
        for _ in range(8):
            slope, hessian = newton(mode, values)
            mode -= jnp.linalg.solve(hessian, slope)
        objective, gradient = quickly(jax.value_and_grad(approximation))(values, mode, hessian)
        return float(objective), np.array(gradient), np.array(mode[: len(states)])
