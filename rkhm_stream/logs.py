"""The service's log: a line for each message on standard error, as text or JSON."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime

from rkhm_stream.outputs.wording import printable
from rkhm_stream.settings.service import ServiceSettings

FIELDS = ("system", "alert")  # passed as `extra`, for a log store to filter on


class LineFormatter(logging.Formatter):
    """A name from a record can neither start a line nor steer a terminal."""

    def __init__(self, as_json: bool, secrets: Sequence[str]) -> None:
        super().__init__()
        self._as_json, self._secrets = as_json, secrets

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        time, level = moment.replace("+00:00", "Z"), record.levelname.lower()
        message = self._redacted(record.getMessage())
        trace = self._redacted(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": level, "logger": record.name, "message": message}
            entry |= {name: getattr(record, name) for name in FIELDS if hasattr(record, name)}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        lines = [f"{time} {level:<7} {message}", *(f"  {line}" for line in trace.splitlines())]
        return "\n".join(map(printable, lines))

    def _redacted(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def set_up_logging(settings: ServiceSettings, secrets: Sequence[str]) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(settings.log_format == "json", secrets))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it notes each bad request
    # kafka-python logs each retry as an error, and at its debug level its settings and packets.
    library = logging.getLogger("kafka")
    library.propagate = settings.log_level == "debug"
    library.setLevel(logging.INFO if library.propagate else logging.WARNING)
