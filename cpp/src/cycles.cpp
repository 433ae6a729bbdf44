#include "cycles.hpp"

#include <array>
#include <cstddef>
#include <stdexcept>

namespace sojourn::detail {

Steps step_cycles(std::span<const double> up, std::span<const double> down, std::int64_t level,
                  std::int64_t cycles) {
  if (up.size() != down.size() || level < 0) {
    throw std::invalid_argument("the clocks must be equally many, and the level 0 or more");
  }
  Steps steps;
  steps.moves.resize(up.size());
  steps.durations.resize(up.size());
  steps.ends.resize(up.size() + 1);

  // The direction of a step is a coin toss, so the loop is written without branches.
  std::size_t taken = 0;
  std::int64_t ended = 0;
  for (; taken < up.size() && ended < cycles; ++taken) {
    const auto racing = static_cast<std::uint8_t>(level > 0);
    const auto falls = static_cast<std::uint8_t>(racing & (down[taken] < up[taken] ? 1U : 0U));
    steps.moves[taken] = static_cast<std::uint8_t>(racing + falls);
    steps.durations[taken] = std::array{up[taken], down[taken]}[falls];
    level += 1 - 2 * falls;
    steps.ends[static_cast<std::size_t>(ended)] = static_cast<std::int64_t>(taken) + 1;
    ended += static_cast<std::int64_t>(level == 0);
  }
  steps.moves.resize(taken);
  steps.durations.resize(taken);
  steps.ends.resize(static_cast<std::size_t>(ended));
  steps.level = level;
  return steps;
}

}  // namespace sojourn::detail
