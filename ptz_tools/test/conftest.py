import json
import subprocess
import sys

import pytest


class Ptz:
    """The command, as a process of its own."""

    command = (sys.executable, "-m", "ptz_tools.cli")

    def __call__(self, *arguments):
        words = [*self.command, *map(str, arguments)]
        return subprocess.run(words, capture_output=True, text=True, timeout=600)

    def json(self, *arguments):
        run = self(*arguments, "--json")
        assert run.returncode == 0, run.stderr
        return json.loads(run.stdout)

    def refusal(self, *arguments):
        run = self(*arguments)
        assert (run.returncode, run.stdout) == (2, ""), run.stderr
        assert "Traceback" not in run.stderr
        return run.stderr

    def start(self, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [*self.command, *map(str, arguments)], start_new_session=True, **pipes
        )


@pytest.fixture
def ptz():
    return Ptz()
