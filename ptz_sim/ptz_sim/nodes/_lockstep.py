"""Waits until the other nodes have dealt with all that one step gave them.

A node takes its messages in order, so once it has answered a question, it has also dealt with what
came before. Any question will do, and every node answers one about its parameters.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from rcl_interfaces.srv import GetParameters
from rclpy.task import Future

from ptz_ros.site_node import SiteNode

# The way from an exposure to the next command. Other nodes are asked along with follow.
_WAY = ("renderer", "detector", "tracker", "coordinator", "follow", "coordinator", "driver")
_CHECK_EVERY = 0.5  # seconds


@dataclass
class _Question:
    answer: Future
    waited: float = 0.0


class Lockstep:
    """Asks the nodes one after another. One that is absent, dies or hangs is passed over."""

    def __init__(
        self, node: SiteNode, names: Collection[str], patience: float, on_done: Callable[[], None]
    ) -> None:
        """A node has hung if it has not answered for `patience` seconds of wall time."""
        self._node, self._patience, self._on_done = node, patience, on_done
        self._clients = {n: node.create_client(GetParameters, f"{n}/get_parameters") for n in names}
        way = [[name] for name in _WAY if name in names]
        others = [name for name in names if [name] not in way]
        self._stages = [stage + others * (stage == ["follow"]) for stage in way]
        self._stages += [others] * (["follow"] not in way)
        self._left: list[list[str]] = []
        self._awaited: set[str] = set()
        self._silent: set[str] = set()
        self._questions: dict[str, _Question] = {}  # the unanswered ones
        node.create_steady_timer(_CHECK_EVERY, self._check)

    @property
    def is_waiting(self) -> bool:
        """Whether a round is under way."""
        return bool(self._awaited)

    def begin(self) -> None:
        """Start a round. `on_done` is called at its end, unless there is nobody to ask."""
        self._left = list(self._stages)
        self._ask()

    def _ask(self) -> None:
        while self._left and not self._awaited:
            for name in self._left.pop(0):
                if name not in self._questions and self._clients[name].service_is_ready():
                    answer = self._clients[name].call_async(GetParameters.Request())
                    answer.add_done_callback(partial(self._on_answer, name))
                    self._questions[name] = _Question(answer)
                    self._awaited |= {name} - self._silent

    def _on_answer(self, name: str, _: Future) -> None:
        self._questions.pop(name, None)
        self._silent.discard(name)
        self._pass(name)

    def _pass(self, name: str) -> None:
        if name in self._awaited:
            self._awaited.remove(name)
            if not self._awaited:
                self._ask()
            if not self._awaited:
                self._on_done()

    def _check(self) -> None:
        """Counted in turns, so that a machine that stood still is not blamed on a node."""
        for name, question in list(self._questions.items()):
            question.waited += _CHECK_EVERY
            if question.waited < self._patience and self._clients[name].service_is_ready():
                continue
            # It is asked again, in case it has been replaced, but not waited for until it answers.
            self._clients[name].remove_pending_request(self._questions.pop(name).answer)
            self._node.warn(f"{name} does not answer, so time goes on without it")
            self._silent.add(name)
            self._pass(name)
