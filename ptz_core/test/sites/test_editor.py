import pytest
import yaml

from ptz_core.sites._editor import with_entry, without_example_cameras

ENTRY = {"name": "no: #1 'Süd'\n", "position": [1, 2.5, 3], "driver": {"host": "::1"}}


@pytest.mark.parametrize(
    "text",
    [
        "floor: {}  # kept",
        "floor: {}\ncameras:  # kept\n# last\n",
        "cameras: []  # kept\nfloor: {}\n",
        "cameras: [{name: a}]  # kept\nfloor: {}\n",
        "cameras:\n- name: a  # kept\n  zone: |\n    yard\n# next\nfloor: {}\n",
        "---\n  cameras:\n      - &a {name: a}\n      - *a  # kept\n\n  floor: {}\n...\n",
        '{"floor": {},  # kept\n "cameras": [\n  {"name": "a"}\n ]}',
        '{"floor": {}}  # kept',
    ],
)
@pytest.mark.parametrize(("section", "name"), [("cameras", None), ("models", "a: b")])
def test_an_entry_is_added_in_any_style_and_nothing_else_changes(text, section, name):
    edited = with_entry(text, section, name, ENTRY, {"position": "a guess"})
    before = yaml.safe_load(text)
    added = {name: ENTRY} if name else [*(before.get(section) or []), ENTRY]
    assert yaml.safe_load(edited) == before | {section: added}
    assert all(f"#{line.partition('#')[2]}" in edited for line in text.split("\n"))


def test_only_examples_are_removed():
    text = "cameras:\n  - name: a\n    example: yes\n  # mine\n  - {name: b, example: false}\n"
    assert without_example_cameras(text) == "cameras:\n  # mine\n  - {name: b, example: false}\n"
