"""What a monitor can tell of a system when asked: its first relations, and its laws."""

from __future__ import annotations

import numpy as np

from rkhm.linear import drivers
from rkhm_stream.monitor.columns import among
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.predictors.base import Inputs
from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.verdicts import Law, Relations
from rkhm_stream.readings import Floats

EXPLAINED = 0.8  # of a variable's variance, for a law worth telling
MOST_LINEAR, MOST_DRIVERS = 48, 3  # variables whose drivers are looked for
TWINS = 0.9999  # a correlation: one is a copy of the other, which is no law


def first_relations(names: tuple[str, ...], rows: Rows, lags: int) -> Relations | None:
    """Return the relations in too few readings to warm a model up."""
    usable = np.flatnonzero((~np.isnan(rows.values)).sum(0) >= 2)
    if not len(usable):
        return None
    model, variables = Model.new("paper"), tuple(names[column] for column in usable)
    model.set_variables(variables, set(), rows.with_values(rows.values[:, usable]), lags)
    return model.relations.relations(variables)


def laws(model: Model, recent: Rows) -> list[Law]:
    """Return the nonlinear laws, and the linear ones of the other variables, best first."""
    names, found, told = model.variables, [], set()

    def tell(column: int, others: list[int], explained: float, implied: Floats) -> None:
        # "a follows b" and "b follows a" are one law.
        if (
            others
            and explained >= EXPLAINED
            and (group := frozenset([column, *others])) not in told
        ):
            told.add(group)
            own = recent.values[:, column].copy()
            drivers = tuple(names[other] for other in others)
            found.append(Law(names[column], drivers, explained, recent.times, own, implied))

    if (nonlinear := model.predictor(Laws)) and nonlinear.laws:
        shift = model.seasonal.changes.offset
        (view,) = nonlinear.predict(
            Inputs.of(recent.with_values(recent.values - shift)), np.nan * nonlinear.state
        ).views
        for law in nonlinear.laws:
            tell(law.target, law.drivers, 1 - law.error**2, (view.expected + shift)[:, law.target])
    mean, scale, correlation = model.seasonal.overall()
    closest = np.abs(correlation - np.diag(correlation.diagonal())).max(1)
    closest *= (closest < TWINS) & ~among(names, [law.variable for law in found])
    for column in np.argsort(-closest, kind="stable")[
        : min(MOST_LINEAR, np.count_nonzero(closest))
    ].tolist():
        others, explained = drivers(correlation, column, MOST_DRIVERS, 0.5)
        slopes = np.linalg.lstsq(correlation[others][:, others], correlation[others, column])[0]
        z = (recent.values[:, others] - mean[others]) / scale[others]
        tell(column, others, explained, mean[column] + scale[column] * (z @ slopes))
    return sorted(found, key=lambda law: -law.explained)
