from types import SimpleNamespace

import pytest

from napari_morphdiam.cli import main


@pytest.fixture
def morphdiam(capsys, tmp_path, monkeypatch):
    """Run the command in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
