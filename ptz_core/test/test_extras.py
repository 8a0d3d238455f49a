"""What a user is told when something has to be installed or compiled first."""

import shlex
import subprocess
import sys

from ptz_core import extras

KERNEL = """
from ptz_core.kernels import njit
@njit(cache=True)
def double(x):
    return 2 * x
print(double(2), double(2.5))
"""


def test_the_install_line_names_the_environment_that_lacks_the_extra(monkeypatch, tmp_path):
    checkout = tmp_path / "my checkout"
    monkeypatch.setattr(sys, "prefix", str(checkout / ".venv"))
    assert shlex.split(extras.install_line("sim"))[:4] == [sys.executable, "-m", "pip", "install"]
    for file in ("scripts/setup", ".venv/.identity"):
        (checkout / file).parent.mkdir(parents=True)
        (checkout / file).touch()
    line = str(extras.missing_extra("learn")).splitlines()[-1]
    assert shlex.split(line) == ["make", "-C", str(checkout), "setup", "EXTRAS=learn"]


def test_only_the_run_that_compiles_says_so_and_only_once(tmp_path):
    (tmp_path / "ptz_kernel.py").write_text(KERNEL)
    command = [sys.executable, "-c", "import ptz_kernel"]
    runs = [subprocess.run(command, cwd=tmp_path, capture_output=True, text=True) for _ in "ab"]
    assert [run.stdout for run in runs] == ["4 5.0\n"] * 2
    assert [run.stderr.count("compiling") for run in runs] == [1, 0]
