# How well the cameras' actual poses have observed the true walkers so far.

std_msgs/Header header    # stamp: simulated time
uint64 observed           # walker samples that at least one camera observed
uint64 total              # all walker samples
uint64 off_floor          # of those, how many lay outside the floor
float64 percent_observed  # 0 to 100; 0 before the first sample
uint32 walkers            # present at the latest sample
uint32 walkers_observed   # of those
float64 elapsed           # s of simulated time since the start
float64 real_time_factor  # simulated seconds per wall second since the start
bool finished             # the duration or the trajectory file has ended
