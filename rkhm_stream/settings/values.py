"""The text of one setting, read as the type that the setting declares."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import Any

import yaml
from msgspec import inspect

from rkhm_stream.settings.sources import OVERRIDE, PLAIN_TAGS, YAML_TAG, Entry

NULLS = {"", "~", "null", "Null", "NULL"}
FLAGS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
LISTS = (inspect.ListType, inspect.VarTupleType, inspect.SetType, inspect.FrozenSetType)


def alternatives(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    """Return the types of a union, or the one type."""
    if isinstance(kind, inspect.Metadata):
        return alternatives(kind.type)
    if isinstance(kind, inspect.UnionType):
        return tuple(option for member in kind.types for option in alternatives(member))
    return (kind,)


def is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style and node.value in NULLS


def read_value(entry: Entry, name: str, kind: inspect.Type) -> Any:
    """Return the value of the setting `name`, or raise an error that says what it takes."""
    options = alternatives(kind)
    node = entry.node
    if is_null(node) and _has(options, inspect.NoneType, inspect.AnyType):
        return None
    item = next((option.item_type for option in options if isinstance(option, LISTS)), None)
    if isinstance(node, yaml.SequenceNode) and _has(options, inspect.AnyType):
        item = inspect.AnyType()
    if item is None:
        return _scalar(entry, name, node, options)
    return [_scalar(entry, name, part, alternatives(item)) for part in _items(entry, name)]


def _has(options: tuple[inspect.Type, ...], *kinds: type) -> bool:
    return any(isinstance(option, kinds) for option in options)


def _items(entry: Entry, name: str) -> list[yaml.Node]:
    node = entry.node
    if isinstance(node, yaml.SequenceNode):
        return list(node.value)
    if not isinstance(node, yaml.ScalarNode) or node.style:
        return [node]
    if not node.value:
        return []
    if entry.source != OVERRIDE:
        if "," in node.value:  # -200,0 may be two items, or one with a decimal comma
            raise entry.error(f'{name} holds a comma. Write [a, b] for a list, or "a,b" for one.')
        return [node]
    if not (node.value.startswith("[") and node.value.endswith("]")):
        return [yaml.ScalarNode(YAML_TAG + "str", part.strip()) for part in node.value.split(",")]
    try:
        return list(next(yaml.compose_all(node.value, yaml.BaseLoader)).value)
    except yaml.YAMLError:
        raise entry.error(f'{name} is not a valid list. Write a,b or ["a", "b"].') from None


def _scalar(entry: Entry, name: str, node: yaml.Node, options: tuple[inspect.Type, ...]) -> Any:
    if not isinstance(node, yaml.ScalarNode) or node.tag not in PLAIN_TAGS:
        raise entry.error(f"{name} takes single values. Put quotes around text with [ {{ : or !.")
    text: str = node.value
    if not text and not node.style:
        raise entry.error(f"{name} has no value. Give one, or leave the key out.")
    if _has(options, inspect.AnyType):
        return text if node.style else _without_loss(text)
    if _has(options, inspect.StrType):
        guess = text if node.style else _without_loss(text)
        declared = {bool: inspect.BoolType, int: inspect.IntType, float: inspect.FloatType}
        return guess if _has(options, declared.get(type(guess), inspect.StrType)) else text
    for option in options:
        with suppress(KeyError, ValueError):
            return _parse(text.strip(), option)
    # Text is never refused, so this is no secret, unless a stray indent joined the next line to it.
    given = f', not "{text}"' if re.fullmatch(r"[^\s:]{1,40}", text) else ""
    wanted = " or ".join(filter(None, map(_describe, options)))
    raise entry.error(f"{name} must be {wanted}{given}.")


def _without_loss(text: str) -> bool | int | float | str:
    """Guess the type of a free-form value, but only where its text can be had back."""
    if text in ("true", "false"):
        return text == "true"
    for number in (int, float):
        with suppress(ValueError, OverflowError):
            if str(value := number(text)) == text and math.isfinite(value):
                return value
    return text


def _parse(text: str, kind: inspect.Type) -> Any:
    if isinstance(kind, inspect.BoolType):
        return FLAGS[text.lower()]
    if isinstance(kind, inspect.LiteralType):
        return {str(choice).lower(): choice for choice in kind.values}[text.lower()]
    if isinstance(kind, inspect.IntType | inspect.FloatType) and math.isfinite(float(text)):
        if isinstance(kind, inspect.FloatType):
            return float(text)
        if float(text).is_integer():
            return int(text) if text.isdigit() else int(float(text))
    raise ValueError(text)


def _describe(kind: inspect.Type) -> str | None:
    if isinstance(kind, inspect.LiteralType):
        return "one of " + ", ".join(map(str, kind.values))
    return {
        inspect.BoolType: "true or false",
        inspect.IntType: "a whole number",
        inspect.FloatType: "a number such as 1.5",
    }.get(type(kind))
