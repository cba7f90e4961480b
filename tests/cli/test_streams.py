"""Standard output and error as Windows gives them: closed, missing, or in an old code page."""

import errno
import io
import os
import subprocess
import sys

import pytest

import emgbench
from emgbench.cli import info
from emgbench.cli.main import main
from emgbench.cli.output import prepare_streams


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("streams") / "a.npz"
    emgbench.Workbench(emgbench.simulate(duration_s=1, units=3, known_units=2)).save(path)
    return str(path)


class ClosedPipe(io.FileIO):
    """Fails until something else takes its descriptor's place."""

    def __init__(self, path, number):
        super().__init__(path, "w")
        self.number, self.status = number, os.fstat(self.fileno())

    def write(self, content):
        if os.path.samestat(os.fstat(self.fileno()), self.status):
            raise OSError(self.number, os.strerror(self.number))
        return super().write(content)


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
@pytest.mark.parametrize("command", ["info", "info --json", "iz", "info --help"])
def test_a_closed_pipe_ends_a_command_quietly(capsys, tmp_path, recording, number, command):
    with (
        io.TextIOWrapper(io.BufferedWriter(ClosedPipe(tmp_path / "out", number)), "ascii") as pipe,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", pipe)
        assert main([*command.split(), recording]) == 0
    assert capsys.readouterr().err == ""


def test_another_invalid_argument_is_not_taken_for_a_closed_pipe(monkeypatch, recording):
    def run(arguments):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(info, "run", run)
    with pytest.raises(OSError, match="Invalid argument"):
        main(["info", recording])


def test_what_a_code_page_lacks_is_written_as_its_nearest(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(content := io.BytesIO(), "cp437"))
    prepare_streams()
    print("Dvořák, Łęcka: −3–4 µV² ± 1 → …, 筋", end="", flush=True)
    assert content.getvalue().decode("cp437") == "Dvorák, Lecka: -3-4 µV² ± 1 -> ..., ?"


WITHOUT_A_CONSOLE = """
import os, sys
from emgbench.cli.main import main
os.close(1), os.close(2)
sys.stdout = sys.stderr = sys.__stdout__ = sys.__stderr__ = None
sys.exit(main(sys.argv[1:]))
"""


def test_a_batch_with_a_talkative_plug_in_needs_no_console(tmp_path, recording):
    (tmp_path / "mine.py").write_text("print('Łęcka', flush=True)", "utf-8")
    (tmp_path / "r.toml").write_text('[[windows]]\nplateau = false\nmethod = "mle"', "utf-8")
    command = [sys.executable, "-c", WITHOUT_A_CONSOLE, "batch", recording, "-o", tmp_path / "out"]
    command += ["--plugin", tmp_path / "mine.py", "--recipe", tmp_path / "r.toml"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and (tmp_path / "out" / "a.emgb").exists()
