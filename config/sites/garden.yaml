# Three cameras whose places were paced out, and whose yaws are unknown. They survey themselves.
format: 1
floor: {polygon: [[0, 0], [22, 0], [22, 16], [0, 16]], walls: false}
models:
  dome: {pixels: [1280, 720], focal_mm: [3.8, 45.6], pan_deg: [-170, 170]}
cameras:
  - {name: house, model: dome, position: [0, 0, 4], home: &home {tilt_deg: -15}, accuracy: rough}
  - {name: shed, model: dome, position: [22, 4, 4], home: *home, accuracy: rough}
  - {name: gate, model: dome, position: [10, 16, 4], home: *home, accuracy: rough}
requirements: {dori: recognise, framing: body}
walkers: {count: 5, cluster_size: 2}
