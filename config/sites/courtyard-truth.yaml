# courtyard.yaml as it really is, for `--truth`: mounts a few degrees off, a lens 5% short, slower
# motors with slack gears, and late pictures. The demo starts from the other file and finds this out.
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
    focal_mm: [3.65, 43.3]
    pan_deg: [-170, 170]
    tilt_deg: [-90, 20]
    pan_speed_deg_s: 80
    tilt_speed_deg_s: 80
    zoom_speed_mm_s: 19
    latency_s: 0.1
    backlash_deg: 0.1
    video_delay_s: 0.3
cameras:
  - {name: west, model: dome, position: [0.4, 15.6, 4.45], rpy_deg: [0.5, 2, -41.5]}
  - {name: south, model: dome, position: [11.15, 0.3, 4.6], rpy_deg: [-0.5, -2.5, 87]}
  - {name: east, model: dome, position: [23.7, 7.85, 4.4], rpy_deg: [1, 2.5, 177.5]}
  - {name: north, model: dome, position: [13.9, 15.65, 4.55], rpy_deg: [0, -2, -86.5]}
static_cameras:
  - name: overview_south
    position: [0.5, 0.5, 8]
    rpy_deg: [0, 42, 42]
    calibration: {pixels: [640, 480], horizontal_fov_deg: 95}
    source: {delay_s: 0.3}
  - name: overview_north
    position: [19.7, 11.7, 9]
    rpy_deg: [0, 52, -125]
    calibration: {pixels: [640, 480], horizontal_fov_deg: 120}
    source: {delay_s: 0.3}
requirements: {dori: identify, target_height: 1.6, sample_spacing: 0.3, framing: body}
walkers: {count: 7, cluster_size: 2.5}
