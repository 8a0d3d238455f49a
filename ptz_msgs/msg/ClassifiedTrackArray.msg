# Every target of every class. A sender also publishes those of the site's first class on `tracks`.

TargetTrackArray tracks
string[] classes    # of each track, as in the site file's `targets`
float64[] headings  # of each: where its front points, rad from +x; NaN if not known. May be empty.
