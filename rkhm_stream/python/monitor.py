"""`rkhm_stream.Monitor`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.outputs import messages
from rkhm_stream.outputs.messages import Message
from rkhm_stream.python.tables import TableReader
from rkhm_stream.python.threads import one_blas_thread
from rkhm_stream.readings import Readings
from rkhm_stream.settings.loading import load_settings, settings_from
from rkhm_stream.state.folder import load_context, load_monitors, save_monitors


class Monitor:
    """Watches one system, with the verdicts that `replay` and `run` give. Not thread-safe.

    Parameters
    ----------
    system : str, optional
        Its name in alerts and in stored state. The default is `input.default_system`.
    settings : dict or path, optional
        A YAML file of settings, or a dict laid out like one.
    variables : list of str, optional
        The names of an array's columns.
    on_alert : callable, optional
        Gets each alert as a dict, once as it fires and once as it resolves.
    freeze_after : int, optional
        Stop learning after this many readings, and keep scoring.

    Examples
    --------
    >>> Monitor("pump-1").observe({"flow": 31.9}, time="2024-05-01T12:00:00Z")["status"]
    'warming'
    """

    def __init__(
        self,
        system: str | None = None,
        *,
        settings: Mapping[str, Any] | str | PathLike[str] | None = None,
        variables: Sequence[str] | None = None,
        on_alert: Callable[[Message], object] | None = None,
        freeze_after: int | None = None,
    ) -> None:
        if not isinstance(system, str | None):
            raise InputError("a Monitor's first argument is its system's name.")
        if freeze_after is not None and freeze_after < 1:
            raise InputError(f"freeze_after must be at least 1, not {freeze_after}.")
        if isinstance(settings, str | PathLike):
            self._settings = load_settings(Path(settings), ())
        else:
            self._settings = settings_from(settings or {})
        self._freeze_after, self._on_alert = freeze_after, on_alert
        array_names = None if variables is None else list(variables)
        self._reader = TableReader(self._settings.input, array_names)
        name = system or self._settings.input.default_system
        self._monitor = SystemMonitor(name, self._settings, freeze_after)

    def observe(self, reading: Any, time: Any = None) -> Message:
        """Score one reading and then learn from it. Return its verdict, as on the results topic.

        `reading` is a dict, a DataFrame's row, or a sequence of numbers.
        """
        row = dict(reading) if hasattr(reading, "keys") else reading
        if isinstance(row, dict) and not row:
            raise InputError("the reading is empty.")
        if time is None and hasattr(getattr(reading, "name", None), "isoformat"):
            time = reading.name  # a DataFrame's row carries its index as its name
        verdicts = self._process(self._reader.read_one(row, time, self._monitor))
        return messages.verdict_message(verdicts, 0)

    def observe_many(self, table: Any, times: Any = None) -> dict[str, NDArray[Any]]:
        """Do as `observe` does for each row, far faster. Return the columns of `replay --out`.

        `table` is a DataFrame, a dict of columns, a list of dicts, or an (n, m) array.
        """
        verdicts = self._process(self._reader.read(table, times, self._monitor))
        columns = {
            "time": verdicts.times.astype("datetime64[ns]"),
            "system": np.full(len(verdicts), verdicts.system),
            "status": np.array(messages.STATUS_NAMES)[verdicts.status],
            "score": verdicts.score,
            "alert": verdicts.alert,
        }
        by_variable = {
            "score": verdicts.variable_score,
            "error": verdicts.error,
            "expected": verdicts.expected,
            "low": verdicts.low,
            "high": verdicts.high,
        }
        for kind, values in by_variable.items():
            for name, column in zip(verdicts.variables, values.T, strict=True):
                columns[f"{kind}.{name}"] = column
        return columns

    @property
    def ready(self) -> bool:
        """Whether the warm-up is over."""
        return self._monitor.ready

    @property
    def open_alerts(self) -> list[Message]:
        return [messages.alert_message(alert) for alert in self._monitor.open_alerts]

    def accept(self) -> list[Message]:
        """Take the present as normal. Return the alerts that this resolves; `on_alert` gets them.

        What still holds of the model is kept, so later faults are caught at once.
        """
        with one_blas_thread():
            return self._announce(self._monitor.accept())

    def relations(self) -> Message | None:
        """Return the relations that last, as `replay --relations` gives them for one system."""
        relations = self._monitor.relations()
        return None if relations is None else messages.relations_message(relations)

    def error_matrix(self) -> Message | None:
        """Return the `variables` and the m x m `error` of the last reading, if it was scored."""
        errors = self._monitor.error_matrix()
        if errors is None:
            return None
        return {"variables": list(errors.variables), "error": messages.nullable(errors.values)}

    def save(self, folder: str | PathLike[str]) -> None:
        """Store what was learned in a folder, as `replay --state` does. Its other systems stay."""
        stored = load_monitors(Path(folder), self._settings)
        stored[self._monitor.system] = self._monitor
        save_monitors(Path(folder), stored, load_context(Path(folder)))

    def restore(self, folder: str | PathLike[str]) -> None:
        """Go on from what a folder holds of this system, in place of what was learned so far."""
        stored = load_monitors(Path(folder), self._settings, self._freeze_after)
        if self._monitor.system not in stored:
            others = f" It holds {', '.join(sorted(stored)[:10])}." if stored else ""
            raise InputError(f'{folder}: holds no state of "{self._monitor.system}".{others}')
        self._monitor = stored[self._monitor.system]

    def _process(self, readings: Readings) -> Verdicts:
        with one_blas_thread():
            verdicts = self._monitor.process(readings)
        self._announce(verdicts.alerts)
        return verdicts

    def _announce(self, alerts: Sequence[Alert]) -> list[Message]:
        said = [messages.alert_message(alert) for alert in alerts]
        if self._on_alert is not None:
            for message in said:
                self._on_alert(message)
        return said
