# The README's route on ROS 2. See docs/installation.md for its use.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}
SHELL ["/bin/bash", "-c"]
ARG DEBIAN_FRONTEND=noninteractive

WORKDIR /opt/ptz
COPY . src/ptz-network
RUN apt-get update \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths src --ignore-src -y \
    && rm -rf /var/lib/apt/lists/*
# The last two add the browser view, and the faster way to run a detector.
RUN PIP_BREAK_SYSTEM_PACKAGES=1 pip install --no-cache-dir "numpy<2" av mujoco numba trimesh "viser>=1.1,<2" onnxruntime
RUN . "/opt/ros/$ROS_DISTRO/setup.bash" && colcon build && rm -rf build log

# Ubuntu's image has this user. Compiled planners and fetched models go to its home.
USER ubuntu
WORKDIR /home/ubuntu
ENTRYPOINT ["/bin/bash", "-c", ". /opt/ptz/install/setup.bash && exec \"$@\"", "--"]
CMD ["ptz", "up"]
