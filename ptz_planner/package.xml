<?xml version="1.0"?>
<package format="3">
  <name>ptz_planner</name>
  <version>0.1.0</version>
  <description>Planners, coordinator, markers and launch files for PTZ camera networks.</description>
  <maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>compressed_image_transport</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <!-- The launch files start its node, and `ros2 run ptz_planner calibrator` does too. -->
  <exec_depend>ptz_calibrator</exec_depend>
  <exec_depend>ptz_core</exec_depend>
  <exec_depend>ptz_msgs</exec_depend>
  <exec_depend>ptz_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>action_msgs</test_depend>
  <test_depend>ptz_driver</test_depend>
  <test_depend>ptz_sim</test_depend>
  <test_depend>ptz_tracker</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
