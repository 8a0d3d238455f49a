<?xml version="1.0"?>
<package format="3">
  <name>ptz_calibrator</name>
  <version>0.1.0</version>
  <description>Learns the cameras' mounts, lenses and delays from the people in their pictures.</description>
  <maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>ptz_core</exec_depend>
  <exec_depend>ptz_msgs</exec_depend>
  <exec_depend>ptz_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>std_msgs</exec_depend>

  <test_depend>ptz_sim</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
