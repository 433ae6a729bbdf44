#include "sojourn/system.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "simulation/systems/steady.hpp"

namespace sojourn {

SystemSimulation simulate_system(const System& system, const SimulationOptions& options) {
  namespace events = detail::events;
  const auto limited = [](const Node& node) { return node.capacity != kUnlimited; };
  const auto impatient = [](const CustomerClass& kind) { return kind.patience != nullptr; };
  if (!system.nodes.empty() && events::is_network(system.nodes) &&
      (std::ranges::any_of(system.nodes, limited) ||
       std::ranges::any_of(system.classes, impatient))) {
    throw std::invalid_argument(
        "nobody is lost in a network, so leave capacity and patience unset");
  }
  const events::Steady steady(system, options.seed, {}, options.poll);
  const detail::Plan plan = steady.plan(options.customers, options.warmup, 0, options.poll);
  const auto record = steady.run(plan, detail::execution_of(options));
  const auto summary = [&](std::size_t group) -> std::optional<Simulation> {
    const bool end_to_end = group == events::kEveryone && events::is_network(system.nodes);
    auto found = steady.summarize(record, group, plan.settled, end_to_end);
    if (!found) return std::nullopt;
    found->simulation.warmup = plan.warmup;
    return std::move(found->simulation);
  };

  std::optional<Simulation> overall = summary(events::kEveryone);
  if (!overall) throw std::invalid_argument("nobody counted was served; raise customers");
  SystemSimulation result{std::move(*overall), {}};
  for (std::size_t node = 0; node < system.nodes.size(); ++node) {
    auto& visits = result.visits.emplace_back(system.classes.size());
    for (std::size_t kind = 0; kind < visits.size() && !system.nodes[node].is_fork(); ++kind) {
      visits[kind] = summary(steady.prepared().group(node, kind));
    }
  }
  return result;
}

}  // namespace sojourn
