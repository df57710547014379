import pytest

from tbmlmc.support import archive


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(OSError, match="full"), archive.replacing(tmp_path / "file"):
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
