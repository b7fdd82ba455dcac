"""A dict, an array or a DataFrame, as readings. No table library is imported."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from rkhm_stream.errors import InputError
from rkhm_stream.formats import names
from rkhm_stream.formats.booleans import BOOLEANS
from rkhm_stream.formats.json_roles import FieldRoles
from rkhm_stream.formats.limits import (
    MAX_VARIABLES,
    RejectedRecord,
    check_name,
    quoted,
    too_many_variables,
)
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.times import FARTHEST, TimeReader
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Floats, Readings, Times
from rkhm_stream.settings.input import InputSettings, listed

Column = NDArray[Any]


class TableReader:
    """Finds the time and the variables of a table by the rules that hold for a log."""

    def __init__(self, settings: InputSettings, array_names: Sequence[str] | None) -> None:
        self._settings, self._array_names = settings, array_names
        self._missing, self._times = Missing(settings), TimeReader(settings)
        self._ignored = names.Ignored(listed(settings.ignore))
        self._roles = FieldRoles(replace(settings, time=None, system=()))
        self._plain: tuple[str, ...] | None = None  # keys that were all taken as variables

    def read_one(self, row: Any, time: Any, monitor: SystemMonitor) -> Readings:
        """As `read`, but far faster for a dict of floats with the keys of the one before."""
        times = None if time is None else [time]
        if not isinstance(row, dict):
            return self.read([row], times, monitor)
        cells = dict(_flat(row))
        if not self._settings.time and times is None and cells.get("time") is not None:
            times = [cells.pop("time")]
        plain = (float, bool) if self._settings.booleans else float
        keys, floats = tuple(cells), all(isinstance(cell, plain) for cell in cells.values())
        if floats and keys == self._plain and not self._missing.numbers:
            with suppress(RejectedRecord):
                stamps = self._nanoseconds(times, 1, monitor)
                return Readings(monitor.system, keys, stamps, np.array([[*cells.values()]], float))
        readings = self.read([row], None if time is None else [time], monitor)
        self._plain = keys if floats and readings.variables == keys else None
        return readings

    def read(self, table: Any, times: Any, monitor: SystemMonitor) -> Readings:
        """Return the readings that `monitor` is to take next."""
        columns = self._columns(table)
        lengths = {len(column) for column in columns.values()}
        if len(lengths) > 1:
            raise InputError(f"the columns differ in length: {sorted(lengths)}.")
        count = max(lengths, default=0)
        own_times = self._pop_times(columns, table)
        self._drop_system(columns)
        if count and not _has_values_object(table):
            self._drop_bookkeeping(columns)
        try:
            stamps = self._nanoseconds(own_times if times is None else times, count, monitor)
            numbers = self._variables(columns)
            if len(numbers.keys() | monitor.variables) > MAX_VARIABLES:
                raise too_many_variables(monitor.system)
        except RejectedRecord as refusal:
            raise InputError(refusal.detail) from None
        if count and not numbers:
            raise InputError("no column holds numbers.")
        values = np.array(list(numbers.values())).reshape(len(numbers), count).T.copy()
        if self._missing.numbers:
            values[np.isin(values, list(self._missing.numbers))] = np.nan
        return Readings(monitor.system, tuple(numbers), stamps, values)

    def _columns(self, table: Any) -> dict[str, Column]:
        if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
            rows = [_flat(row) for row in table]
            keys = dict.fromkeys(key for row in rows for key in row)
            table = {key: [row.get(key) for row in rows] for key in keys}
        if isinstance(table, Mapping) or hasattr(table, "columns"):
            pairs = [(key, _column(table[key])) for key in getattr(table, "columns", table)]
        else:
            array = np.atleast_1d(_column(table))
            if array.ndim != 2:
                raise InputError(f"an array needs a row for each reading, not shape {array.shape}.")
            labels = self._array_names or [f"column_{j + 1}" for j in range(array.shape[1])]
            if len(labels) != array.shape[1]:
                raise InputError(f"got {array.shape[1]} columns for {len(labels)} variables.")
            pairs = list(zip(labels, array.T, strict=True))
        columns = {names.clean(str(key)): column for key, column in pairs}
        if len(columns) < len(pairs):
            raise InputError("two columns have the same name.")
        for name, column in columns.items():
            if column.ndim != 1:
                raise InputError(f"column {quoted(name)} must hold one value for each reading.")
        return columns

    def _pop_times(self, columns: dict[str, Column], table: Any) -> Any:
        """Return the time column, or else an index of times, or else None."""
        if wanted := listed(self._settings.time):
            found = [name for part in wanted if (name := names.find(part, columns))]
        else:
            found = [name for name, column in columns.items() if _holds_times(column)]
            found = (names.called(names.TIME_WORDS, columns) or found)[:1]
        parts = [columns.pop(name) for name in found]
        if len(parts) > 1:
            return [" ".join(map(str, cells)) for cells in zip(*parts, strict=True)]
        if parts:
            return parts[0]
        index: Any = getattr(table, "index", None) if hasattr(table, "columns") else None
        if index is not None:
            known = listed(self._settings.time) or names.TIME_WORDS
            named = names.called(tuple(map(names.plain, known)), [str(index.name)])
            if named or _holds_times(np.asarray(index)):
                return index
        return None

    def _drop_system(self, columns: dict[str, Column]) -> None:
        given = [names.find(name, columns) for name in listed(self._settings.system)]
        for name in filter(None, given or names.called(names.SYSTEM_WORDS, columns)):
            cells = columns[name].tolist()
            kinds = {type(cell) for cell in cells}
            numbered = kinds == {int} and names.may_number_systems(name, columns)
            if given or str in kinds or numbered:
                if len(set(cells)) > 1:
                    raise InputError(
                        f"column {quoted(name)} names several systems. Give each its own Monitor."
                    )
                del columns[name]

    def _drop_bookkeeping(self, columns: dict[str, Column]) -> None:
        """Leave out what a topic's record would not be watched for, such as its id."""
        first = {name: _python(column[0]) for name, column in columns.items()}
        roles = self._roles.of({"time": 0} | first, keyed=True)
        judges = {quality.column for quality in roles.qualities}
        for name in set(roles.unwatched) - judges:
            if first.get(name) is not None:
                del columns[name]

    def _nanoseconds(self, times: Any, count: int, monitor: SystemMonitor) -> Times:
        previous = monitor.last_time
        if times is None:
            if self._settings.time and count:
                raise InputError("the column that input.time names is not there.")
            step = round((monitor.step_seconds or 1) * SECOND)
            return (0 if previous is None else previous + step) + step * np.arange(count)
        column = _column(times)
        if column.shape != (count,):
            raise InputError(f"got {column.size} times for {count} readings.")
        if column.dtype.kind == "M":
            # numpy wraps a time that is beyond the reach of nanoseconds.
            within = np.abs(column.astype("datetime64[s]").astype(float)) < FARTHEST // SECOND
            if self._settings.timezone in (None, "UTC") and within.all():  # which NaT is not
                return column.astype("datetime64[ns]").astype(np.int64)
            column = column.astype(str)
        stamps = []
        for cell in column.tolist():
            plain = str(cell) if isinstance(cell, date | np.datetime64) else _python(cell)
            stamps.append(previous := self._times.read(plain, previous))
        return np.array(stamps, np.int64)

    def _variables(self, columns: dict[str, Column]) -> dict[str, Floats]:
        variables = {}
        for name, column in columns.items():
            if name not in self._ignored and (numbers := self._numbers(name, column)) is not None:
                check_name(name)
                variables[name] = numbers
        return variables

    def _numbers(self, name: str, column: Column) -> Floats | None:
        """Return None for a column of text. Text among numbers is an error."""
        booleans = BOOLEANS if self._settings.booleans else {}
        if column.dtype.kind in ("fiub" if booleans else "fiu"):
            return column.astype(np.float64)
        numbers, text = np.full(len(column), np.nan), []
        for row, cell in enumerate(map(str, column)):
            if cell != "<NA>" and cell not in self._missing:
                try:
                    numbers[row] = float(booleans.get(cell.casefold(), cell))
                except ValueError:
                    text.append(row)
        if not text:
            return numbers
        if np.isnan(numbers).all():
            warnings.warn(f"column {quoted(name)} holds no number, and is left out", stacklevel=6)
            return None
        raise InputError(
            f"row {text[0]}: column {quoted(name)} holds {quoted(column[text[0]])}, which is not "
            "a number. Name the value in input.missing, or the column in input.ignore."
        )


def _flat(reading: Mapping[str, Any]) -> Mapping[str, Any]:
    """A message of the topic keeps its variables under "values"."""
    if not isinstance(reading.get("values"), Mapping):
        return reading
    return {key: reading[key] for key in ("time", "system") if key in reading} | {
        **reading["values"]
    }


def _has_values_object(table: Any) -> bool:
    """All that stands under "values" is a variable, whatever its name."""
    first = table[0] if isinstance(table, list | tuple) else None
    return isinstance(first, Mapping) and isinstance(first.get("values"), Mapping)


def _column(cells: Any) -> Column:
    """Leave a list's cells as they are: numpy would round a time in ns that stands by a float."""
    if isinstance(cells, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(cells), np.nan, cells.data)
    return np.asarray(cells, object if isinstance(cells, list | tuple) else None)


def _holds_times(column: Column) -> bool:
    return len(column) > 0 and isinstance(column[0], date | np.datetime64)


def _python(cell: object) -> object:
    return cell.item() if isinstance(cell, np.generic) else cell
