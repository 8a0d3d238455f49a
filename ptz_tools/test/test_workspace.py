"""The rules that keep the packages buildable one at a time, and the manual true."""

import ast
import os
import re
from configparser import ConfigParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ptz_core.sites.loader import load_site
from ptz_planner.bringup import nodes_for
from ptz_tools.default_parameters import parameters_text

ROOT = Path(__file__).parents[2]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("ptz_*/setup.py"))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", PACKAGES)
def test_ros_stays_in_nodes_and_every_ros_dependency_is_declared(package):
    manifest = ElementTree.parse(ROOT / package / "package.xml")
    declared = {element.text for element in manifest.iter("exec_depend")} | {package}
    for path in (ROOT / package / package).rglob("*.py"):
        for name in imports_of(path):
            is_ros = re.fullmatch(r"rclpy|launch\w*|ptz_ros|\w+_(msgs|srvs|interfaces)", name)
            assert not is_ros or "nodes" in path.parts, f"{path} imports {name}"
            assert name in declared or not (is_ros or name in PACKAGES), f"{path} imports {name}"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_node_is_installed_where_ros2_launch_looks(package):
    setup = ConfigParser()
    setup.read(ROOT / package / "setup.cfg")
    scripts = setup.get("options.data_files", f"lib/{package}", fallback="").split()
    installed = {
        Path(script).name for script in scripts if os.access(ROOT / package / script, os.X_OK)
    }
    if setup.get("install", "install_scripts", fallback="") == f"$base/lib/{package}":
        installed |= set(re.findall(r"(\w+) =", setup["options.entry_points"]["console_scripts"]))
    modules = (ROOT / package / package).glob("nodes/*.py")
    nodes = {path.stem for path in modules if "\ndef main(" in path.read_text()}
    assert nodes - {"monitor"} == installed  # only `ptz up` starts the monitor


def test_only_the_simulator_and_the_commands_that_run_it_can_reach_the_truth():
    planning = [path for name in PACKAGES for path in (ROOT / name / name).rglob("*.py")]
    planning = [path for path in planning if not {"ptz_sim", "ptz_tools"} & set(path.parts[-4:])]
    planning.append(ROOT / "ptz_tools/ptz_tools/controllers.py")
    assert len(planning) > 100
    for path in planning:
        assert "ptz_sim" not in set(imports_of(path)), path
        assert not re.search(r"sim/(world|truth|mounts|score)", path.read_text()), path
    site = load_site(ROOT / "config/sites/courtyard.yaml")
    nodes = nodes_for(site, simulator={"truth": "real.yaml", "track_delay": 0.4}, viewer=True)
    told = {node.name for node in nodes if {"truth", "track_delay"} & node.parameters.keys()}
    assert told == {"simulator", "renderer"}


def test_the_parameter_reference_is_current():
    advice = "run: python -m ptz_tools.default_parameters > config/params.yaml"
    assert (ROOT / "config/params.yaml").read_text() == parameters_text(), advice


def test_the_manuals_examples_work(tmp_path, monkeypatch, capsys):
    def example(page, language):
        return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]

    (tmp_path / "site.yaml").write_text(example("site-file.md", "yaml"))
    assert list(load_site(tmp_path / "site.yaml").cameras) == ["door"]
    monkeypatch.chdir(ROOT)
    exec(example("architecture.md", "python"))
    assert "View(pan=" in capsys.readouterr().out
