import json
import logging

from rkhm_stream.logs import LineFormatter

NAME = "pump\n2024 error forged \x1b[2J"


def formatted(as_json):
    fields = {"msg": "%s: hunter2", "args": (NAME,), "levelname": "INFO", "system": NAME}
    return LineFormatter(as_json, ["hunter2"]).format(logging.makeLogRecord(fields))


def test_a_name_cannot_forge_a_line_or_steer_the_terminal():
    assert formatted(as_json=False).endswith(r"info    pump\n2024 error forged \x1b[2J: ***")


def test_a_json_line_keeps_the_name_and_hides_the_secret():
    line = formatted(as_json=True)
    assert line.isprintable()
    assert json.loads(line).items() >= {"message": f"{NAME}: ***", "system": NAME}.items()
