// A tail P(X > t) as its averages over equal cells. These nest when the step is halved, and a
// lattice gives them to order step^2 even across a jump, so they are what gets extrapolated.
#pragma once

#include <array>
#include <cmath>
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

/// The cell at which zone z takes over.
inline std::size_t first_cell(std::span<const Zone> zones, std::size_t z) {
  return z == 0 ? 0 : static_cast<std::size_t>(std::llround(zones[z - 1].end() / zones[z].step));
}

/// The Bernstein coefficients of a cubic on one cell; the first and last are its end values.
using Cubic = std::array<double, 4>;

/// For each cell from `first` on, the cubic that has the averages of four neighbouring cells. It
/// takes the smoothest four, so that it does not reach across a kink (an essentially
/// non-oscillatory stencil). Stored tables are read through it, so it must go on choosing as it
/// does.
void fit_cubics(std::span<const double> cells, std::size_t first, std::span<Cubic> out);

/// Where the first cell's cubic starts.
double value_at_zero(std::span<const double> cells);

/// The averages over cells half as wide.
std::vector<double> halved(std::span<const double> cells);

/// Falls smoothly from 1 at u <= 0 to 0 at u >= 1.
double fade(double u);

}  // namespace sojourn::detail
