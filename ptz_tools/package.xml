<?xml version="1.0"?>
<package format="3">
  <name>ptz_tools</name>
  <version>0.1.0</version>
  <description>The ptz command: check a site, simulate it, or run its ROS graph.</description>
  <maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>ptz_calibrator</exec_depend>
  <exec_depend>ptz_core</exec_depend>
  <exec_depend>ptz_driver</exec_depend>
  <exec_depend>ptz_msgs</exec_depend>
  <exec_depend>ptz_planner</exec_depend>
  <exec_depend>ptz_ros</exec_depend>
  <exec_depend>ptz_sim</exec_depend>
  <exec_depend>ptz_tracker</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-setproctitle</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>python3-typing-extensions</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
