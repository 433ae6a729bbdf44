// The cycles of a walk that two racing clocks move up and down.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace sojourn::detail {

enum Move : std::uint8_t { kStart = 0, kUp = 1, kDown = 2 };

/// A stretch of the walk.
struct Steps {
  std::vector<std::uint8_t> moves;  ///< The Move of each step.
  std::vector<double> durations;    ///< The time that each step took.
  std::vector<std::int64_t> ends;   ///< For each return to level 0, the steps taken by then.
  std::int64_t level = 0;           ///< The level after the last step.
};

/// Walks from `level` until `cycles` returns to level 0, or until the clocks run out.
///
/// Step i reads up[i] and down[i]. At level 0 it lasts up[i] and rises. Elsewhere it lasts the
/// smaller of the two, and rises if up[i] <= down[i].
[[nodiscard]] Steps step_cycles(std::span<const double> up, std::span<const double> down,
                                std::int64_t level, std::int64_t cycles);

}  // namespace sojourn::detail
