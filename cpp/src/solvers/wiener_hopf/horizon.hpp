// Where the lattices of a long walk end, and what stands for the jumps beyond them.
#pragma once

#include <cstddef>
#include <vector>

#include "solvers/wiener_hopf/bands.hpp"
#include "solvers/wiener_hopf/jump_zones.hpp"
#include "solvers/wiener_hopf/walk.hpp"

namespace sojourn::detail {

/// A finer start costs only one more band, and spares whole rounds of refinement.
inline double finest_step(const Walk& walk) { return walk.step / kBandRatio; }

/// Far out, the jumps have the density P(service > x) / drift: the wait is long only because one
/// service was. This is where the zones hand over to that asymptote.
struct Horizon {
  std::size_t zones = 1;
  /// Coarser bands that only serve those zones.
  std::size_t spare = 0;
  double time = 0.0;
  double error = 0.0;
  double mean_error = 0.0;
  /// How far the last band's noise may move the mean, as a time.
  double noise = 0.0;
  /// The asymptote is taken this much later, and has this area beyond the horizon.
  double shift = 0.0;
  double far_mean = 0.0;

  [[nodiscard]] std::size_t grids() const { return zones + spare + 1; }
};

/// The nearest horizon that should meet `tol`, given the time at which the first zone ends.
Horizon find_horizon(const Walk& walk, double first_zone, double tol, std::size_t least_zones = 1);

/// The rate of all jumps and the mean wait, and how much of each the hand-over left out.
struct JumpSums {
  double rate = 0.0;
  double mean = 0.0;
  double lost_rate = 0.0;
  double lost_mean = 0.0;
};

/// `last` is the last zone, with the others gathered into it.
JumpSums sum_jumps(const JumpZone& last, const Walk& walk, const Horizon& horizon);

/// Whether the zones, not yet gathered, still differ from the asymptote where they hand over.
bool is_too_near(const Horizon& horizon, std::vector<JumpZone> zones, const Walk& walk, double tol);

}  // namespace sojourn::detail
