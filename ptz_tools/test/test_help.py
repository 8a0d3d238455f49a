"""Every command can describe itself, which old releases of Typer refuse for some annotations."""

import pytest
import typer
from typer.testing import CliRunner

from ptz_tools.cli import app


def commands_in(group, words=()):
    yield " ".join(words)
    for name, command in getattr(group, "commands", {}).items():
        yield from commands_in(command, (*words, name))


@pytest.mark.parametrize("command", list(commands_in(typer.main.get_command(app))))
def test_it_prints_its_help(command):
    result = CliRunner().invoke(app, [*command.split(), "--help"], prog_name="ptz")
    assert result.exit_code == 0 and f"ptz {command}".strip() in result.output
