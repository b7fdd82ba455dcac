"""A YAML file, a --set or a dict, as entries that hold their text and their place.

Nothing here gives a value a type. YAML would, and would turn a system named 007 into 7.
"""

from __future__ import annotations

import codecs
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from rkhm_stream.errors import InputError

OVERRIDE = "--set"
YAML_TAG = "tag:yaml.org,2002:"
PLAIN_TAGS = {YAML_TAG + name for name in ("str", "seq", "map")}
# Thousands of variables fit many times over; anything larger is a log given by mistake.
MAX_FILE_BYTES = 4 << 20


@dataclass(frozen=True)
class Entry:
    """A key, its value, and the file or the argument that gave them."""

    key: str
    node: yaml.Node
    source: Path | str
    line: int = 1

    @property
    def place(self) -> str:
        return f"{self.source}:{self.line}" if isinstance(self.source, Path) else self.source

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def children(self) -> Iterator[Entry]:
        """Yield the entries of a mapping, with those that `<<` brings and it doesn't replace."""
        own: dict[str, Entry] = {}
        for key, value in self.node.value:
            name = _name(key.value) if isinstance(key, yaml.ScalarNode) else ""
            child = Entry(name, value, self.source, key.start_mark.line + 1)
            if not name:
                raise child.error("a key must be a name. Put quotes around one that has [ or {.")
            if name in own:
                raise child.error(f'"{name}" is given twice, first at {own[name].place}.')
            if value.tag not in PLAIN_TAGS:
                raise child.error(f'the value of "{name}" starts with "!". Put it in quotes.')
            own[name] = child
        if merge := own.pop("<<", None):
            own = {child.key: child for child in merge._merged() if child.key not in own} | own
        return iter(own.values())

    def _merged(self) -> list[Entry]:
        nodes = self.node.value if isinstance(self.node, yaml.SequenceNode) else [self.node]
        if not all(isinstance(node, yaml.MappingNode) for node in nodes):
            raise self.error('"<<" takes a group of settings, or a list of them.')
        groups = [Entry("", node, self.source).children() for node in reversed(nodes)]
        return [child for group in groups for child in group]


def read_file(path: Path) -> list[Entry]:
    """Return the top-level entries of a YAML file."""
    text = _read_text(path)
    try:
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: holds a control character. Is it a YAML file?") from None
    if not documents:
        return []
    last = Entry("", documents[-1], path, documents[-1].start_mark.line + 1)
    if len(documents) > 1:
        raise last.error('a second YAML document starts here. Remove the "---" above it.')
    if not isinstance(last.node, yaml.MappingNode):
        raise last.error('expected settings as "key: value" lines, with a space after the colon.')
    return list(last.children())


def read_override(override: str) -> Entry:
    """Return the entry of one KEY=VALUE."""
    # A variable's name may hold "=" and its options never do; elsewhere only the value may.
    split = override.rpartition if override.startswith("variables.") else override.partition
    key, equals, value = split("=")
    if not equals or not key.strip():
        raise InputError(f'--set: expected KEY=VALUE, as in model.lags=5, at "{shown(override)}".')
    return Entry(_name(key), yaml.ScalarNode(YAML_TAG + "str", value), OVERRIDE)


def read_mapping(settings: Mapping[str, object]) -> list[Entry]:
    """Return the entries of a dict that is laid out like the file."""
    text = json.dumps(dict(settings), ensure_ascii=False, default=str)  # JSON is YAML
    return list(Entry("", next(yaml.compose_all(text, yaml.BaseLoader)), "settings").children())


def shown(key: str) -> str:
    """Return a mistyped key without what follows it, which may be a secret."""
    return re.split(r"[\s:=]", key)[0]


def _name(key: str) -> str:
    """Compose accents as the readers do, so that a name matches its column."""
    return unicodedata.normalize("NFC", key).strip()


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: can't read the settings: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is over {MAX_FILE_BYTES >> 20} MB, too large for settings.")
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: is not UTF-8 text. Save the file as UTF-8.") from None


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    """PyYAML's own message quotes the line, which may hold a secret."""
    problem = error.problem or ""
    unclosed = "end of stream" in problem or "expected ':'" in problem or "','" in problem
    mark = error.context_mark if unclosed and error.context_mark else error.problem_mark
    line = mark.line if mark else 0
    if "\xa0" in "".join(text.splitlines()[max(line - 1, 0) : line + 1]):
        advice = "this line or the one above holds a no-break space. Type a plain one"
    elif "'\\t'" in problem:
        advice = "it holds a tab. Use spaces"
    elif "alias" in f"{error.context} {problem}":
        advice = 'a name or value that starts with "*" needs quotes'
    elif "escape" in problem:
        advice = "a value that holds a backslash needs single quotes"
    else:
        advice = "check the indentation, the quotes and brackets, and the space after each colon"
    return InputError(f"{path}:{line + 1}: not valid YAML: {advice}.")
