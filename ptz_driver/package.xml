<?xml version="1.0"?>
<package format="3">
  <name>ptz_driver</name>
  <version>0.1.0</version>
  <description>Drives real and simulated pan/tilt/zoom cameras through one interface.</description>
  <maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>ptz_core</exec_depend>
  <exec_depend>ptz_msgs</exec_depend>
  <exec_depend>ptz_ros</exec_depend>
  <exec_depend>python3-defusedxml</exec_depend>
  <exec_depend>python3-httpx</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-typing-extensions</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>

  <test_depend>action_msgs</test_depend>
  <test_depend>ptz_sim</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
