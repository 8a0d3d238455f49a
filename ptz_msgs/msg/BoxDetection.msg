# One target in an image, in pixels from its top left corner.

float64 left
float64 top
float64 width
float64 height
float64 score 1.0  # 0 to 1
