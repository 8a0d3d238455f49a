// Takes a joint to its setpoint, within the joint's own limits and speed.
#pragma once

#include <algorithm>
#include <cmath>

#include <gz/sim/Joint.hh>
#include <gz/sim/components/JointAxis.hh>

namespace ptz
{
using Entities = gz::sim::EntityComponentManager;

inline double PositionOf(const gz::sim::Joint &joint, const Entities &entities, double otherwise)
{
  const auto position = joint.Position(entities);
  return position && !position->empty() ? position->front() : otherwise;
}

struct Servo
{
  gz::sim::Joint joint;
  double setpoint = 0;
  bool isPlaced = false;  // until then, the joint jumps to its setpoint

  // Arrives in `count` steps of `step` seconds, or as soon after as the joint's speed allows.
  void Drive(Entities &entities, double step, int count = 1)
  {
    // DART ignores commands while a joint touches a limit, that of its speed included.
    constexpr double margin = 1e-3, shareOfSpeed = 0.98;
    const auto &axis = entities.Component<gz::sim::components::JointAxis>(joint.Entity())->Data();
    const double goal = std::min(std::max(setpoint, axis.Lower() + margin), axis.Upper() - margin);
    if (!isPlaced)
    {
      joint.EnablePositionCheck(entities);
      joint.ResetPosition(entities, {goal});
    }
    const double position = isPlaced ? PositionOf(joint, entities, goal) : goal;
    const double top = axis.MaxVelocity() * shareOfSpeed;
    // It also looks one step ahead, so a step covers less than half of the way to a limit.
    const double least = std::min(0.45 * (axis.Lower() - position) / step, 0.0);
    const double most = std::max(0.45 * (axis.Upper() - position) / step, 0.0);
    const double velocity = std::clamp((goal - position) / (step * count), least, most);
    joint.SetVelocity(entities, {std::clamp(velocity, -top, top)});
    isPlaced = true;
  }
};
}  // namespace ptz
