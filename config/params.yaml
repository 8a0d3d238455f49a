# Every parameter, with its default. Uncomment what you change.

# /**/calibrator:
#   ros__parameters:
#     apply: true  # Correct the cameras; false only measures and reports.
#     max_turn: 0.1745  # The largest turn of a mount to apply, rad.
#     max_shift: 1.5  # The largest shift of a mount to apply, m.
#     max_focal_error: 0.2  # The largest share by which to change a lens.
#     learned_site: ""  # Site file to write what was learned to; empty for none.
#     own_tracks: false  # The PTZ cameras make the tracks, so learn without those.

# /**/captures:
#   ros__parameters:
#     folder: ""  # Where the pictures and their index go.
#     max_age_days: 7.0  # Older pictures are deleted.
#     max_megabytes: 1000.0  # Beyond this, the oldest are deleted.

# /**/coordinator:
#   ros__parameters:
#     max_track_age: 1.0  # Seconds after which a track is stale.
#     max_state_age: 2.0  # Seconds of silence that mean offline.
#     operator_hold: 10.0  # Seconds a camera stays after a move goal.
#     follow_hold: 2.0  # Seconds follow keeps a camera it stops using.

# /**/cover:
#   ros__parameters:
#     method: "auto"  # The control law. auto, discrete, continuous
#     rate: 2.0  # Iterations per second.
#     gain: 1.0  # Gain of the continuous law, 1/s.
#     reaim_gain: 0.1  # Share by which re-aiming must improve a camera.
#     point_weight: 10.0  # Density added at a clicked point.
#     point_sigma: 0.8  # Its spread, m.
#     learned_weight: 2.0  # Mass of the learned density; the given one has 1.
#     half_life: 600.0  # Seconds in which half of what was learned fades.
#     exploration: 0.3  # Density added where no camera has looked lately.

# /**/detector:
#   ros__parameters:
#     rate: 5.0  # The most pictures a second to look at, per PTZ camera.

# /**/dispatcher:
#   ros__parameters:
#     replan_loss: 0.1  # Share lost by moving that calls for a new plan.
#     replan_every: 1.0  # Least seconds between such plans.
#     margin_sigmas: 2.0  # The calibrator's deviations to allow for.
#     zoom_margin: 0.0  # Share by which any focal length may be off.
#     solver: "highs"  # highs, pulp, or the name of one of PuLP's solvers.
#     settle_time: 0.4  # Seconds at rest before a picture, for the focus.

# /**/driver:
#   ros__parameters:
#     cameras: [a, b]  # The cameras that this process drives; unset for all.
#     angle_tolerance: 0.007  # Pan and tilt error at arrival, rad.
#     zoom_tolerance: 0.02  # Relative focal length error at arrival.
#     offline_after: 2.0  # Seconds of silence that mean offline.
#     velocity_timeout: 0.5  # Seconds without a velocity before stopping.
#     arrival_grace: 6.0  # Seconds allowed beyond twice the rated time.
#     publish_tf: true  # False where robot_state_publisher has the cameras' frames.

# /**/follow:
#   ros__parameters:
#     policy: "lookahead"  # How views are chosen: lookahead, mdp, current, sweep, fixed or module:Class.
#     goal: "most"  # Most targets in view, or one good look at each. most, variety
#     step: 0.4  # Seconds between decisions, if a request gives none.
#     speed_sigma: 0.2  # Spread of a target's next speed, m/s.
#     direction_sigma: 0.2  # Spread of its next direction, rad.
#     learn_from: ""  # Trajectory file from which to take those two spreads.
#     learn_fps: 0.0  # Frames per second of that file; 0 if it has times.
#     horizon: 2  # Steps to look ahead.
#     discount: 0.3  # Weight of each step, relative to the one before.
#     far_sight: true  # Slow heads also plan as far as they need to turn.
#     position_sigma: 0.05  # Margin for errors of calibration, m.
#     move_cost: 0.05  # Targets that a second of one motor must earn.
#     min_gain: 0.02  # Targets that a camera must add to be taken.
#     coast_for: 1.5  # Seconds for which a missing target is expected back.
#     learn_flow: true  # Learn where targets enter, leave and head.
#     look_time: 1.0  # Seconds in view that make a good look.
#     states: 0  # Views of each camera; 0 for a full lattice.
#     cell: 0.0  # Side of a floor cell, m; 0 to suit the site.
#     dwell: 1.0  # Seconds that the sweep stays at each view.
#     own_tracks: false  # The cameras must find their people themselves.
#     search_worth: 1.0  # Close-ups that finding a newcomer is worth.
#     look_back_worth: 1.0  # The same, for somebody nearly lost.
#     close_up_zoom: 1.0  # The least magnification of a close-up.
#     home_after: 5.0  # Seconds with nobody there before going home.
#     idle: "home"  # What a camera does then. home, search, cover
#     by_captures: false  # For `variety`, only a good capture is a good look.
#     parked_after: 10.0  # Seconds that a standing vehicle keeps a camera.

