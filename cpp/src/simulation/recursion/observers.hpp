// What can be measured on a stream of customers. The arguments must outlive the observers.
#pragma once

#include "simulation/run.hpp"
#include "simulation/statistics/cells.hpp"

namespace sojourn::detail {

/// Every sum but kSlope, with waits in the main row and sojourn times in the other.
MakeObserver observe_times(const Model& model, const Cells& cells);

/// kArrivals, and the time spent with each number present in the main row.
MakeObserver observe_presence(const Model& model);

/// kSlope, by infinitesimal perturbation analysis, for a queue that serves everyone. Where instants
/// tie, it is the derivative as the law grows.
MakeObserver observe_slope(const Model& model, bool of_service);

/// A loss system under ordered hunting, with groups of `primary` and `overflow` servers. The
/// model's patience law gives the overflow group's service times. The main row holds the time with
/// i and j servers busy in cell i (overflow + 1) + j.
MakeObserver observe_overflow(std::int64_t primary, std::int64_t overflow);

}  // namespace sojourn::detail
