// A Gazebo server that moves only when it is told to. `server.py` is its other end.
//
// Requests are words on the standard input. A pose is x y z qw qx qy qz.
//
//   joint MODEL JOINT SETPOINT     for the next `step`
//   mount MODEL POSE               the same
//   walker NUMBER COUNT POSE...    the same; walkers that are not named again leave
//   step COUNT                     answers a line for each joint, head and walker, then `done`
//   picture SENSOR                 answers `WIDTH HEIGHT`, and then the RGB bytes

#include <condition_variable>
#include <cstdio>
#include <iostream>
#include <optional>
#include <utility>

#include <gz/rendering/Camera.hh>
#include <gz/rendering/RenderingIface.hh>
#include <gz/rendering/Scene.hh>
#include <gz/sim/Server.hh>
#include <gz/sim/ServerConfig.hh>
#include <gz/sim/System.hh>
#include <gz/sim/World.hh>
#include <gz/sim/rendering/Events.hh>

#include "figures.hh"
#include "servo.hh"

namespace ptz
{
class Lockstep : public gz::sim::System,
                 public gz::sim::ISystemConfigure,
                 public gz::sim::ISystemPreUpdate
{
public:
  Lockstep(gz::sim::Server &server, std::string folder, int replies)
  : server(server), folder(std::move(folder)), out(fdopen(replies, "w"))
  {
  }

  void Configure(
    const gz::sim::Entity &world, const std::shared_ptr<const sdf::Element> &, Entities &entities,
    gz::sim::EventManager &events) override
  {
    this->world = gz::sim::World(world);
    this->entities = &entities;
    this->events = &events;
    connection = events.Connect<gz::sim::events::SceneUpdate>([this] { Draw(); });
    figures.emplace(folder, events);
  }

  void PreUpdate(const gz::sim::UpdateInfo &step, Entities &entities) override
  {
    if (step.paused)
      return;
    for (auto &[names, servo] : servos)
      servo.Drive(entities, std::chrono::duration<double>(step.dt).count(), stepsLeft);
    if (--stepsLeft == 0)
      figures->Show(walkers, entities);
  }

  // Until the other end closes.
  void Serve()
  {
    for (std::string request, name; std::cin >> request >> name; fflush(out))
    {
      if (request == "joint")
        SetJoint(name);
      else if (request == "mount")
        ModelOf(name).SetWorldPoseCmd(*entities, ReadPose());
      else if (request == "walker")
        for (int count = Read<int>(); count > 0; --count)
          walkers[std::stoull(name)].push_back(ReadPose());
      else if (request == "step")
        Step(std::stoi(name));
      else
        SendPicture(name);
    }
  }

private:
  template <typename Value>
  static Value Read()
  {
    Value value{};
    std::cin >> value;
    return value;
  }

  static gz::math::Pose3d ReadPose()
  {
    double v[7];
    for (double &value : v)
      value = Read<double>();
    return {v[0], v[1], v[2], v[3], v[4], v[5], v[6]};
  }

  gz::sim::Model ModelOf(const std::string &name) const
  {
    return gz::sim::Model(world.ModelByName(*entities, name));
  }

  void SetJoint(const std::string &model)
  {
    const auto name = Read<std::string>();
    auto &servo = servos[{model, name}];
    servo.joint = gz::sim::Joint(ModelOf(model).JointByName(*entities, name));
    servo.setpoint = Read<double>();
    if (!servo.joint.Valid(*entities))
      throw std::runtime_error("the world has no joint " + name);
  }

  void Step(int count)
  {
    stepsLeft = count;
    server.Run(true, count, false);
    walkers.clear();
    std::string last;
    for (const auto &[names, servo] : servos)
    {
      const auto &[model, joint] = names;
      fprintf(out, "joint %s %.17g\n", joint.c_str(), PositionOf(servo.joint, *entities, NAN));
      const auto head = ModelOf(model).LinkByName(*entities, "head");
      if (std::exchange(last, model) != model)
        Tell("head", model, gz::sim::worldPose(head, *entities));
    }
    for (const auto &[number, trunk] : figures->Trunks(*entities))
      Tell("walker", std::to_string(number), trunk);
    fputs("done\n", out);
  }

  void Tell(const char *kind, const std::string &name, const gz::math::Pose3d &pose)
  {
    const auto &turn = pose.Rot();
    fprintf(out, "%s %s", kind, name.c_str());
    for (double value : {pose.X(), pose.Y(), pose.Z(), turn.W(), turn.X(), turn.Y(), turn.Z()})
      fprintf(out, " %.17g", value);
    fputc('\n', out);
  }

  // Gazebo updates its scene in a thread of its own, after an iteration in which it is asked to.
  // A paused iteration leaves the time and the poses as they are.
  void SendPicture(const std::string &sensor)
  {
    std::unique_lock guard(lock);
    wanted = sensor;
    while (!wanted.empty())
    {
      guard.unlock();
      events->Emit<gz::sim::events::ForceRender>();
      server.RunOnce(true);
      guard.lock();
      drawn.wait_for(guard, std::chrono::milliseconds(100), [this] { return wanted.empty(); });
    }
  }

  void Draw()
  {
    const std::lock_guard guard(lock);
    if (wanted.empty())
      return;
    const auto scene = gz::rendering::sceneFromFirstRenderEngine();
    const auto camera =
      std::dynamic_pointer_cast<gz::rendering::Camera>(scene->SensorByName(wanted));
    if (!camera)
      return;
    auto image = camera->CreateImage();
    camera->Capture(image);
    fprintf(out, "%u %u\n", image.Width(), image.Height());
    fwrite(image.Data(), 1, image.MemorySize(), out);
    wanted.clear();
    drawn.notify_one();
  }

  gz::sim::Server &server;
  const std::string folder;
  FILE *const out;
  gz::sim::World world;
  Entities *entities = nullptr;
  gz::sim::EventManager *events = nullptr;
  gz::common::ConnectionPtr connection;
  std::optional<Figures> figures;
  std::map<std::pair<std::string, std::string>, Servo> servos;  // by model and joint
  std::map<uint64_t, Bones> walkers;
  int stepsLeft = 0;
  std::mutex lock;
  std::condition_variable drawn;
  std::string wanted;  // the sensor whose picture is awaited
};
}  // namespace ptz

extern "C" int RunInLockstep(const char *world, const char *figures, int replies)
{
  gz::common::Console::SetVerbosity(1);  // errors alone
  gz::sim::ServerConfig config;
  config.SetSdfFile(world);
  config.SetHeadlessRendering(true);
  gz::sim::Server server(config);
  server.SetUpdatePeriod(std::chrono::nanoseconds(1));
  const auto lockstep = std::make_shared<ptz::Lockstep>(server, figures, replies);
  if (!server.AddSystem(lockstep).value_or(false))
    return 1;
  lockstep->Serve();
  std::_Exit(0);  // there is nothing to save, and the renderer takes long to end
}
