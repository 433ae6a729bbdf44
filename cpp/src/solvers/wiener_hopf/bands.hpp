// Spitzer's measure for laws with long tails, one band of frequencies at a time.
//
// As in Ewald summation, a smooth filter splits the logarithm of the symbol. The higher band needs
// only the laws' nearer parts, and dies away within its grid. The lower band goes to a grid that is
// coarser and longer, where it is split again.
#pragma once

#include <cstddef>
#include <vector>

#include "sojourn/poll.hpp"
#include "solvers/wiener_hopf/jump_zones.hpp"

namespace sojourn::detail {

/// Each zone has a step this many times the one before.
inline constexpr std::size_t kBandRatio = 4;
/// The shortest grid within which a band dies away. A zone has a quarter of its grid's points.
inline constexpr std::size_t kShortestBand = 2048;

struct Bands {
  std::vector<JumpZone> zones;
  /// How much had not died away.
  double leak = 0.0;
};

/// `count` zones from grids of `length` points, a multiple of kShortestBand. The last zone must
/// reach past nearly all of the wait.
Bands banded_jumps(const Law& interarrival, const Law& service, double step, std::size_t length,
                   std::size_t count, const Poll& poll);

}  // namespace sojourn::detail
