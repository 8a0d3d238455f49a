// ptz::Head, a model's system: its joints follow the last point of each gz.msgs.JointTrajectory.
//
//   <topic>gate/joint_trajectory</topic>
//   <joint initial="0.3">gate_pan</joint>     once for each joint

#include <map>
#include <mutex>

#include <gz/common/Console.hh>
#include <gz/msgs/joint_trajectory.pb.h>
#include <gz/plugin/Register.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/transport/Node.hh>

#include "servo.hh"

namespace ptz
{
class Head : public gz::sim::System,
             public gz::sim::ISystemConfigure,
             public gz::sim::ISystemPreUpdate
{
public:
  void Configure(
    const gz::sim::Entity &model, const std::shared_ptr<const sdf::Element> &settings,
    Entities &entities, gz::sim::EventManager &) override
  {
    for (auto each = settings->FindElement("joint"); each; each = each->GetNextElement("joint"))
    {
      const auto name = each->Get<std::string>();
      if (const auto joint = gz::sim::Model(model).JointByName(entities, name))
        servos[name] = {gz::sim::Joint(joint), each->Get<double>("initial", 0.0).first};
      else
        gzerr << "ptz::Head: the model has no joint called " << name << std::endl;
    }
    if (!node.Subscribe(settings->Get<std::string>("topic"), &Head::OnTrajectory, this))
      gzerr << "ptz::Head needs a valid <topic>" << std::endl;
  }

  void PreUpdate(const gz::sim::UpdateInfo &step, Entities &entities) override
  {
    const std::lock_guard guard(lock);
    if (!step.paused && step.dt.count() > 0)
      for (auto &[name, servo] : servos)
        if (servo.joint.Valid(entities))
          servo.Drive(entities, std::chrono::duration<double>(step.dt).count());
  }

private:
  void OnTrajectory(const gz::msgs::JointTrajectory &trajectory)
  {
    if (trajectory.points().empty())
      return;
    const std::lock_guard guard(lock);
    const auto &positions = trajectory.points().rbegin()->positions();
    for (int index = 0; index < std::min(trajectory.joint_names_size(), positions.size()); ++index)
      if (servos.count(trajectory.joint_names(index)) && std::isfinite(positions[index]))
        servos[trajectory.joint_names(index)].setpoint = positions[index];
  }

  std::mutex lock;
  std::map<std::string, Servo> servos;
  gz::transport::Node node;
};
}  // namespace ptz

GZ_ADD_PLUGIN(ptz::Head, gz::sim::System, gz::sim::ISystemConfigure, gz::sim::ISystemPreUpdate)
