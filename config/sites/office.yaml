# A 20 × 15 m office with no cameras yet: three rooms, a meeting room and an open area.
# Try: ptz place config/sites/office.yaml --output placed.yaml --plot placed.png
format: 1
floor:
  polygon: [[0, 0], [20, 0], [20, 15], [0, 15]]
  holes:  # the inner walls
    - [[0, 9.9], [3.6, 9.9], [3.6, 10.1], [0, 10.1]]
    - [[5, 9.9], [9.6, 9.9], [9.6, 10.1], [6.1, 10.1], [6.1, 15], [5.9, 15], [5.9, 10.1], [5, 10.1]]
    - [[11, 9.9], [14, 9.9], [14, 10.1], [12.1, 10.1], [12.1, 15], [11.9, 15], [11.9, 10.1], [11, 10.1]]
    - [[15.6, 9.9], [20, 9.9], [20, 10.1], [15.6, 10.1]]
    - [[12.9, 0], [13.1, 0], [13.1, 5.9], [16, 5.9], [16, 6.1], [12.9, 6.1]]
    - [[17.6, 5.9], [20, 5.9], [20, 6.1], [17.6, 6.1]]
    - [[6, 4.5], [6.6, 4.5], [6.6, 5.1], [6, 5.1]]
models:
  dome: {sensor_mm: [4.8, 2.7], focal_mm: [3.8, 45.6], pan_deg: [-170, 170], tilt_deg: [-90, 20]}
requirements: {framing: body}
placement:
  heights: [3]
  max_range: 8
  min_coverage: 0.995
  arrival_rate: 0.05
