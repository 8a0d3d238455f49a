// The generated people. Each is a static model whose visuals are its bones, since physics
// would put links back where they were.
#pragma once

#include <algorithm>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <gz/common/Console.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/SdfEntityCreator.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/components/Pose.hh>
#include <sdf/Model.hh>
#include <sdf/Root.hh>

namespace ptz
{
using Bones = std::vector<gz::math::Pose3d>;  // in the world; the trunk comes first

class Figures
{
public:
  // The folder has 0.sdf, 1.sdf and so on. A walker's number, modulo their count, chooses one.
  Figures(const std::filesystem::path &folder, gz::sim::EventManager &events) : events(events)
  {
    const auto next = [&] { return folder / (std::to_string(bodies.size()) + ".sdf"); };
    while (std::filesystem::exists(next()))
    {
      auto body = std::make_unique<sdf::Root>();
      if (!body->Load(next()).empty() || !body->Model())
        break;
      bodies.push_back(std::move(body));
    }
    if (bodies.empty())
      gzerr << "There are no figures in " << folder << std::endl;
  }

  // Shows these walkers, and no others.
  void Show(const std::map<uint64_t, Bones> &walkers, gz::sim::EntityComponentManager &entities)
  {
    for (auto each = shown.begin(); each != shown.end();)
    {
      const bool stays = walkers.count(each->first) && entities.HasEntity(each->second.model);
      if (!stays)
        entities.RequestRemoveEntity(each->second.model);
      each = stays ? std::next(each) : shown.erase(each);
    }
    if (bodies.empty())
      return;
    for (const auto &[number, poses] : walkers)
    {
      if (!shown.count(number))
        shown[number] = Create(number, entities);
      const auto &bones = shown[number].bones;
      for (size_t index = 0; index < std::min(bones.size(), poses.size()); ++index)
      {
        using Pose = gz::sim::components::Pose;
        entities.SetComponentData<Pose>(bones[index], poses[index]);
        entities.SetChanged(bones[index], Pose::typeId, gz::sim::ComponentState::PeriodicChange);
      }
    }
  }

  // Where Gazebo has each walker's trunk.
  std::map<uint64_t, gz::math::Pose3d> Trunks(const gz::sim::EntityComponentManager &entities) const
  {
    std::map<uint64_t, gz::math::Pose3d> trunks;
    for (const auto &[number, figure] : shown)
      if (!figure.bones.empty() && entities.HasEntity(figure.model))
        trunks[number] = gz::sim::worldPose(figure.bones.front(), entities);
    return trunks;
  }

private:
  struct Figure
  {
    gz::sim::Entity model;
    std::vector<gz::sim::Entity> bones;
  };

  Figure Create(uint64_t number, gz::sim::EntityComponentManager &entities)
  {
    gz::sim::SdfEntityCreator creator(entities, events);
    sdf::Model body = *bodies[number % bodies.size()]->Model();
    body.SetName("walker_" + std::to_string(number));
    const gz::sim::Model model(creator.CreateEntities(&body));
    creator.SetParent(model.Entity(), gz::sim::worldEntity(entities));
    auto bones = gz::sim::Link(model.CanonicalLink(entities)).Visuals(entities);
    std::sort(bones.begin(), bones.end());  // into the file's order
    return {model.Entity(), bones};
  }

  gz::sim::EventManager &events;
  std::vector<std::unique_ptr<sdf::Root>> bodies;
  std::map<uint64_t, Figure> shown;
};
}  // namespace ptz
