"""What `ptz up` starts RViz with. A script stands in for RViz."""

import os
from pathlib import Path

import pytest

MINE = "Visualization Manager: {Name: mine}\n"


@pytest.fixture
def rviz(tmp_path, monkeypatch, private_domain):
    """It notes its arguments, saves its layout as Save Config does, and stops `ptz up`."""
    script = tmp_path / "rviz2"
    script.write_text(
        f'#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\ncp "$2" "$0.opened"\n'
        f'printf "{MINE}" > "$2"\nsleep 0.5\nkill $PPID\n'
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("DISPLAY", ":0")
    return script


def test_what_rviz_saves_is_opened_next_time_unless_a_layout_is_named(ptz, rviz, make_site):
    def opened(*flags):
        run = ptz("up", site.path, "--groups", "view", *flags)
        arguments = rviz.with_suffix(".arguments").read_text().splitlines()
        assert not any("use_sim_time" in argument for argument in arguments)
        return Path(arguments[1]), rviz.with_suffix(".opened").read_text(), run.stderr

    site = make_site()
    path, text, _ = opened("--cameras", "north")
    assert "north/image_raw" in text and "south" not in text
    again, text, log = opened()
    assert (again, text) == (path, MINE) and "your saved layout" in log
    (named := site.path.with_name("my view.rviz")).write_text(MINE)
    assert opened("--rviz-config", named)[0] == named


def test_a_layout_that_cannot_be_shown_is_refused(ptz, rviz, tmp_path, monkeypatch):
    layout = tmp_path / "mine.rviz"
    assert "mine.rviz: cannot be read" in ptz.refusal("up", "--rviz-config", layout)
    layout.write_text(MINE)
    monkeypatch.delenv("DISPLAY")
    assert "DISPLAY is not set" in ptz.refusal("up", "--rviz-config", layout)
