import yaml

from ptz_core.sites.writer import rewritten_site

SITE = """
floor: {polygon: [[0, 0], [9., 0], [9, 1.5e+1], [.5, 9]], walls: false}
cameras:
  - {name: no, example: Yes, driver: {reverse_pan: off, options: {take_over: true, word: on}}}
"""


def test_switches_and_numbers_are_written_so_that_any_yaml_reader_takes_them_as_such(tmp_path):
    (path := tmp_path / "site.yaml").write_text(SITE)
    written = yaml.safe_load(rewritten_site(path, lambda _: None, path))
    assert written["floor"] == {"polygon": [[0, 0], [9, 0], [9, 15], [0.5, 9]], "walls": False}
    driver = {"reverse_pan": False, "options": {"take_over": True, "word": "on"}}
    assert written["cameras"] == [{"name": "no", "example": True, "driver": driver}]
