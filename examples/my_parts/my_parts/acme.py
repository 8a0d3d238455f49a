"""The protocol of an imaginary head, which answers lines of text over UDP with its position."""

import socket

from ptz_driver import Abilities, DeviceError, Pose


class Acme:
    def __init__(self, host, port):
        self._address = host, port

    @classmethod
    def for_camera(cls, camera, folder):
        return cls(camera.driver.host, camera.driver.port or 7000)

    def connect(self):
        self.position()
        return Abilities()

    def position(self):
        return self._ask("WHERE")

    def move_to(self, pose):
        self._ask("GO", *pose)

    def drive(self, rates):
        self._ask("TURN", *rates)

    def stop(self):
        self._ask("STOP")

    def close(self):
        pass

    def _ask(self, *words):
        # A socket for each request, since `stop` may be called while another awaits its reply.
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            link.settimeout(0.5)
            try:
                link.sendto(" ".join(map(str, words)).encode(), self._address)
                return Pose(*map(float, link.recv(100).split()))
            except OSError as error:
                raise DeviceError(f"no answer from {self._address[0]}: {error}") from None
