import pytest

from sunsweep.config.site_file import read_site
from sunsweep.service.strings.site_strings import apply_site
from sunsweep.sources import modbus_line


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(modbus_line, "PATIENCE_S", 1.0)


@pytest.fixture
def site_of(tmp_path, sqlite):
    def read(text):
        (path := tmp_path / "site.toml").write_text(text)
        with sqlite.writing() as connection:
            apply_site(connection, site := read_site(path), prune=True)
        read.path = path
        return site

    return read
