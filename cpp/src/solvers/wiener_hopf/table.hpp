// A computed tail as plain numbers: what one lattice gives, and what extrapolation makes of them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "solvers/wiener_hopf/cells.hpp"

namespace sojourn::detail {

/// What the tail is proportional to after the last zone. Stored results hold these numbers.
enum class Beyond : std::uint8_t { kExponential = 0, kStopLoss = 1, kSurvival = 2 };

struct Table {
  /// The tail, less `weight` times the exact terms (exact_terms.hpp) if there are any.
  std::vector<Zone> zones;
  /// With exact terms, the whole tail too: it serves for integrals. Otherwise empty.
  std::vector<Zone> whole;
  double weight = 0.0;
  /// The zones are those of a law on a lattice, and so exact.
  bool steps = false;
  /// NaN leaves the mean to be found from the zones.
  double mean = 0.0;
  Beyond beyond = Beyond::kExponential;
  /// The rate of an exponential tail.
  double decay = 0.0;
  /// Any other tail follows its shape this much later.
  double lag = 0.0;
  /// A bound on the probabilities' absolute error, and on the mean's relative error.
  double error = 0.0;
  double mean_error = 0.0;
  /// How many points were transformed to make it.
  std::size_t cost = 0;

  /// The zones of the whole tail, with exact terms or without.
  [[nodiscard]] std::vector<Zone>& whole_tail() { return whole.empty() ? zones : whole; }
  [[nodiscard]] const std::vector<Zone>& whole_tail() const {
    return whole.empty() ? zones : whole;
  }
};

}  // namespace sojourn::detail
