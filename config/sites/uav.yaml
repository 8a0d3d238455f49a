# A gimbal under a UAV keeps covering the likely places as it flies. TF must link `uav` to `map`:
# examples/uav/fly.py does that with a circle. For a real gimbal, use `driver: {type: joints}`.
format: 1
floor: {polygon: [[0, 0], [60, 0], [60, 40], [0, 40]]}
obstacles:
  - {name: barn, polygon: [[8, 26], [18, 26], [18, 34], [8, 34]], height: 6}
models:
  gimbal: {focal_mm: [4.3, 86], tilt_deg: [-90, 0], pan_speed_deg_s: 120, tilt_speed_deg_s: 120}
cameras:
  - {name: gimbal, model: gimbal, frame: uav, position: [0.1, 0, -0.15], home: {tilt_deg: -45}}
requirements: {dori: detect}
coverage:
  density: {bumps: [{center: [40, 15], weight: 200, sigma: 2.5}]}
walkers: {count: 0}
