"""Which protocol a camera speaks, and what is said when none is found."""

import pytest

from ptz_driver.finding._protocol_search import find_protocol


def find(rig, protocol=None, **keys):
    spec = rig.camera.driver
    names = ("host", "port", "username", "password_env")
    given = {name: value for name in names if (value := getattr(spec, name))}
    if spec.type in ("visca", "pelco-d"):
        given["options"] = {"reply_timeout_s": 0.1}
    return find_protocol(rig.camera, given | keys, protocol, rig.site.path.parent, print)


@pytest.mark.parametrize("kind", ["onvif", "vapix", "visca/udp", "pelco-d/tcp"])
def test_a_camera_that_tells_no_position_is_located_by_pictures(rig, kind):
    protocol = kind.partition("/")[0]
    assert "position" not in find(rig(kind), protocol).keys
    contact = find(rig(kind, "no-feedback"), protocol)
    assert (contact.keys["type"], contact.keys["position"]) == (protocol, "pictures")
    assert contact.abilities.has_zoom
