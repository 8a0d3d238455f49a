<?xml version="1.0"?>
<package format="3">
  <name>ptz_sim</name>
  <version>0.1.0</version>
  <description>Simulated walkers, camera motion, rendering and scoring for PTZ camera networks.</description>
  <maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- MuJoCo comes from pip: on Ubuntu 24.04 rosdep refuses its key. -->
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>opengl</exec_depend>
  <exec_depend>ptz_core</exec_depend>
  <exec_depend>ptz_msgs</exec_depend>
  <exec_depend>ptz_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-typing-extensions</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>visualization_msgs</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
