"""The rules that keep the packages buildable one at a time, and the manual true."""

import ast
import os
import re
from configparser import ConfigParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ptz_core import __version__, load_site
from ptz_planner.bringup import nodes_for
from ptz_tools.default_parameters import parameters_text

ROOT = Path(__file__).parents[2]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("ptz_*/setup.py"))


def sources_of(package):
    return sorted((ROOT / package / package).rglob("*.py"))


def modules_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(path):
    return {module.split(".")[0] for module in modules_imported_by(path)}


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_what_the_architecture_page_allows(package):
    page = (ROOT / "docs/architecture.md").read_text()
    allowed = re.search(rf"(?m)^\| `{package}` \|.*\|(.*)\|$", page)[1]
    allowed = {f"ptz_{word}" for word in re.findall(r"\w+", allowed)} | {package}
    for path in sources_of(package):
        ours = {name for name in imports_of(path) if name.startswith("ptz_")}
        assert ours <= allowed, path


@pytest.mark.parametrize("package", PACKAGES)
def test_ros_stays_in_nodes_and_every_ros_dependency_is_declared(package):
    manifest = ElementTree.parse(ROOT / package / "package.xml")
    declared = {element.text for element in manifest.iter("exec_depend")} | {package}
    for path in sources_of(package):
        may_use_ros = package == "ptz_ros" or "nodes" in path.relative_to(ROOT).parts
        for name in imports_of(path):
            is_ros = re.fullmatch(r"rclpy|launch\w*|ptz_ros|\w+_(msgs|srvs|interfaces)", name)
            assert not is_ros or may_use_ros, f"{path} imports {name}"
            assert name in declared or not (is_ros or name in PACKAGES), f"{path} imports {name}"
        if not may_use_ros:
            assert not any(".nodes." in module for module in modules_imported_by(path)) or (
                path.name == "default_parameters.py"
            ), path


def test_what_rviz_true_starts_is_declared():
    manifest = ElementTree.parse(ROOT / "ptz_planner/package.xml")
    declared = {element.text for element in manifest.iter("exec_depend")}
    assert {"rviz2", "compressed_image_transport", "ros2launch"} <= declared


def test_nothing_is_imported_that_humble_or_its_python_lacks():
    lacking = re.compile(
        r"typing\.(Self|Never|NotRequired|Required|Unpack|assert_never|override)|enum\.StrEnum"
        r"|datetime\.UTC|itertools\.batched|contextlib\.chdir|tomllib.*"
        r"|rclpy\.(event_handler|experimental|parameter_client|clock_type).*"
    )
    found = {
        (path.name, module)
        for package in PACKAGES
        for path in sources_of(package)
        for module in modules_imported_by(path)
        if lacking.fullmatch(module)
    }
    assert found == {("process.py", "rclpy.experimental.EventsExecutor")}  # it has a fallback


def test_no_module_imports_the_underscore_names_of_another():
    def is_module(dotted):
        return ROOT.joinpath(dotted.split(".")[0], *dotted.split(".")).with_suffix(".py").exists()

    paths = [*ROOT.glob("benchmarks/*.py"), *(p for name in PACKAGES for p in sources_of(name))]
    imported = [(path.name, name) for path in paths for name in modules_imported_by(path)]
    private = [row for row in imported if re.fullmatch(r"ptz_.*\._[A-Za-z]\w*", row[1])]
    assert [row for row in private if not is_module(row[1])] == []


def test_no_planner_imports_another():
    planners = {"cover", "dispatch", "follow", "place"}
    for planner in planners:
        for path in (ROOT / "ptz_planner/ptz_planner" / planner).rglob("*.py"):
            modules = (
                m.split(".") for m in modules_imported_by(path) if m.startswith("ptz_planner.")
            )
            assert {parts[1] for parts in modules} & planners <= {planner}, path


def test_every_package_has_the_one_version(ptz):
    assert ptz("--version").stdout == f"ptz {__version__}\n"
    manifests = sorted(ROOT.glob("ptz_*/package.xml"))
    assert {ElementTree.parse(path).findtext("version") for path in manifests} == {__version__}
    for package in PACKAGES:
        assert f"\nversion = {__version__}\n" in (ROOT / package / "setup.cfg").read_text()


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
    nodes |= {"calibrator"} if package == "ptz_planner" else set()  # where it was released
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


def test_the_manuals_site_file_loads(tmp_path):
    page = (ROOT / "docs/site-file.md").read_text()
    (tmp_path / "site.yaml").write_text(re.search("```yaml\n(.*?)```", page, re.S)[1])
    assert list(load_site(tmp_path / "site.yaml").cameras) == ["door"]


def test_every_link_of_the_manual_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                slugs = {re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings}
                assert anchor in slugs, f"{page.name} links to {file}#{anchor}"
