#include "simulation/events/engine.hpp"
#include "simulation/systems/flow.hpp"

namespace sojourn::detail::events {
namespace {

class EventFlow final : public Flow {
 public:
  EventFlow(const Prepared& prepared, Recorder& recorder, const Report& report)
      : Flow(prepared, report),
        engine_(prepared.system.nodes, prepared.classes(), &supply_, recorder, poll_),
        prepared_(prepared) {}

  [[nodiscard]] double age() const override { return engine_.age(); }
  [[nodiscard]] std::int64_t left_over() const override { return engine_.tagged(); }

 private:
  void admit(std::size_t customers, bool tagged) override {
    const auto tag = static_cast<std::uint64_t>(tagged);
    if (prepared_.system.population > 0) {
      if (!begun_) add_users();
      engine_.serve_users(customers, tag);
    } else {
      for (std::size_t i = 0; i < customers; ++i) {
        const Arrival arrival = source_.next();
        engine_.advance(arrival.time, Phase::arrival);
        engine_.enter(arrival.kind, tag);
      }
    }
    source_.rebase(engine_.rebase_if_cheap());
  }

  /// Users who all began together would take long to drift apart if they think for even times.
  void add_users() {
    const double think = prepared_.samplers.tick().count(prepared_.system.think->mean());
    for (std::int64_t user = 0; user < prepared_.system.population; ++user) {
      engine_.add_user(think * supply_.offsets().next());
    }
    begun_ = true;
  }

  Engine engine_;
  const Prepared& prepared_;
  bool begun_ = false;
};

}  // namespace

std::unique_ptr<Flow> event_flow(const Prepared& prepared, Recorder& recorder,
                                 const Report& report) {
  return std::make_unique<EventFlow>(prepared, recorder, report);
}

}  // namespace sojourn::detail::events
