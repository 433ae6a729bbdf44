// When a run's intervals should not be believed.
#pragma once

#include <string>
#include <vector>

#include "simulation/statistics/batches.hpp"
#include "simulation/statistics/outlook.hpp"

namespace sojourn::detail {

inline constexpr const char* kFewSpells =
    "the run is too short: it saw too few spells of waiting for their intervals to be trusted";

struct Doubts {
  std::vector<std::string> warnings;
  bool too_short = false;
  bool heavy_tailed = false;
  /// Roughly what share of the figures is due to services too rare for the run to have seen.
  double unseen = 0.0;

  /// An error bound from 99% intervals, widened to allow for the doubts.
  [[nodiscard]] double widen(double error) const;
};

/// `figure` is summed over the waits: they themselves, or their derivatives. `episodes` is how many
/// independent observations the run is worth.
Doubts assess(const Outlook& outlook, const Series& figure, const Series& arrivals, double episodes,
              bool settled);

/// Whether much of time lies in gaps too rare for the run to have seen its share of them. The time
/// that it took should then be replaced by its expectation.
bool misses_long_gaps(const Outlook& outlook, double customers);

}  // namespace sojourn::detail
