# A yard on a hillside, with people, cars and a dog. It rises by 12% to a level terrace in the east.
format: 1
floor:
  polygon: [[0, 0], [36, 0], [36, 24], [0, 24]]
  walls: false
  heights:
    - [0, 0, 0]
    - [0, 24, 0]
    - [6, 0, 0]
    - [6, 24, 0]
    - [26, 0, 2.4]
    - [26, 24, 2.4]
    - [36, 0, 2.4]
    - [36, 24, 2.4]
obstacles:
  - {name: shed, polygon: [[31, 0.5], [35.5, 0.5], [35.5, 3.5], [31, 3.5]], height: 2.4}
targets:
  person: {}
  car: {priority: 2, speed: 3, dori: observe}
  dog: {}
models:
  dome:
    pixels: [1280, 720]
    focal_mm: [3.8, 45.6]
    pan_deg: [-170, 170]
    video_delay_s: 0.1
cameras:  # each is 6 m above the ground
  - {name: gate, model: dome, position: [0.3, 0.3, 6], rpy_deg: [0, 0, 35], home: &home {tilt_deg: -18}}
  - {name: ramp, model: dome, position: [16, 23.7, 7.2], rpy_deg: [0, 0, -90], home: *home}
  - {name: terrace, model: dome, position: [35.7, 23.7, 8.4], rpy_deg: [0, 0, -145], home: *home}
requirements: {dori: recognise, framing: body}
walkers:
  classes: {person: 4, car: 2, dog: 1}
  cluster_size: 2
