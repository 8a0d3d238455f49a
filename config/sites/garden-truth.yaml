# The garden as it really is, for `--truth`.
format: 1
floor: {polygon: [[0, 0], [22, 0], [22, 16], [0, 16]], walls: false}
models:
  dome: {pixels: [1280, 720], focal_mm: [3.7, 43.5], pan_deg: [-170, 170], video_delay_s: 0.3}
cameras:
  - {name: house, model: dome, position: [0.8, 0.5, 5], rpy_deg: [1, -2, 50], home: &home {tilt_deg: -15}}
  - {name: shed, model: dome, position: [21.2, 3.1, 3.3], rpy_deg: [-2, 1, 120], home: *home}
  - {name: gate, model: dome, position: [10.3, 15.6, 4.5], rpy_deg: [0, 3, -75], home: *home}
requirements: {dori: recognise, framing: body}
walkers: {count: 5, cluster_size: 2}
