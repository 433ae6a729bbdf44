#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "simulation/run.hpp"

namespace sojourn::detail {

struct Overflow {
  Estimate blocking;  ///< The share of arrivals who find both groups full.
  Estimate overflow;  ///< The share who find the primary group full.
  /// The share of time with i and j servers busy, at i (overflow servers + 1) + j.
  std::vector<double> states;
  std::vector<std::string> warnings;
};

/// Simulates the loss system of `observe_overflow`.
Overflow simulate_overflow(const Model& model, std::int64_t primary, std::int64_t overflow,
                           std::int64_t customers, const Execution& execution);

}  // namespace sojourn::detail
