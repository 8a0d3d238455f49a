// ptz::People, a world's system: it tells where the people are, and draws the walkers that it is
// sent. Both topics carry gz.msgs.Pose_V, named as ros_gz_bridge names those of a TFMessage.
//
//   sim/people     out: the world's actors, and those walkers
//   sim/figures    in: the bones of each walker in turn, under its number
//
//   <figures>figures</figures>     their folder, from the world's file; without it, none are drawn

#include <mutex>
#include <optional>

#include <gz/msgs/Utility.hh>
#include <gz/msgs/pose_v.pb.h>
#include <gz/plugin/Register.hh>
#include <gz/sim/Actor.hh>
#include <gz/sim/System.hh>
#include <gz/sim/components/Actor.hh>
#include <gz/sim/components/Name.hh>
#include <gz/sim/components/World.hh>
#include <gz/sim/rendering/Events.hh>
#include <gz/transport/Node.hh>

#include "figures.hh"
#include "servo.hh"

namespace ptz
{
class People : public gz::sim::System,
               public gz::sim::ISystemConfigure,
               public gz::sim::ISystemPreUpdate
{
public:
  void Configure(
    const gz::sim::Entity &, const std::shared_ptr<const sdf::Element> &settings, Entities &,
    gz::sim::EventManager &events) override
  {
    out = node.Advertise<gz::msgs::Pose_V>("sim/people");
    folder = settings->Get<std::string>("figures", "").first;
    this->events = &events;
  }

  void PreUpdate(const gz::sim::UpdateInfo &step, Entities &entities) override
  {
    if (!figures && !folder.empty())  // in Gazebo 8, the world's file is unknown at `Configure`
      LoadFigures(entities);
    const std::lock_guard guard(lock);
    if (sent)
      figures->Show(*sent, entities);
    if (sent || std::chrono::abs(step.simTime - told) >= std::chrono::milliseconds(100))
      Tell(step, entities);
    sent.reset();
  }

private:
  void LoadFigures(const Entities &entities)
  {
    const auto world = gz::sim::worldEntity(entities);
    const auto *source = entities.Component<gz::sim::components::WorldSdf>(world);
    const auto element = source ? source->Data().Element() : nullptr;
    const std::filesystem::path file(element ? element->FilePath() : "");
    figures.emplace(file.parent_path() / folder, *events);
    node.Subscribe("sim/figures", &People::OnFigures, this);
  }

  void OnFigures(const gz::msgs::Pose_V &bones)
  {
    const std::lock_guard guard(lock);
    sent.emplace();
    for (const auto &bone : bones.pose())
      for (const auto &entry : bone.header().data())
        if (entry.key() == "child_frame_id" && entry.value_size())
          (*sent)[std::strtoull(entry.value(0).c_str(), nullptr, 10)].push_back(
            gz::msgs::Convert(bone));
  }

  void Tell(const gz::sim::UpdateInfo &step, const Entities &entities)
  {
    gz::msgs::Pose_V people;
    const auto add = [&](const std::string &name, const gz::math::Pose3d &place)
    {
      auto *pose = people.add_pose();
      gz::msgs::Set(pose, place);
      gz::msgs::Set(pose->mutable_header()->mutable_stamp(), step.simTime);
      auto *entry = pose->mutable_header()->add_data();
      entry->set_key("child_frame_id");
      entry->add_value(name);
    };
    if (figures)
      for (const auto &[number, trunk] : figures->Trunks(entities))
        add("walker_" + std::to_string(number), trunk);
    entities.Each<gz::sim::components::Actor, gz::sim::components::Name>(
      [&](const gz::sim::Entity &actor, const auto *, const auto *name)
      {
        // It is the renderer that moves a scripted actor, and it rests while no camera is watched.
        events->Emit<gz::sim::events::ForceRender>();
        if (const auto pose = gz::sim::Actor(actor).WorldPose(entities))
          add(name->Data(), *pose);
        return true;
      });
    out.Publish(people);
    told = step.simTime;
  }

  std::string folder;
  gz::sim::EventManager *events = nullptr;
  std::mutex lock;
  std::optional<Figures> figures;
  std::optional<std::map<uint64_t, Bones>> sent;
  std::chrono::steady_clock::duration told{};
  gz::transport::Node::Publisher out;
  gz::transport::Node node;
};
}  // namespace ptz

GZ_ADD_PLUGIN(ptz::People, gz::sim::System, gz::sim::ISystemConfigure, gz::sim::ISystemPreUpdate)
