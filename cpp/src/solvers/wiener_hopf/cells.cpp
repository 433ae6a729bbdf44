#include "solvers/wiener_hopf/cells.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sojourn::detail {

Cubic fit_cubic(std::span<const double> cells, std::size_t k) {
  if (cells.size() < 4) return {cells[k], cells[k], cells[k], cells[k]};
  std::size_t start = 0;
  double third = 0.0;
  double least = std::numeric_limits<double>::infinity();
  const auto consider = [&](std::size_t i, double handicap) {
    const double difference = (cells[i + 3] - cells[i]) - (3 * (cells[i + 2] - cells[i + 1]));
    const double roughness = std::abs(difference) * handicap;
    if (roughness < least) {
      least = roughness;
      third = difference;
      start = i;
    }
  };
  // A central stencil is the more accurate, so a one-sided one must be clearly smoother.
  for (std::size_t back = 4; back-- > 0;) {
    if (back <= k && k - back + 4 <= cells.size()) consider(k - back, back % 3 == 0 ? 4.0 : 1.0);
  }
  // The averages, as a cubic in the cell's index, have these derivatives at cell k.
  const double u = static_cast<double>(k - start) - 1;
  const double rise = cells[start + 1] - cells[start];
  const double bend = (cells[start + 2] - cells[start + 1]) - rise;
  const double second = bend + (u * third);
  const double first = rise + (bend * (u + 0.5)) + (third * ((0.5 * u * u) - (1.0 / 6)));
  const double outer = cells[k] + (second * (1.0 / 12));
  const double inner = cells[k] - (second * (1.0 / 12));
  const double lean = (first * (1.0 / 6)) - (third * (1.0 / 36));
  return {outer - (first / 2), inner - lean, inner + lean, outer + (first / 2)};
}

std::vector<double> halved(std::span<const double> cells) {
  std::vector<double> halves(2 * cells.size());
  for (std::size_t k = 0; k < cells.size(); ++k) {
    const Cubic b = fit_cubic(cells, k);
    const double lean = ((7 * (b[0] - b[3])) + (3 * (b[1] - b[2]))) / 32;
    halves[2 * k] = cells[k] + lean;
    halves[(2 * k) + 1] = cells[k] - lean;
  }
  return halves;
}

double fade(double u) {
  const double v = std::clamp(u, 0.0, 1.0);
  const double square = v * v;
  return 1 - (square * square * v * (126 + (v * (-420 + (v * (540 + (v * (-315 + (70 * v)))))))));
}

}  // namespace sojourn::detail
