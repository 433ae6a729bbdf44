// The Poisson weights P_n(m) = exp(-m) m^n / n! that matter, for uniformisation.
#pragma once

#include <cstdint>
#include <vector>

namespace sojourn {

/// weights[i] is the probability of first + i.
struct PoissonWindow {
  std::int64_t first = 0;
  std::vector<double> weights;
};

/// A run of Poisson probabilities that leaves out at most tol / 2 on either side.
///
/// The tails are bounded by geometric series, in the manner of Fox and Glynn (1988). The weights
/// are the probabilities themselves, not rescaled, and good to about 1e-13 of their size.
/// Throws std::invalid_argument unless 0 <= mean <= 1e10 and 1e-300 <= tol < 1.
PoissonWindow poisson_window(double mean, double tol);

}  // namespace sojourn
