// A system made ready to simulate.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulation/events/phases.hpp"
#include "simulation/events/system.hpp"
#include "simulation/sampling/stock.hpp"
#include "simulation/statistics/outlook.hpp"

namespace sojourn::detail::events {

/// A run tells apart groups of customers. The first is everyone, from entry to exit; then comes
/// each class's visit to each node.
inline constexpr std::size_t kEveryone = 0;
constexpr std::size_t group_of(std::size_t node, std::size_t kind, std::size_t classes) {
  return 1 + (node * classes) + kind;
}

class Prepared {
 public:
  /// Throws std::invalid_argument if the system is not sound.
  Prepared(System system, std::uint64_t seed, const MakeSampler& make = {});

  System system;
  /// Whether some service has an atom, and whether gaps too have atoms on the grid of the ticks.
  bool has_atoms = false, on_grid = false;
  Samplers samplers;
  /// The mean number of visits that a customer pays to each node.
  std::vector<double> visits;
  /// Of each class. In a closed system, as if nobody had to wait.
  std::vector<Burstiness> streams;

  [[nodiscard]] std::size_t classes() const { return system.classes.size(); }
  [[nodiscard]] std::size_t groups() const { return group(system.nodes.size(), 0); }
  [[nodiscard]] std::size_t group(std::size_t node, std::size_t kind) const {
    return group_of(node, kind, classes());
  }
  [[nodiscard]] std::size_t node_of(std::size_t group) const { return (group - 1) / classes(); }
  [[nodiscard]] std::size_t class_of(std::size_t group) const { return (group - 1) % classes(); }
  /// Whether customers come from outside, and none is refused or gives up.
  [[nodiscard]] bool serves_everyone() const;
  /// Of all classes.
  [[nodiscard]] double rate() const;

  /// One for each group. Throws UnstableQueueError if a line would grow without bound.
  [[nodiscard]] std::vector<Outlook> outlooks() const;

 private:
  Samplers make_samplers(std::uint64_t seed, const MakeSampler& make);
};

}  // namespace sojourn::detail::events
