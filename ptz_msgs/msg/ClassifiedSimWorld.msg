# The true state of the simulated world, with its targets of every class.

SimWorld world
string[] classes    # of each of `world.walkers`
float64[] headings  # of each: where its front points, rad from +x
