# Tracks that only one group of cameras can follow, since the survey has not joined it to the rest.

string source    # as in TargetTrackArray
uint64[] ids
string[] groups  # for each id, as in CameraSurvey
