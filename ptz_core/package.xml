<?xml version="1.0"?>
<package format="3">
  <name>ptz_core</name>
  <version>0.1.0</version>
  <description>Site file, camera model and line of sight for PTZ camera networks.</description>
  <maintainer email="maintainers@ptz-network.example">The ptz-network maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Numba, PyAV and trimesh come from pip: on Ubuntu 24.04 no rosdep key gives them. -->
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-pip</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-pymap3d</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
