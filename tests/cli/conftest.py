import json

import pytest

from emgbench.cli.main import main


@pytest.fixture
def answer(capsys):
    def run(command, path, options=""):
        assert main([command, str(path), *options.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run
