// What the laws alone tell of a stream of arrivals.
#pragma once

#include <vector>

#include "simulation/events/system.hpp"

namespace sojourn::detail::events {

/// The share of time that a Markovian arrival process spends in each phase.
std::vector<double> phase_shares(const Arrivals& arrivals);

struct Burstiness {
  double rate = 0.0;
  /// The variance of the count in a long time, over its mean.
  double dispersion = 0.0;
  /// How long the stream takes to forget its phase, or to bring a whole batch.
  double memory = 0.0;
  /// How long it takes for the rarest lasting phase to come round again.
  double cycle = 0.0;
};

/// Throws std::invalid_argument unless the arrivals have a rate that is finite and above 0.
Burstiness burstiness(const Arrivals& arrivals);

}  // namespace sojourn::detail::events
