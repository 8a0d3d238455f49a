# How well the cameras have observed the true targets of one class so far.

string class_name
uint64 observed           # samples that at least one camera observed
uint64 total
uint64 moving_observed    # the same, of the samples in which the target moved
uint64 moving_total
float64 percent_observed  # 0 to 100; 0 before the first sample
