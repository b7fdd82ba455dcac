"""The monitor of one system: a linear one-step model beside the paper's operator."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from rkhm import Laplacian, dynamics
from rkhm.basis import Basis
from rkhm_stream.monitor.alerts import alert_id
from rkhm_stream.monitor.timeline import Timeline
from rkhm_stream.monitor.verdicts import Alert, Culprit, ErrorMatrix, Relations, Status, Verdicts
from rkhm_stream.readings import SECOND, Floats, Readings
from rkhm_stream.settings import Settings

REFRESH, HISTORY, CALM = 256, 1024, 5


class SystemMonitor:
    def __init__(self, system: str, settings: Settings, freeze_after: int | None = None) -> None:
        self.system, self.settings, self.freeze_after = system, settings, freeze_after
        self._timeline = Timeline()
        self.variables: tuple[str, ...] = ()
        self.silent_variables: tuple[str, ...] = ()
        self.open_alerts: tuple[Alert, ...] = ()
        self._history: Floats = np.zeros((0, 0))
        self._fit: dict[str, Any] = {}
        self._calm = 0
        self._relations: Relations | None = None

    @property
    def count(self) -> int:
        return self._timeline.count

    @property
    def ready(self) -> bool:
        return bool(self._fit)

    @property
    def last_time(self) -> int | None:
        return self._timeline.last

    @property
    def step_seconds(self) -> float | None:
        return self._timeline.step / SECOND if self._timeline.step else None

    @property
    def skipped(self) -> dict[str, int]:
        return dict(self._timeline.skipped)

    @property
    def basis_size(self) -> int:
        return len(self._fit.get("operator", ()))

    def process(self, readings: Readings) -> Verdicts:
        count = self.count
        rows = np.flatnonzero(self._timeline.admit(readings.times)[0])
        self.variables += tuple(v for v in readings.variables if v not in self.variables)
        n, m = len(readings), len(self.variables)
        value = np.full((n, m), np.nan)
        value[:, [self.variables.index(v) for v in readings.variables]] = readings.values
        value[~(np.abs(value) < 1e100)] = np.nan
        widths = ((0, 0), (0, m - self._history.shape[1]))
        self._history = np.pad(self._history, widths, constant_values=np.nan)
        expected, half = np.full((2, n, m), np.nan)
        status, score = np.full(n, Status.SKIPPED, np.uint8), np.full(n, np.nan)
        status[rows] = Status.WARMING
        todo = rows
        while len(todo):
            block, todo = np.split(todo, [REFRESH - count % REFRESH])
            self._history = np.vstack([self._history[-HISTORY:], value[block]])
            if self._fit:
                known = len(self._fit["mean"])
                expected[block, :known] = self._predict(self._history[-len(block) - 1 : -1])
                half[block, :known] = 2.6 * self._fit["spread"] * self._fit["scale"]
                status[block] = Status.OK
            count += len(block)
            if count % REFRESH == 0 and count <= (self.freeze_after or count):
                self._fit, self._relations = self._learn(), None
        blame = np.abs(value - expected) / half / 2.2
        score[status == Status.OK] = np.nan_to_num(blame[status == Status.OK]).max(1, initial=0)
        alerts: list[Alert] = []
        low, high = expected - half, expected + half
        for row in np.flatnonzero(status == Status.OK):
            self._calm = 0 if score[row] > 1 else self._calm + 1
            time = int(readings.times[row])
            if score[row] > 1 and not self.open_alerts:
                j = int(np.nanargmax(blame[row]))
                columns = (blame, value, expected, low, high)
                who = Culprit(self.variables[j], *(float(c[row, j]) for c in columns))
                text = f"{who.name} is {who.value:.4g}, expected {who.low:.4g} to {who.high:.4g}"
                e = np.nan_to_num((value - expected)[row] / half[row])
                errors = ErrorMatrix(self.variables, np.outer(e, e))
                name = alert_id(self.system, "anomaly", time)
                alert = Alert(name, "anomaly", self.system, time, None, who.score, (who,), text)
                self.open_alerts = (dataclasses.replace(alert, errors=errors),)
                alerts += self.open_alerts
            elif self.open_alerts and self._calm >= CALM:
                alerts.append(dataclasses.replace(self.open_alerts[0], ended=time))
                self.open_alerts = ()
            if self.open_alerts:
                status[row] = Status.ALERT
        return Verdicts(
            self.system, self.variables, readings.times, status, score, status == Status.ALERT,
            value, expected, low, high, blame**2, blame, tuple(alerts),
        )  # fmt: skip

    def _predict(self, previous: Floats) -> Floats:
        fit = self._fit
        z = np.nan_to_num((previous[:, : len(fit["mean"])] - fit["mean"]) / fit["scale"])
        return np.asarray(z @ fit["weights"] * fit["scale"] + fit["mean"])

    def _learn(self) -> dict[str, Any]:
        past = np.ma.masked_invalid(self._history[-HISTORY:])
        mean, scale = past.mean(0).filled(0), past.std(0).filled(0) + 1e-12
        z = ((past - mean) / scale).filled(0)
        weights = np.linalg.solve(z[:-1].T @ z[:-1] + np.eye(len(mean)), z[:-1].T @ z[1:])
        spread = (z[1:] - z[:-1] @ weights).std(0) + 0.01
        basis = Basis(Laplacian(0.5), 0.3, 20)
        basis.admit(z.reshape(-1, 1))
        c = basis.coordinates(z.reshape(-1, 1))
        operator = dynamics.Transitions().plus(c[:, : -len(mean)], c[:, len(mean) :]).operator(1e-3)
        starts = c.reshape(basis.rank, *z.shape).transpose(1, 0, 2)
        c_inv = dynamics.c_inv(starts, dynamics.long_run_metric(operator))
        centred = dynamics.c_inv(starts - starts.mean(0), dynamics.long_run_metric(operator))
        size = np.sqrt(np.diag(centred)) + 1e-9
        return {
            "mean": mean, "scale": scale, "weights": weights, "spread": spread,
            "operator": operator, "c_inv": c_inv, "strength": centred / np.outer(size, size),
        }  # fmt: skip

    def error_matrix(self) -> ErrorMatrix | None:
        if not self._fit:
            return None
        fit, known = self._fit, len(self._fit["mean"])
        residual = self._history[-1, :known] - self._predict(self._history[-2:-1])[0]
        e = np.nan_to_num(residual / fit["scale"])
        return ErrorMatrix(self.variables[:known], np.outer(e, e))

    def relations(self) -> Relations | None:
        if self.count < 3 or not self.variables:
            return None
        fit = self._fit or self._learn()
        return Relations(self.variables[: len(fit["mean"])], fit["c_inv"], fit["strength"])

    def snapshot(self) -> dict[str, Any]:
        return {
            "timeline": dataclasses.asdict(self._timeline),
            "variables": list(self.variables),
            "history": self._history,
            "fit": self._fit,
            "calm": self._calm,
            "open": [dataclasses.asdict(alert) for alert in self.open_alerts],
        }

    @classmethod
    def restore(
        cls,
        system: str,
        settings: Settings,
        snapshot: dict[str, Any],
        freeze_after: int | None = None,
    ) -> SystemMonitor:
        monitor = cls(system, settings, freeze_after)
        monitor._timeline = Timeline(**snapshot["timeline"])
        monitor.variables = tuple(snapshot["variables"])
        monitor._history, monitor._fit = snapshot["history"], snapshot["fit"]
        monitor._calm = snapshot["calm"]
        for alert in snapshot["open"]:
            errors = ErrorMatrix(tuple(alert["errors"]["variables"]), alert["errors"]["values"])
            culprits = tuple(Culprit(**culprit) for culprit in alert["variables"])
            parts = {**alert, "variables": culprits, "errors": errors, "pairs": ()}
            monitor.open_alerts = (Alert(**parts),)
        return monitor
