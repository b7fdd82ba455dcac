"""Settings from a YAML file and --set, led by the types that the sections declare."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import yaml
from msgspec import inspect

from rkhm_stream.errors import InputError
from rkhm_stream.settings import Settings
from rkhm_stream.settings.sources import (
    OVERRIDE,
    Entry,
    read_file,
    read_mapping,
    read_override,
    shown,
)
from rkhm_stream.settings.values import alternatives, is_null, read_value

Key = tuple[str, ...]
Group = inspect.StructType | inspect.DictType


def load_settings(config: Path | None, overrides: Sequence[str]) -> Settings:
    """Return the defaults, changed by the file and then by each KEY=VALUE in turn.

    >>> load_settings(None, ["variables.cpu.*.direction=rise"]).variables["cpu.*"].direction
    'rise'
    """
    root = inspect.type_info(Settings)
    try:
        given = {} if config is None else _each_once(read_file(config), root)
        for override in overrides:
            given.update(_settings_in(read_override(override), (), root))
        settings: Settings = _build((), root, given)
    except RecursionError:
        raise InputError(f"{config or OVERRIDE}: the settings are nested too deeply.") from None
    return settings


def settings_from(mapping: Mapping[str, object]) -> Settings:
    """Return the settings of a dict that is laid out like the file."""
    root = inspect.type_info(Settings)
    settings: Settings = _build((), root, _each_once(read_mapping(mapping), root))
    return settings


def _each_once(sections: list[Entry], root: inspect.Type) -> dict[Key, Entry]:
    given: dict[Key, Entry] = {}
    for section in sections:
        for key, entry in _settings_in(section, (), root):
            if key in given:
                raise entry.error(f"{_dotted(key)} is given twice, first at {given[key].place}.")
            given[key] = entry
    return given


def _settings_in(entry: Entry, parent: Key, kind: inspect.Type) -> Iterator[tuple[Key, Entry]]:
    """Yield the single settings in an entry of the group `parent`, however their keys nest."""
    group = _group(kind)
    assert group is not None
    name, rest = _first_name(entry, group)
    key, member = (*parent, name), _member(group, name)
    if member is None or (rest and not _group(member)):
        raise entry.error(_unknown(parent, shown(entry.key), group))
    if rest:
        yield from _settings_in(replace(entry, key=rest), key, member)
    elif not (inner := _group(member)):
        yield key, entry
    elif isinstance(entry.node, yaml.MappingNode):
        for child in entry.children():
            yield from _settings_in(child, key, member)
    elif entry.source == OVERRIDE or not is_null(entry.node):
        example = _dotted(next(_known_keys(key, inner)))
        raise entry.error(f"{_dotted(key)} is a group of settings. Set one, such as {example}.")


def _first_name(entry: Entry, group: Group) -> tuple[str, str]:
    """Split a dotted key into the name of a member of `group` and the rest."""
    if isinstance(group, inspect.StructType):
        name, _, rest = entry.key.partition(".")
        return name, rest
    if not _group(group.value_type):
        if shown(entry.key) != entry.key:
            raise entry.error(f'"{shown(entry.key)}" runs into its value. Check what follows it.')
        return entry.key, ""
    # These names are the user's own and may hold dots, so only the last segment is an option.
    name, _, option = entry.key.rpartition(".")
    whole = isinstance(entry.node, yaml.MappingNode) or not name
    return (entry.key, "") if whole else (name, option)


def _build(key: Key, kind: inspect.Type, given: dict[Key, Entry]) -> Any:
    """Return the value at `key`, from the settings given at or below it."""
    group = _group(kind)
    if group is None:
        return read_value(given[key], _dotted(key), kind)
    members: dict[str, dict[Key, Entry]] = {}
    for below, entry in given.items():
        members.setdefault(below[len(key)], {})[below] = entry
    values = {
        name: _build((*key, name), _member(group, name) or kind, entries)
        for name, entries in members.items()
    }
    if isinstance(group, inspect.DictType):
        return values
    try:
        return msgspec.convert(values, group.cls)
    except msgspec.ValidationError as error:
        raise _refusal(key, str(error), given) from None


def _refusal(section: Key, message: str, given: dict[Key, Entry]) -> InputError:
    """Give a section's own complaint, or a broken bound, the place of the setting it is about."""
    cause, _, path = message.partition(" - at `$.")
    words = re.findall(r"\w+", path or cause)
    named = (key for word in words for key in given if key[-1] == word)
    key = next(named, None) or next(reversed(given))
    if path:
        cause = re.sub(r"`\w+` ", "a value ", cause).replace("Expected", "expected")
    return given[key].error(f"{_dotted(key if path else section)}: {cause.rstrip('.')}.")


def _unknown(parent: Key, name: str, group: Group) -> str:
    """Suggest a near spelling in this group, or else the same name in another group."""
    nearby = {_dotted(key[len(parent) :]): key for key in _known_keys(parent, group)}
    members = list(dict.fromkeys(key[len(parent)] for key in nearby.values()))
    nearby |= {member: (*parent, member) for member in members}
    anywhere = {key[-1]: key for key in _known_keys((), inspect.type_info(Settings))}
    last = name.rpartition(".")[2].lower()
    attempts = [(name.lower(), nearby, 0.8), (last, anywhere, 0.8), (name.lower(), nearby, 0.5)]
    unknown = f'unknown setting "{_dotted((*parent, name))}".'
    for word, known, cutoff in attempts:
        if match := difflib.get_close_matches(word, known, 1, cutoff):
            return f'{unknown} Did you mean "{_dotted(known[match[0]])}"?'
    return f"{unknown} Choose from {', '.join(members)}."


def _known_keys(key: Key, kind: inspect.Type) -> Iterator[Key]:
    group = _group(kind)
    if group is None:
        yield key
    elif isinstance(group, inspect.DictType):
        yield from _known_keys((*key, "<name>"), group.value_type)
    else:
        for field in group.fields:
            yield from _known_keys((*key, field.encode_name), field.type)


def _group(kind: inspect.Type) -> Group | None:
    return next((option for option in alternatives(kind) if isinstance(option, Group)), None)


def _member(group: Group, name: str) -> inspect.Type | None:
    if isinstance(group, inspect.DictType):
        return group.value_type
    return next((field.type for field in group.fields if field.encode_name == name), None)


def _dotted(key: Key) -> str:
    return ".".join(key)
