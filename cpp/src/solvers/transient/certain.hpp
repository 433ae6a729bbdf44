#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/law.hpp"

namespace sojourn::detail {

/// The waits of the first customers, if nothing about them is random. Customer 0 waits `backlog`.
inline std::optional<std::vector<double>> certain_waits(const Law& interarrival, const Law& service,
                                                        const Law& backlog, std::size_t customers) {
  const Support gap = interarrival.support(), work = service.support(), first = backlog.support();
  const bool constant = gap.low == gap.high && work.low == work.high && first.low == first.high;
  if (!constant && (first.high > 0 || work.high > gap.low)) return std::nullopt;
  std::vector<double> waits(customers);
  for (std::size_t i = 0; constant && i < customers; ++i) {
    const auto n = static_cast<double>(i);
    const double wait = first.low + (n * (work.low - gap.low));
    if (wait > 4e-16 * (first.low + (n * gap.low))) waits[i] = wait;
  }
  return waits;
}

}  // namespace sojourn::detail
