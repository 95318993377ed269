import pytest

from tests.offline.backtest import pump


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pump")
    pump.table().write_csv(folder / "history.csv")
    (folder / "log.csv").write_text(pump.log())
    return folder
