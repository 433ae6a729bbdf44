// The refinement loop: halve the step, extrapolate, and stop when the answer no longer moves.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "sojourn/poll.hpp"
#include "solvers/wiener_hopf/table.hpp"

namespace sojourn::detail {

/// No lattice has more points than this, which bounds both time and memory.
inline constexpr std::size_t kMostPoints = std::size_t{1} << 22U;

struct Goal {
  double tol = 1e-6;
  /// The share of `tol` that the probabilities may use; the rest is for what is made from them.
  double share = 1.0;
  /// Errors count relative to the cdf wherever that is above this floor. At 1 they are absolute.
  double cdf_floor = 1.0;
  /// Some atom or kink falls between lattice points, so the error shrinks by fits and starts.
  bool erratic = false;
  /// What refining misses is jumps alone. The error is then about as large as the changes, even
  /// where those no longer shrink.
  bool jumps = false;
  Poll poll;
};

/// Gives the table for steps divided by `split`, a power of 2. Each zone keeps its length, but the
/// last may vary if its tail is exponential. The errors are those that halving would not reveal.
using TableSampler = std::function<Table(std::size_t split)>;

/// `orders` are the powers of the step in the error, which Richardson's method removes in turn.
Table refine(const TableSampler& sample, const std::vector<double>& orders, const Goal& goal);

}  // namespace sojourn::detail
