#pragma once

#include <span>

#include "sojourn/replay.hpp"

namespace sojourn::detail {

/// Where to write a replay: each as long as the input, or empty if it is not wanted.
struct ReplayColumns {
  std::span<double> waits, starts, departures;
  std::span<Outcome> outcomes;
};

/// `replay`, into memory that the caller owns.
void replay_into(std::span<const double> arrival_times, std::span<const double> service_times,
                 const ReplayOptions& options, const ReplayColumns& out);

}  // namespace sojourn::detail