# /**/joystick:
#   ros__parameters:
#     pan_axis: 0  # Axis of the pan; left is positive.
#     tilt_axis: 1  # Axis of the tilt; up is positive.
#     zoom_axis: 4  # Axis of the zoom; up zooms in.
#     enable_button: 4  # Nothing moves unless this is held.
#     next_button: 5  # Selects the next camera.

# /**/markers:
#   ros__parameters:
#     rate: 5.0  # Scenes per second.
#     scale: 1.0  # Size of labels, lines and dots; 1 suits an overview.

# /**/renderer:
#   ros__parameters:
#     fps: 5.0  # Images per second from each watched PTZ camera.
#     jpeg_quality: 85  # JPEG quality.
#     truth: ""  # As the simulator's.
#     track_delay: 0.0  # Seconds by which static cameras' images are late.
#     seed: 0  # Seed of the walkers' looks and the sensors' noise.

# /**/simulator:
#   ros__parameters:
#     trajectories: ""  # Trajectory file; empty for the site's random walkers.
#     fps: 0.0  # Frames per second of that file; 0 if it has times.
#     seed: 0  # Seed of the random walkers.
#     duration: 0.0  # Simulated seconds to run; 0 for no limit.
#     track_noise: 0.0  # Error of the simulator's tracks on each axis, m.
#     dropout: 0.0  # Chance that one is missing from a report.
#     sample_rate: 5.0  # Reports per second of the random walkers.
#     truth: ""  # Site file of how things really are; empty if the site is right.
#     track_delay: 0.0  # Seconds by which tracks come late.
#     knocks: [a, b]  # Mounts to turn mid-run, each CAMERA@SECONDS:DEGREES.
#     rate: 20.0  # Steps per simulated second.
#     speed: 1.0  # Simulated seconds per wall second.
#     publish_tracks: false  # Publish exact tracks, in place of a tracker.
#     wait_for: [a, b]  # Nodes that must report before time starts.
#     wait_timeout: 120.0  # Seconds to wait for those nodes.
#     publish_boxes: false  # Make up boxes for simulated cameras without a detector.
#     own_tracks: false  # The PTZ cameras' boxes make the tracks.
#     gazebo_fps: 5.0  # Gazebo's renderer's `fps`.
#     gazebo_timeout: 60.0  # Wall seconds of Gazebo's silence that end it.
#     node_timeout: 10.0  # Wall seconds that Gazebo waits for a node.

# /**/tracker:
#   ros__parameters:
#     cameras: [a, b]  # Static or PTZ cameras; unset for all the static ones.
#     person_height: 1.75  # Height of a target, m.
#     person_width: 0.45  # Width of a target, m.
#     acceleration_sigma: 0.7  # Change of velocity in a second, m/s.
#     confirm_after: 3  # Detections before a track is published.
#     coast_for: 0.6  # Seconds that an unseen track is still published.
#     remember_for: 4.0  # Seconds in which it can regain its id.
#     appearance_weight: 12.0  # How much colour counts in matching.
#     stand_for: 300.0  # Seconds before a still target becomes scenery.
#     confirm_for: 0.06  # Seconds that those detections must span.
#     occluded_for: 0.9  # As coast_for, while it is behind another.
#     unseen_wander: 0.25  # As acceleration_sigma, with PTZ cameras.
#     lose_after: 8.0  # Seconds that a track coasts outside all pictures.
#     statue_after: 60.0  # As stand_for, for what never walked.

# /**/viewer:
#   ros__parameters:
#     host: "127.0.0.1"  # Address to listen on. Whoever reaches it can steer.
#     port: 8080  # The first port to try; 0 for any.

# /**/vision_input:
#   ros__parameters:
#     cameras: [a, b]  # Static or PTZ cameras; unset for all the static ones.
#     person_height: 1.75  # Height of a target, m.
#     person_width: 0.45  # Width of a target, m.
#     acceleration_sigma: 0.7  # Change of velocity in a second, m/s.
#     confirm_after: 3  # Detections before a track is published.
#     coast_for: 0.6  # Seconds that an unseen track is still published.
#     remember_for: 4.0  # Seconds in which it can regain its id.
#     appearance_weight: 12.0  # How much colour counts in matching.
#     stand_for: 300.0  # Seconds before a still target becomes scenery.
#     confirm_for: 0.06  # Seconds that those detections must span.
#     occluded_for: 0.9  # As coast_for, while it is behind another.
#     unseen_wander: 0.25  # As acceleration_sigma, with PTZ cameras.
#     lose_after: 8.0  # Seconds that a track coasts outside all pictures.
#     statue_after: 60.0  # As stand_for, for what never walked.
