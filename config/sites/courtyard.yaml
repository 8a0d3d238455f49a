# The demo. Two static cameras find the walkers, and three PTZ cameras keep them in close-up.
format: 1
floor:
  polygon: [[0, 0], [24, 0], [24, 12], [20, 12], [20, 16], [0, 16]]
obstacles:
  - {name: kiosk, polygon: [[10.5, 6.5], [13.5, 6.5], [13.5, 9], [10.5, 9]], height: 2.6}
  - {name: pillar, polygon: [[5, 10.5], [5.8, 10.5], [5.8, 11.3], [5, 11.3]], height: 5}
  - {name: planter, polygon: [[16.5, 3], [19.5, 3], [19.5, 4], [16.5, 4]], height: 0.6}
objects:
  - {name: crate, box: {center: [6, 4.5, 0.6], size: [1.6, 1.2, 1.2], yaw_deg: 20}}
  - {name: drum, cylinder: {center: [17, 9.5, 0.5], radius: 0.4, height: 1}, priority: 2}
models:
  dome:
    sensor_mm: [4.8, 2.7]
    pixels: [1280, 720]
    focal_mm: [3.8, 45.6]
    pan_deg: [-170, 170]
    tilt_deg: [-90, 20]
    pan_speed_deg_s: 90
    tilt_speed_deg_s: 90
    zoom_speed_mm_s: 20
cameras:
  - {name: west, model: dome, position: [0.3, 15.7, 4.5], rpy_deg: [0, 0, -45], home: {tilt_deg: -18, focal_mm: 12}}
  - {name: south, model: dome, position: [11, 0.3, 4.5], rpy_deg: [0, 0, 90], home: {tilt_deg: -18, focal_mm: 12}}
  - {name: east, model: dome, position: [23.7, 8, 4.5], rpy_deg: [0, 0, 180], home: {tilt_deg: -18, focal_mm: 12}}
static_cameras:
  - name: overview_south
    position: [0.5, 0.5, 8]
    rpy_deg: [0, 42, 42]
    calibration: {pixels: [640, 480], horizontal_fov_deg: 95}
  - name: overview_north
    position: [19.7, 11.7, 9]
    rpy_deg: [0, 52, -125]
    calibration: {pixels: [640, 480], horizontal_fov_deg: 120}
requirements: {dori: identify, target_height: 1.6, sample_spacing: 0.3}
walkers: {count: 10, cluster_size: 2}
