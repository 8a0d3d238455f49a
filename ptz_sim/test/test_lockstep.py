"""Time waits for nodes that are busy, and goes on without those that hang."""

import threading

import pytest
from std_msgs.msg import Int32

from ptz_ros.eventless_node import EventlessNode
from ptz_ros.process import Executor
from ptz_ros.site_node import SiteNode
from ptz_sim.nodes._lockstep import Lockstep


@pytest.fixture
def relay(graph):
    """Starts a node, in a thread of its own, that passes numbers on while `is_free` is set."""
    is_free, is_over, threads = threading.Event(), threading.Event(), []

    def start(name, source, sink):
        node = EventlessNode(name, namespace=graph.namespace, context=graph.context)
        out, executor = node.create_publisher(Int32, sink, 10), Executor(context=graph.context)
        node.create_subscription(Int32, source, lambda n: is_free.wait() and out.publish(n), 10)
        executor.add_node(node)

        def spin():
            while not is_over.is_set():
                executor.spin_once(timeout_sec=0.05)
            executor.shutdown()
            node.destroy_node()

        threads.append(threading.Thread(target=spin))
        threads[-1].start()
        return out

    start.is_free = is_free
    yield start
    is_free.set()
    is_over.set()
    for thread in threads:
        thread.join()


@pytest.mark.parametrize("patience", [600, 1])
def test_a_round_ends_when_its_picture_has_become_a_command(graph, make_site, relay, patience):
    node = graph.start(lambda **options: SiteNode("simulator", **options), make_site())
    commands, rounds = [], []
    node.create_subscription(Int32, "commands", commands.append, 10)
    outs = [relay("detector", "pictures", "boxes"), relay("driver", "boxes", "commands")]
    names = ["driver", "absent", "detector"]
    lockstep = Lockstep(node, names, patience, lambda: rounds.append(len(commands)))
    pictures = graph.publisher(Int32, "pictures")
    graph.until(lambda: all(out.get_subscription_count() for out in outs))
    graph.until(lambda: all(lockstep._clients[n].service_is_ready() for n in names[::2]))

    pictures.publish(Int32())
    lockstep.begin()
    if patience == 1:
        assert graph.until(lambda: rounds) == [0]
        assert "detector does not answer" in node.running().message
        return
    turns = []
    graph.until(lambda: len(turns) > 5, lambda: turns.append(None))
    assert lockstep.is_waiting and not rounds
    relay.is_free.set()
    assert graph.until(lambda: rounds) == [1]
