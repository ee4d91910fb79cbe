import pytest

from bankucb.datasets.file import load_file


@pytest.fixture
def load(tmp_path):
    """Save text or bytes as a file, and load it as a bandit."""

    def load(content, label="outcome", name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_file(str(path), label, **options)

    return load
