"""The qualities of service in use."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Publishes reliably; as a subscription, it skips to the newest message.
NEWEST = QoSProfile(depth=1)
# Matches any publisher, reliable or not.
SENSOR = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# The same, for a topic that several nodes publish.
MERGED = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
# Reliable, with room for a burst.
EVERY_ONE = QoSProfile(depth=1000)
# A late subscriber still gets the last message.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LAST_DOZEN = QoSProfile(depth=12, durability=DurabilityPolicy.TRANSIENT_LOCAL)
