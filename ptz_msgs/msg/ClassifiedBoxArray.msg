# What a detector found of every class. It also publishes the site's first class on `detections`.

BoxDetectionArray boxes
string[] classes  # of each box, as in the site file's `targets`
