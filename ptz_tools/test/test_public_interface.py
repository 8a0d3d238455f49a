"""What users may call: it is exported, documented, shown to work, and stays where it was."""

import ast
import doctest
import importlib
import inspect
import pickle
import pkgutil
import re
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ptz_core._parts import is_ours

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/python.md"
SOURCES = sorted(ROOT.glob("ptz_*/ptz_*/**/*.py"))


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__")


@pytest.fixture(scope="module")
def examples():
    """The page's examples, run in order. Returns the names that they leave behind."""
    test = doctest.DocTestParser().get_doctest(PAGE.read_text(), {}, PAGE.name, str(PAGE), 0)
    report = []
    result = doctest.DocTestRunner().run(test, out=report.append, clear_globs=False)
    assert result.attempted > 30 and not result.failed, "".join(report)
    return test.globs


def test_the_example_for_one_camera_turns_it(examples, make_site, tmp_path):
    import threading
    import time

    from ptz_sim.camera_motion import SimulatedCamera
    from ptz_sim.emulators.head import Head
    from ptz_sim.emulators.registry import start_emulator

    driver = {"type": "visca", "device": str(tmp_path / "line"), "emulate": True}
    site = make_site(
        cameras=[{"name": "a", "model": "dome", "position": [1, 1, 5], "driver": driver}]
    )
    camera = site.camera("a")
    motors = SimulatedCamera(camera.model, camera.home, time.monotonic())
    head = Head(motors, time.monotonic, threading.Lock())
    emulator = start_emulator(camera, head)
    try:
        examples["look_left"](site, "a")
    finally:
        emulator.close()
    assert head.view().pan == pytest.approx(0.1, abs=0.01)


def test_the_example_for_a_running_network_moves_a_camera(examples, graph, make_site):
    from ptz_driver.nodes.driver import DriverNode
    from ptz_planner.nodes.coordinator import CoordinatorNode
    from ptz_sim.nodes.simulator import SimulatorNode

    site = make_site()
    nodes = [graph.start(node, site) for node in (SimulatorNode, DriverNode, CoordinatorNode)]
    graph.until(lambda: all(health.message != "offline" for health in nodes[1].health()))
    with ThreadPoolExecutor(1) as pool:
        state = graph.result_of(pool.submit(examples["borrow"], "south", graph.namespace))
    assert (state.pan, state.focal_mm) == pytest.approx((0.349, 8), abs=0.05)


def test_the_reference_is_up_to_date_and_defines_all_that_the_packages_export():
    page = (ROOT / "docs/reference.md").read_text()
    assert page == runpy.run_path(ROOT / "scripts/reference.py")["reference"]()
    exporters = [p for p in SOURCES if p.name == "__init__.py" and "__all__" in p.read_text()]
    packages = [importlib.import_module(module_of(path)) for path in exporters]
    for package in packages:
        assert all(re.search(rf"(?m)^(class |def |){name}\b", page) for name in package.__all__)
        assert not any(inspect.ismodule(getattr(package, name)) for name in package.__all__)
        assert set(package.__all__) <= set(dir(package))


def test_importing_a_package_loads_nothing_heavy():
    names = ", ".join(path.parent.name for path in ROOT.glob("ptz_*/setup.py"))
    code = f"import sys, {names}; print({{'numpy', 'numba', 'rclpy'}} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_class_and_function_says_what_it_does():
    def undocumented(body, path, owner=""):
        for node in body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_":
                name = owner + node.name
                if not (ast.get_docstring(node) or name == "main" or inherits_doc(path, name)):
                    yield f"{module_of(path)}.{name}"
                if isinstance(node, ast.ClassDef):
                    yield from undocumented(node.body, path, f"{name}.")

    def inherits_doc(path, name):
        owner, _, method = name.rpartition(".")
        if not owner or "." in owner:
            return False
        bases = getattr(importlib.import_module(module_of(path)), owner).__mro__[1:]
        return any(method in vars(base) and getattr(base, method).__doc__ for base in bases)

    assert not [n for path in SOURCES for n in undocumented(ast.parse(path.read_text()).body, path)]


@pytest.mark.parametrize("table", [p for p in SOURCES if p.name == "_moved.py"], ids=module_of)
def test_an_old_path_gives_the_very_module_of_the_new_one(table):
    package = table.parent.name
    for old, new in importlib.import_module(module_of(table)).MOVED.items():
        old_path, _, old_name = old.partition(":")
        module = importlib.import_module(f"{package}.{old_path}")
        new_path = new if is_ours(str(new)) else f"{package}.{new}"
        owner, _, member = old_name.partition(".")
        if member:
            assert member in vars(getattr(module, owner))
        elif not isinstance(new, str):
            assert getattr(module, old_name) == new
        elif ":" in new:
            assert getattr(module, old_name) == pkgutil.resolve_name(new_path)
        elif old_name:
            assert getattr(module, old_name) is getattr(module, new)
        elif new:
            assert module is importlib.import_module(new_path) and module.__name__ == new_path


def test_every_way_to_import_an_old_path_works_in_a_new_process():
    code = """
import ptz_core.site_file, ptz_ros.nodes.qos
from ptz_planner import ownership
from ptz_planner.rigs import make_rigs
from ptz_ros.nodes import conversions
from ptz_core import load_site
assert ptz_core.site_file.load_site is load_site and ptz_ros.nodes.qos.LATCHED
print(ownership.Owner.COVER.name, make_rigs.__name__, conversions.__name__)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["COVER", "make_camera_records", "ptz_ros.conversions"]
    assert pickle.loads(b"cptz_core.camera_model\nView\n(F1\nF2\nF3\ntR.").focal_mm == 3
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("ptz_core.never_was")
