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

    def refusal(arguments):
        """The message of a command that must be refused in one line, changing no file."""

        def files():
            return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

        before = files()
        done = run(*arguments.split())
        assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
        assert files() == before
        return done.err

    run.refusal = refusal
    return run
