// ptz::Zoom, a model's system: the position of a joint is a camera's focal length in millimetres.
//
//   <joint>gate_zoom</joint>
//   <sensor>gate</sensor>
//   <focal_mm>3.8</focal_mm>     that of the sensor's lens as the file describes it

#include <mutex>
#include <optional>

#include <gz/common/Console.hh>
#include <gz/plugin/Register.hh>
#include <gz/rendering/Camera.hh>
#include <gz/rendering/RenderingIface.hh>
#include <gz/rendering/Scene.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/rendering/Events.hh>

#include "servo.hh"

namespace ptz
{
class Zoom : public gz::sim::System,
             public gz::sim::ISystemConfigure,
             public gz::sim::ISystemPostUpdate
{
public:
  void Configure(
    const gz::sim::Entity &entity, const std::shared_ptr<const sdf::Element> &settings,
    Entities &entities, gz::sim::EventManager &events) override
  {
    const gz::sim::Model model(entity);
    joint = gz::sim::Joint(model.JointByName(entities, settings->Get<std::string>("joint")));
    focal = described = settings->Get<double>("focal_mm", 0.0).first;
    const auto wanted = settings->Get<std::string>("sensor");
    for (const auto link : model.Links(entities))
      if (const auto found = gz::sim::Link(link).SensorByName(entities, wanted))
        sensor = found;
    if (!joint.Valid(entities) || !sensor || !(described > 0))
    {
      gzerr << "ptz::Zoom needs a <joint> and a <sensor> of its model, and <focal_mm>" << std::endl;
      return;
    }
    joint.EnablePositionCheck(entities);
    // Unlike the events of rendering, this one does not make Gazebo draw at every step.
    connection = events.Connect<gz::sim::events::SceneUpdate>([this] { SetLens(); });
  }

  void PostUpdate(const gz::sim::UpdateInfo &, const Entities &entities) override
  {
    const std::lock_guard guard(lock);
    if (sensor && name.empty())  // in Gazebo 8, the model is not yet in the world at `Configure`
      name = gz::sim::removeParentScope(gz::sim::scopedName(sensor, entities, "::", false), "::");
    // A joint that nobody has driven yet stands at zero.
    if (const double position = PositionOf(joint, entities, 0); position > 0.01 * described)
      focal = position;
  }

private:
  // It scales the projection, since a field of view cannot describe pixels that are not square.
  void SetLens()
  {
    const std::lock_guard guard(lock);
    const auto scene = gz::rendering::sceneFromFirstRenderEngine();
    const auto camera =
      std::dynamic_pointer_cast<gz::rendering::Camera>(scene ? scene->SensorByName(name) : nullptr);
    if (!camera)
      return;
    if (!original)
      original = camera->ProjectionMatrix();
    auto projection = *original;
    const double scale = focal / described;
    projection(0, 0) *= scale;
    projection(1, 1) *= scale;
    camera->SetProjectionMatrix(projection);
  }

  gz::sim::Joint joint;
  gz::sim::Entity sensor = gz::sim::kNullEntity;
  std::mutex lock;  // Gazebo draws in a thread of its own
  std::string name;
  double described = 0, focal = 0;
  std::optional<gz::math::Matrix4d> original;
  gz::common::ConnectionPtr connection;
};
}  // namespace ptz

GZ_ADD_PLUGIN(ptz::Zoom, gz::sim::System, gz::sim::ISystemConfigure, gz::sim::ISystemPostUpdate)
