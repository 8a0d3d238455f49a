# An AprilTag of family 36h11 that the cameras have found.

uint32 id
geometry_msgs/Point position  # m, of its centre
