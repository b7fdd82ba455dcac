import pytest

from rkhm_stream.formats.files import gathering, parts, record_files, sorting, sources
from rkhm_stream.formats.tables import parquet, workbook


@pytest.fixture
def save(tmp_path):
    """Write lines, text or bytes to a file, and return its path."""

    def write(content, name="plant.csv", encoding="utf-8"):
        if isinstance(content, list):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return str(path)

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a short log span many blocks."""
    monkeypatch.setattr(sources, "BLOCK_CHARACTERS", 700)
    monkeypatch.setattr(record_files, "BLOCK_POINTS", 11)
    monkeypatch.setattr(record_files, "SURVEY_CHARACTERS", 700)
    monkeypatch.setattr(sorting, "BLOCK_ITEMS", 32)
    monkeypatch.setattr(sorting, "SAMPLES_PER_BLOCK", 4)
    monkeypatch.setattr(parts, "CHUNK_CELLS", 20)
    monkeypatch.setattr(gathering, "MOST_CELLS", 20)
    monkeypatch.setattr(parquet, "BLOCK_CELLS", 50)
    monkeypatch.setattr(workbook, "BLOCK_CELLS", 50)
