#pragma once

#include <cstdint>

#include "simulation/recursion/model.hpp"

namespace sojourn::detail {

/// How many times the servers' customers are replaced before a queue counts as warm.
inline constexpr double kWarmTurnovers = 20;

/// How many arrivals the queue takes to forget that it started empty, from its relaxation time and
/// a pilot run. Infinity if a pilot about as long as the run of `customers` did not settle.
double detect_warmup(const Model& model, std::int64_t customers, const Poll& poll);

}  // namespace sojourn::detail
