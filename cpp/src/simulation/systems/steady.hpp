// The steady state of a system: its pilots, its runs and their summaries.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "simulation/run.hpp"
#include "simulation/statistics/summary.hpp"
#include "simulation/systems/prepared.hpp"

namespace sojourn::detail::events {

class Steady {
 public:
  /// Throws std::invalid_argument or UnstableQueueError.
  Steady(System system, std::uint64_t seed, const MakeSampler& make, const Poll& poll);
  Steady(const Steady&) = delete;
  Steady& operator=(const Steady&) = delete;

  [[nodiscard]] const Prepared& prepared() const { return prepared_; }
  [[nodiscard]] const Outlook& outlook(std::size_t group) const { return outlooks_.at(group); }

  /// A pilot run finds the warm-up, unless it is given, and how many streams can be afforded.
  [[nodiscard]] Plan plan(std::int64_t customers, std::optional<std::int64_t> warmup,
                          std::uint64_t round, const Poll& poll) const;
  /// The sums and tallies of every group.
  [[nodiscard]] Record run(const Plan& plan, const Execution& execution) const;
  /// Of a group other than a fork's. Nothing if none of its customers was served.
  [[nodiscard]] std::optional<Summary> summarize(const Record& record, std::size_t group,
                                                 bool settled, bool by_sojourn) const;

 private:
  void find_cells(const Poll& poll);

  Prepared prepared_;
  std::vector<Outlook> outlooks_;
  std::vector<Cells> cells_;  ///< For each node, and last for a network from entry to exit.
  std::vector<const Cells*> cells_of_group_;
};

}  // namespace sojourn::detail::events
