# Of one driver's cameras that have `position: pictures`.

PositionUncertainty[] cameras
