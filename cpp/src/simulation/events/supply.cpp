#include "simulation/events/supply.hpp"

#include <algorithm>

namespace sojourn::detail::events {

Supply::Supply(const System& system, const Samplers& samplers)
    : nodes_(system.nodes.size()),
      classes_(system.classes.size()),
      impatient_(std::ranges::any_of(
          system.classes, [](const CustomerClass& each) { return each.patience != nullptr; })) {
  for (std::vector<Stock>& times : times_) {
    const auto add = [&](const LawPtr& law) {
      const std::size_t index = times.size();
      times.push_back(
          samplers.times(law, role(Use::times, index % classes_, 1 + index / classes_)));
    };
    for (const Node& node : system.nodes) {
      for (std::size_t k = 0; k < classes_; ++k) add(node.is_fork() ? nullptr : node.service[k]);
    }
    for (const CustomerClass& each : system.classes) add(each.patience);
    add(system.think);
  }
  for (std::vector<Stock>& uniforms : uniforms_) {
    for (const Use use : {Use::route, Use::dispatch}) {
      for (std::size_t node = 0; node < nodes_; ++node) {
        uniforms.push_back(samplers.uniforms(role(use, 0, node)));
      }
    }
    uniforms.push_back(samplers.uniforms(role(Use::phase, 0, 0)));
  }
}

void Supply::begin(Stretch stretch, std::int64_t customers) {
  epoch_ ^= 1U;
  for (auto* stocks : {&times_[epoch_], &uniforms_[epoch_]}) {
    for (Stock& stock : *stocks) stock.begin(stretch, customers);
  }
}

}  // namespace sojourn::detail::events
