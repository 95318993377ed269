import pytest

from millwatch.offline.files import limits


@pytest.fixture
def small_chunks(monkeypatch):
    """Makes a file of a few hundred rows cross many chunk boundaries."""
    monkeypatch.setattr(limits, "CHUNK_BYTES", 1500)
    monkeypatch.setattr(limits, "CHUNK_CELLS", 200)
