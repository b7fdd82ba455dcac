"""Reads the monitors that release 0.1.0 stored.

Their long memory is converted. What has no counterpart there (limits, bands, laws) is learned
again from the 1,024 readings that they kept.
"""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor import acceptance
from rkhm_stream.monitor.clock import DAY
from rkhm_stream.monitor.columns import among, selection
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.refresh import RECENT, WINDOW
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import NOTICED
from rkhm_stream.monitor.state import FIRST_FIT, State
from rkhm_stream.settings import Settings
from rkhm_stream.state.format_1 import alerts, memory, readings
from rkhm_stream.state.frames import Tree

OLD_WARM_UP = 256


def from_format_1(tree: Tree, settings: Settings) -> State:
    old, state = tree["model"], State(Model.new(settings.model.kind))
    state.intake, rows = readings.intake(tree, settings)
    count, step = state.intake.timeline.count, state.intake.timeline.step_seconds
    state.warm = tree["roster"]["count"] >= OLD_WARM_UP
    state.refresh_at, state.relations_learned_at = max(count + 1, FIRST_FIT), max(count, FIRST_FIT)
    if variables := tuple(old["variables"]):
        rows = rows.with_values(rows.values[:, selection(state.intake.roster.names, variables)])
        columns = state.model.set_variables(
            variables,
            set(),
            rows[: len(rows) - len(tree["pending"]["minutes"])],
            settings.model.lags,
        )
        state.model.change_filter.configure(settings.options_for(variables))
        state.relation_alerts.select(columns)
        alerts.convert(tree, state, step)
        _learn_again(state, old, rows, len(tree["pending"]["minutes"]), step, settings.model.lags)
        memory.convert_drift(state.relation_alerts.drift, state.model, step)
    return state


def _learn_again(
    state: State, old: Tree, rows: Rows, unlearned: int, step: float, lags: int
) -> None:
    """Go through the kept readings. The old moments hold all but the last `unlearned` already."""
    model, learned = state.model, len(rows) - unlearned
    memory.convert_jobs(model, old, rows, step)
    for first, end in ((0, learned), (learned, len(rows))):
        for start in range(first, end, WINDOW):
            if start <= learned:
                memory.convert_moments(model, old, float(rows.clock[learned - 1]), step)
            evaluation = model.evaluate(rows[start : min(start + WINDOW, end)], model.state)
            model.learn(evaluation, len(evaluation.rows) * step)
            model.state = evaluation.after
    if not unlearned:
        memory.convert_moments(model, old, float(rows.clock[-1]), step)
    model.age = old["days"] * DAY + unlearned * step
    memory.convert_ranges(model, old)
    memory.convert_relations(model, old, rows, lags)
    if state.warm:
        state.last_error = model.variables, evaluation.error_root(-1)
    # What the old model had come to terms with is no news now.
    alerted = among(model.variables, state.anomalies.variables)
    off = np.median(evaluation.scores.by_variable[-RECENT // 4 :], 0) > NOTICED
    if off.any() and not alerted.any():
        acceptance.accept(model, off, rows[-RECENT:])
        state.intake.timeline.interrupt()
