"""Tells a file's format from its content, never from its name."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk
from rkhm_stream.formats.files import documents
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.parts import Parts
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.framing import LENGTH_BYTES, is_protobuf
from rkhm_stream.formats.line_protocol import is_line_protocol
from rkhm_stream.formats.tables.delimited import delimited_cells
from rkhm_stream.formats.tables.parquet import parquet_cells
from rkhm_stream.formats.tables.table_file import TableFile
from rkhm_stream.formats.tables.workbook import workbook_cells

SAMPLE_CHARACTERS = 2**16
SAMPLE_LINES = 20

_MAGIC = {
    b"Obj\x01": "Avro",
    b"PAR1": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
}
_CELL_READERS = {"csv": delimited_cells, "parquet": parquet_cells, "xlsx": workbook_cells}
_JSON_START = re.compile(r'(\[\s*)*(\{\s*["}]|\{\s*$|\]\s*$)|\[$')
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_file(source: Source, context: Context) -> Iterator[Chunk | Parts]:
    form = _form(source, context)
    if form in _CELL_READERS:
        return TableFile(source, partial(_CELL_READERS[form], source), context).read()
    from rkhm_stream.formats.files.record_files import RecordFile  # a table needs none of it

    return RecordFile(source, context, form).read()


def _form(source: Source, context: Context) -> str:
    form: str = context.settings.format
    if form == "auto":
        start = source.start(SAMPLE_CHARACTERS)
        is_otlp = is_protobuf(start[LENGTH_BYTES:] if start[:1] == b"\0" else start)
        form = _MAGIC.get(start[:4], "OTLP" if is_otlp else form)
    if form in ("parquet", "xlsx", "Avro", "OTLP"):
        return form
    sample = next(source.text(context, SAMPLE_CHARACTERS), "")[: 4 * SAMPLE_CHARACTERS]
    if not sample.strip():
        raise InputError(f"{source.name}: is empty.")
    if len(_CONTROL.findall(sample)) > len(sample) / 50:
        raise InputError(
            f"{source.name}: is neither text, Parquet nor a workbook. "
            "If it is compressed, gzip, bzip2 and xz are read; unpack any other kind."
        )
    lines = [line for _, line in islice(documents.lines(iter([sample])), SAMPLE_LINES)]
    if form == "influx" or (form == "auto" and sum(map(is_line_protocol, lines)) > len(lines) / 2):
        return "line protocol"
    if form == "csv" or not lines:
        return "csv"
    objects = [line.startswith("{") and line.endswith("}") for line in lines]
    is_array = lines[0].startswith("[") or lines[0].endswith("[")
    if objects[0] or (sum(objects) >= len(lines) / 2 and not is_array):
        return "JSON Lines"
    return "JSON" if form != "auto" or _JSON_START.match("\n".join(lines)) else "csv"
