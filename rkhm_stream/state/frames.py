"""A tree of JSON values and arrays as one checksummed frame of bytes.

    "RKHM" | version u16 | body length u64 | CRC-32 of version and body u32 | body

The body is zlib data: the length of a JSON text as u64, that text, then the arrays' raw bytes.
Every release keeps the part before the body, so any release can tell newer state from damaged.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from isal import isal_zlib as zlib  # five times as fast; a member scores nothing while it saves

Tree = dict[str, Any]

VERSION = 2
MAGIC = b"RKHM"
HEAD = struct.Struct("<4sHQI")
TEXT_LENGTH = struct.Struct("<Q")
NUMERIC_KINDS = "biuf"  # any other array could hold objects
MAX_BODY_BYTES = 1 << 32  # far above any monitor; a damaged length must not exhaust memory
# Any, as isal's stubs declare its error an instance.
UNDECODABLE: Any = zlib.error, struct.error, ValueError, LookupError, TypeError


class DamagedState(Exception):
    """The bytes are not what was written."""


class NewerState(Exception):
    """The bytes are whole, but a later release wrote them."""


def encode_frame(tree: Tree) -> bytes:
    arrays: list[tuple[list[str | int], np.ndarray[Any, Any]]] = []
    plain = _lift_arrays(tree, [], arrays)
    layout = [(path, array.dtype.str, array.shape) for path, array in arrays]
    text = json.dumps({"tree": plain, "arrays": layout}).encode()
    parts = [TEXT_LENGTH.pack(len(text)), text, *(array.tobytes() for _, array in arrays)]
    body = zlib.compress(b"".join(parts))
    return HEAD.pack(MAGIC, VERSION, len(body), _checksum(VERSION, body)) + body


def decode_frames(source: IO[bytes]) -> Iterator[Tree]:
    while head := source.read(HEAD.size):
        if len(head) < HEAD.size or not head.startswith(MAGIC):
            raise DamagedState("it does not read as rkhm-stream's state")
        _, version, length, checksum = HEAD.unpack(head)
        body = source.read(length) if length <= MAX_BODY_BYTES else b""
        if len(body) < length:
            raise DamagedState("it is cut short")
        if checksum != _checksum(version, body):
            raise DamagedState("its checksum does not match")
        if version > VERSION:
            raise NewerState(f"it has format {version}, and this release reads up to {VERSION}")
        try:
            tree = _decode_body(zlib.decompress(body))
        except UNDECODABLE as error:
            raise DamagedState(f"it cannot be decoded: {error}") from error
        yield tree


def _checksum(version: int, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(version.to_bytes(2, "little")))


def _lift_arrays(node: Any, path: list[str | int], arrays: list[Any]) -> Any:
    """Arrays are listed by path, since any marker in the tree could also be a variable's name."""
    if isinstance(node, np.ndarray):
        if node.dtype.kind not in NUMERIC_KINDS:
            raise TypeError(f"{path} is an array of {node.dtype}, and only numbers can be stored")
        arrays.append((path, node))
        return None
    if isinstance(node, dict):
        return {key: _lift_arrays(value, [*path, key], arrays) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_lift_arrays(value, [*path, index], arrays) for index, value in enumerate(node)]
    return node.item() if isinstance(node, np.generic) else node


def _decode_body(body: bytes) -> Tree:
    position = TEXT_LENGTH.size + TEXT_LENGTH.unpack_from(body)[0]
    document = json.loads(body[TEXT_LENGTH.size : position])
    tree: Tree = document["tree"]
    for path, dtype, shape in document["arrays"]:
        if np.dtype(dtype).kind not in NUMERIC_KINDS:
            raise ValueError(f"an array of {dtype}")
        array = np.ndarray(shape, dtype, body, position)
        position += array.nbytes
        parent: Any = tree
        for step in path[:-1]:
            parent = parent[step]
        parent[path[-1]] = array.copy()
    return tree
