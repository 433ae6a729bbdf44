#pragma once

#include <cstdint>
#include <span>

#include "simulation/events/system.hpp"
#include "sojourn/replay.hpp"

namespace sojourn::detail {

/// What a replay may have beyond first come, first served at a fixed number of servers.
struct ReplayRules {
  events::Discipline discipline = events::Discipline::fcfs;
  /// One for each customer, lower first; or none.
  std::span<const double> priorities = {};
  /// From each of these times, ascending, there are so many servers, in place of the options'.
  /// Before the first there are none. Those who go off duty finish in overtime.
  std::span<const double> change_times = {};
  std::span<const std::int64_t> change_servers = {};
  /// Whether those who arrive as a server comes free are among those that it chooses from.
  bool arrivals_first = false;
};

/// Where to write a replay: each as long as the input, or empty if it is not wanted.
struct ReplayColumns {
  std::span<double> waits, starts, departures;
  std::span<Outcome> outcomes;
};

/// `replay`, into memory that the caller owns. A wait is all the time that did not go to service.
void replay_into(std::span<const double> arrival_times, std::span<const double> service_times,
                 const ReplayOptions& options, const ReplayRules& rules, const ReplayColumns& out);

}  // namespace sojourn::detail
