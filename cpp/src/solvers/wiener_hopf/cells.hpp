// A tail P(X > t) as its averages over equal cells. These nest when the step is halved, and a
// lattice gives them to order step^2 even across a jump, so they are what gets extrapolated.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

namespace sojourn::detail {

/// Cells from time 0. In a list of zones, each takes over where the finer one before it ends.
struct Zone {
  double step = 0.0;
  std::vector<double> cells;

  [[nodiscard]] double end() const { return step * static_cast<double>(cells.size()); }
};

/// The Bernstein coefficients of a cubic on one cell; the first and last are its end values.
using Cubic = std::array<double, 4>;

/// The cubic on cell k that has the averages of four neighbouring cells. It takes the smoothest
/// four, so that it does not reach across a kink (an essentially non-oscillatory stencil).
Cubic fit_cubic(std::span<const double> cells, std::size_t k);

/// The averages over cells half as wide.
std::vector<double> halved(std::span<const double> cells);

/// Falls smoothly from 1 at u <= 0 to 0 at u >= 1.
double fade(double u);

}  // namespace sojourn::detail
