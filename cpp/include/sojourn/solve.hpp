// The stationary wait at one first-come first-served server, for any two laws (GI/G/1).
//
//   const auto solution = sojourn::solve(sojourn::laws::exponential(/*mean=*/1.25),
//                                        sojourn::laws::uniform(0, 2));
#pragma once

#include "sojourn/laws.hpp"
#include "sojourn/poll.hpp"

namespace sojourn {

struct SolveOptions {
  /// The error to aim for.
  double tol = 1e-6;
  Poll poll{};
};

struct Solution {
  /// The time in the queue.
  FullLawPtr wait;
  /// The share of arrivals who cannot start at once.
  double p_wait = 0.0;
  /// A bound that covers every probability (absolute) and the mean wait (relative). It is above
  /// `tol` if the largest lattice allowed was not enough, so check it.
  double error = 0.0;
};

/// Throws UnstableQueueError (errors.hpp) if the load is 1 or more.
Solution solve(const FullLawPtr& interarrival, const FullLawPtr& service,
               const SolveOptions& options = {});

}  // namespace sojourn
