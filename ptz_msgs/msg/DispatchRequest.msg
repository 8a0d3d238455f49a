# An incident: see these objects with the fewest cameras.

string[] objects         # names from the site file
string method            # auto (if empty), exact, fpe-ddqn, ddqn, dqn, q-learning, cga, cfa or isa
uint32 max_cameras       # 0 for any number
float64 coverage_goal    # share of the samples, up to 1, that is enough; 0 for as many as possible
string[] leave_alone     # cameras not to use, besides those offline or held by others
float64 pointing_margin  # rad of aiming error to allow for
float64 time_limit       # s; 0 for the method's default
uint32 seed
bool apply               # also point the cameras, through the coordinator
string incident          # applying replaces the earlier plan of the same incident, and no other
float64 hold             # s for which an applied plan holds; 0 means until it is released
