"""The command line, called in this process."""

import json

from bddsynth_cli.main import app
from typer.testing import CliRunner


def call(*words, status=0):
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def document(*words, status=0):
    return json.loads(call(*words, "--json", status=status).stdout)
