# The Voronoi cells and the event density, coarsely, row by row from the south-west corner.

std_msgs/Header header  # frame_id: map
float64 x               # m, of that corner
float64 y
float64 cell            # m
uint32 width
uint32 height
int32[] owners          # index among the site's cameras; -1 where no camera covers
float32[] density       # 0 off the floor
float64 quality         # equation 9, over the full grid
