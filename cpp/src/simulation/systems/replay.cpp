#include <algorithm>
#include <sstream>
#include <stdexcept>
#include <vector>

#include "simulation/events/engine.hpp"
#include "simulation/sorting.hpp"
#include "simulation/trace.hpp"

namespace sojourn::detail {
namespace {

/// A customer's tag is 1 more than the row.
class Scribe final : public events::Recorder {
 public:
  explicit Scribe(const Trace& trace) : trace_(trace) {}

  void visited(const events::Customer& customer, Outcome outcome, double /*now*/) override {
    trace_.write(customer.tag - 1, outcome, customer.arrived, customer.started - customer.arrived,
                 customer.waited, customer.work);
  }

 private:
  const Trace& trace_;
};

}  // namespace

void replay_by_events(const Trace& trace, const ReplayOptions& options, const ReplayRules& rules) {
  using events::Phase;
  std::vector<double> ranks(rules.priorities.begin(), rules.priorities.end());
  sort_polling(ranks, std::less(), options.poll);
  ranks.erase(std::unique(ranks.begin(), ranks.end()), ranks.end());
  const auto rank = [&](std::size_t row) {
    if (ranks.empty()) return events::Id{0};
    const auto place = std::ranges::lower_bound(ranks, rules.priorities[row]);
    return static_cast<events::Id>(place - ranks.begin());
  };

  const bool scheduled = !rules.change_times.empty();
  const std::vector<events::Node> nodes{{.servers = scheduled ? 0 : options.servers,
                                         .capacity = options.capacity,
                                         .discipline = rules.discipline}};
  Scribe scribe(trace);
  events::Engine engine(nodes, std::max<std::size_t>(ranks.size(), 1), nullptr, scribe,
                        options.poll);
  // A log does not say which of the busy servers went off duty, so a fixed lot does.
  const Samplers samplers({}, {}, 0);
  Stock lot = samplers.uniforms(0);
  lot.begin({Stretch::counted, 0, 0}, 0);
  std::size_t changes = 0;
  const auto change_staff_until = [&](double time) {
    for (; changes < rules.change_times.size(); ++changes) {
      const double at = trace.ticks(rules.change_times[changes]) + 0.0;
      if (at > time) return;
      engine.advance(at, Phase::staffing);
      engine.staff(rules.change_servers[changes], {events::Handover::exhaustive, lot});
    }
  };
  for (std::size_t i = 0; i < trace.arrivals.size(); ++i) {
    const std::size_t row = trace.row(i);
    const double time = trace.ticks(trace.arrivals[row]) + 0.0;  // The agenda takes no -0.
    change_staff_until(time);
    engine.advance(time, rules.arrivals_first ? Phase::start : Phase::arrival);
    engine.enter(rank(row), row + 1, trace.ticks(trace.services[row]), trace.patience(row));
  }
  change_staff_until(kNever);
  engine.drain();
  if (engine.tagged() == 0) return;
  std::ostringstream message;
  message.precision(15);
  message << "servers ends with none from time " << rules.change_times.back() << ", when "
          << engine.tagged() << " of the customers are yet to be served; add a later time with "
          << "some servers, or give a patience";
  throw std::invalid_argument(message.str());
}

}  // namespace sojourn::detail
