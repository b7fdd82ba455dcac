"""Relation alerts: a variable has left those that it long followed, and stays away."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from rkhm_stream.monitor.alerts.evidence import DESCRIBED
from rkhm_stream.monitor.alerts.pairs import LASTING, Pairs, long_held
from rkhm_stream.monitor.alerts.tickets import Context, Ticket, level_alert, pair_alert
from rkhm_stream.monitor.clock import WEEK
from rkhm_stream.monitor.columns import LARGEST, Indices, among, nan_to_zero, select
from rkhm_stream.monitor.drift import BUCKET, Comparison, Drift
from rkhm_stream.monitor.relations import LastingRelations
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.verdicts import Alert
from rkhm_stream.readings import SECOND, Flags, Floats

OFF, LAPSE, MENDED, BACK = 5.0, 2.8, 2.5, 1.2  # deviations of a bucket from what the others imply
MENDED_BUCKETS = 3
RATE = 0.25  # of the average of that, which shows a lapse
STEADY = 0.25  # of its distance, by which a variable may move and still count as steady
BACKOFF_MEMORY = 2 * WEEK * SECOND  # each alert doubles how far and how long the next must be off


@dataclass
class RelationAlerts:
    """The arrays are (m,). A lapse is a stretch of being somewhat off, which then ends."""

    drift: Drift = field(default_factory=Drift)
    pairs: Pairs = field(default_factory=Pairs)
    open: list[Ticket] = field(default_factory=list)
    fired: list[int] = field(default_factory=list)  # the times of the recent alerts
    compared: Floats = field(default_factory=lambda: np.zeros(0))  # seconds, in all
    held: Floats = field(default_factory=lambda: np.zeros(0))  # seconds since the last lapse
    average: Floats = field(default_factory=lambda: np.zeros(0))
    lapsing: Flags = field(default_factory=lambda: np.zeros(0, bool))
    streak: Floats = field(default_factory=lambda: np.zeros(0))  # buckets off, signed by the side

    def suspects(self, variables: tuple[str, ...]) -> Flags:
        return among(variables, (ticket.variable for ticket in self.open))

    def review(self, block: Rows, context: Context) -> list[Alert]:
        """Return the alerts that fire or resolve in the buckets that a block completes."""
        rest = means = self.drift.buckets(block)
        alerts: list[Alert] = []
        while len(rest):
            seen = self.drift.compare(rest, self.suspects(context.variables))
            sizes = nan_to_zero(np.abs(seen.residual)) * context.sensitivity
            if not (self.open or self.lapsing.any() or (sizes > LAPSE).any()):
                self._count(~np.isnan(seen.residual), context)
                self.average, self.streak = np.minimum(self.average, sizes[-1]), 0 * self.streak
                break
            for row, size in enumerate(sizes):
                size *= context.matters(seen.distance[row])
                self._count(~np.isnan(seen.residual[row : row + 1]), context)
                resolved = self._follow(seen, row, size, context)
                changes = resolved or self._fire(seen, row, size, context)
                if changes is not None:
                    alerts += changes
                    break  # that changes what the later buckets are compared with
            rest = rest[row + 1 :]
        if context.learns and len(means):
            self.drift.learn(
                means, self.suspects(context.variables), _bucket_seconds(context), context.hold
            )
        return alerts

    def review_pairs(
        self,
        relations: LastingRelations,
        window: Rows,
        seconds: float,
        errors: Floats,
        context: Context,
    ) -> list[Alert]:
        """Return an alert for a variable whose recent c_inv has left its long-run one."""
        time, scores = int(window.times[-1]), self.pairs.review(relations, window, seconds)
        if not scores.any():
            return []
        either_way = context.matters(LARGEST + errors) & context.matters(-LARGEST + errors)
        free = ~self.suspects(context.variables) & either_way
        scores *= (free & free[:, None]) * context.sensitivity / self._backoff(time) ** 2
        if not (scores > 1).any():
            return []
        # The culprit has parted from the most others. Of just two, it has the larger error.
        column = int(np.lexsort((errors, (scores > 1).sum(1)))[-1])
        own = scores[column]
        others = np.argsort(-own, kind="stable")[: min(DESCRIBED, (own > 1).sum())].tolist()
        alert = pair_alert(time, [column, *others], window.values[-1], float(own.max()), context)
        return self._open(alert, 0.0)

    def accept(self, ticket: Ticket, time: int, variables: tuple[str, ...]) -> Alert:
        self.drift.accept(variables.index(ticket.variable), ticket.distance)
        self.pairs.forget(variables.index(ticket.variable))
        return self._resolve(ticket, time)

    def resolve_all_but(self, variables: Collection[str], time: int) -> list[Alert]:
        """Resolve the alerts of variables that the model no longer has."""
        gone = [ticket for ticket in self.open if ticket.variable not in variables]
        return [self._resolve(ticket, time) for ticket in gone]

    def select(self, columns: Indices) -> None:
        self.drift.select(columns)
        self.pairs.select(columns)
        self.average = select(self.average, columns)
        self.compared, self.held = select(self.compared, columns), select(self.held, columns)
        self.lapsing, self.streak = select(self.lapsing, columns), select(self.streak, columns)

    def _count(self, compared: Flags, context: Context) -> None:
        seconds = compared.sum(0) * _bucket_seconds(context)
        self.compared, self.held = self.compared + seconds, self.held + seconds

    def _follow(self, seen: Comparison, row: int, size: Floats, context: Context) -> list[Alert]:
        """Bring the open alerts up to a bucket, and return those that resolve."""
        time, alerts = int(seen.means.times[row]), []
        for ticket in list(self.open):
            column = context.variables.index(ticket.variable)
            distance = float(seen.distance[row, column])
            parted = self.pairs.parted[column].any()
            read = not np.isnan(seen.means.values[row, column])
            ticket.calm_buckets = (
                0 if parted or size[column] > MENDED else ticket.calm_buckets + read
            )
            if not (parted or np.isnan(seen.residual[row, column])):
                ticket.distance = distance
                if abs(distance - ticket.steady_distance) > max(
                    STEADY * abs(ticket.steady_distance), OFF * seen.deviation[row, column]
                ):
                    ticket.steady_distance, ticket.steady_since = distance, time
                if row == len(seen.means) - 1 and size[column] > OFF:
                    now = level_alert(self.drift, seen, row, column, size[column] / OFF, context)
                    ticket.alert = replace(now, id=ticket.alert.id, started=ticket.alert.started)
            if ticket.calm_buckets >= MENDED_BUCKETS:
                alerts.append(self._resolve(ticket, time))
            elif context.learns and abs(time - ticket.steady_since) > context.hold * SECOND:
                alerts.append(self.accept(ticket, time, context.variables))
        return alerts

    def _fire(
        self, seen: Comparison, row: int, size: Floats, context: Context
    ) -> list[Alert] | None:
        """Return the alert that a bucket fires; no alert for a repair; None if nothing changed."""
        time, seconds = int(seen.means.times[row]), _bucket_seconds(context)
        self.average += RATE * (np.minimum(size, 2 * LAPSE) - self.average)
        self.held *= ~(self.lapsing & (self.average < BACK))
        self.lapsing = (self.average > LAPSE) | (self.lapsing & (self.average >= BACK))
        backoff = self._backoff(time)
        side = np.sign(nan_to_zero(seen.residual[row])) * (size > OFF * backoff)
        self.streak = side + self.streak * (self.streak * side > 0)
        lasting = (np.abs(self.streak) - 1) * seconds >= LASTING * backoff
        lasting &= ~self.suspects(context.variables)
        column = int(np.argmax(size * lasting))
        if not lasting[column]:
            return None
        distance = float(seen.distance[row, column])
        if self.drift.undo_if_repaired(column, distance, seen.deviation[row, column]):
            self.streak[column], self.lapsing[column], self.average[column] = 0, False, 0
            return []
        if not long_held(self.held[column], self.compared[column]):
            return None
        self.streak *= 0
        alert = level_alert(self.drift, seen, row, column, size[column] / OFF, context)
        return self._open(alert, distance)

    def _backoff(self, now: int) -> float:
        return 2.0 ** len(self._fired_lately(now))

    def _fired_lately(self, now: int) -> list[int]:
        return [time for time in self.fired if abs(now - time) < BACKOFF_MEMORY]

    def _open(self, alert: Alert, distance: float) -> list[Alert]:
        self.fired = [*self._fired_lately(alert.started), alert.started]
        self.open.append(Ticket(alert, distance, distance, alert.started))
        return [alert]

    def _resolve(self, ticket: Ticket, time: int) -> Alert:
        self.open.remove(ticket)
        return replace(ticket.alert, ended=max(time, ticket.alert.started))


def _bucket_seconds(context: Context) -> float:
    return max(BUCKET / SECOND, context.step)
