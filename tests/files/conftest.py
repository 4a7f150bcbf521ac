import pytest

from sunsweep.curves.curves import Curves
from sunsweep.files.curve_files import read_curves
from sunsweep.files.options import ReadOptions
from sunsweep.model.measure import measure


@pytest.fixture
def read(tmp_path):
    def run(content, name="curves.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        run.warnings, run.told = [], []
        reading = ReadOptions(warn=run.warnings.append, tell=run.told.append, **options)
        return measure(Curves.concat(list(read_curves([tmp_path / name], reading))))

    return run
