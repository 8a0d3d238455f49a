name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  embedded:
    name: Tests, on the embedded ROS 2
    runs-on: ubuntu-22.04 # later runners forbid the user namespaces that some tests make
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  jazzy:
    name: Build and launch, on ROS 2 Jazzy
    runs-on: ubuntu-24.04
    container: ros:jazzy
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    env:
      DEBIAN_FRONTEND: noninteractive
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/ptz-network
      - name: Install and build by the README's lines
        run: |
          apt-get update
          rosdep update --rosdistro jazzy
          source /opt/ros/jazzy/setup.bash
          sed -n '/^rosdep install/,/^colcon build/p' src/ptz-network/README.md | bash -e
      - name: Launch the demo, and wait for a walker to be observed
        run: |
          source install/setup.bash
          ros2 launch ptz_planner full.launch.py &
          timeout 600 ros2 topic echo --once --filter 'm.observed > 0' /ptz/sim/score ptz_msgs/msg/Score
