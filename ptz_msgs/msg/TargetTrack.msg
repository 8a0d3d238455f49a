# One target on the floor, in the frame and at the time of the enclosing header.

uint64 id                       # stays the same while the target is tracked
geometry_msgs/Point position    # m; z is ignored
geometry_msgs/Vector3 velocity  # m/s; z is ignored
float64[16] covariance          # of x, y, vx, vy, row by row, in m and m/s; zeros mean exact
float64 priority 1.0            # how many ordinary targets it is worth; 0 ignores it
