#include "solvers/wiener_hopf/cells.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::detail {

namespace {

// Four neighbouring cells, as the derivatives of their averages at one of them.
struct FourCells {
  double first, second, third;

  // The cell in question is `back` cells after the first of the four.
  FourCells(const double* cells, double back) {
    const double u = back - 1;
    const double rise = cells[1] - cells[0];
    const double bend = (cells[2] - cells[1]) - rise;
    third = (cells[3] - cells[0]) - (3 * (cells[2] - cells[1]));
    second = bend + (u * third);
    first = rise + (bend * (u + 0.5)) + (third * ((0.5 * u * u) - (1.0 / 6)));
  }

  [[nodiscard]] Cubic cubic(double average) const {
    const double outer = average + (second * (1.0 / 12));
    const double inner = average - (second * (1.0 / 12));
    const double lean = (first * (1.0 / 6)) - (third * (1.0 / 36));
    return {outer - (first / 2), inner - lean, inner + lean, outer + (first / 2)};
  }
};

// Calls use(k, cubic) for each cell from `first` to before `last`. Rounding errors decide many of
// the choices, so they are made without branches.
void fit_each(std::span<const double> cells, std::size_t first, std::size_t last, const auto& use) {
  const std::size_t size = cells.size();
  if (size < 4) {
    for (std::size_t k = first; k < last; ++k)
      use(k, Cubic{cells[k], cells[k], cells[k], cells[k]});
    return;
  }
  const auto roughness = [&](std::size_t i) {
    if (i > size - 4) return HUGE_VAL;  // or it is below 0
    return std::abs((cells[i + 3] - cells[i]) - (3 * (cells[i + 2] - cells[i + 1])));
  };
  std::array rough{0.0, roughness(first - 3), roughness(first - 2), roughness(first - 1)};
  for (std::size_t k = first; k < last; ++k) {
    rough = {rough[1], rough[2], rough[3], roughness(k)};
    // A central stencil is the more accurate, so a one-sided one must be clearly smoother.
    const double behind = 4 * rough[0], ahead = 4 * rough[3];
    const int early = 3 - static_cast<int>(rough[1] < behind);
    const int late = 1 - static_cast<int>(ahead < rough[2]);
    const int later = static_cast<int>(std::min(rough[2], ahead) < std::min(behind, rough[1]));
    const int back = early + (later * (late - early));
    const std::size_t start = std::min(k - std::min<std::size_t>(back, k), size - 4);
    use(k,
        FourCells(&cells[start], static_cast<double>(static_cast<int>(k - start))).cubic(cells[k]));
  }
}

}  // namespace

void fit_cubics(std::span<const double> cells, std::size_t first, std::span<Cubic> out) {
  fit_each(cells, first, first + out.size(),
           [&](std::size_t k, const Cubic& b) { out[k - first] = b; });
}

double value_at_zero(std::span<const double> cells) {
  Cubic first{};
  fit_cubics(cells, 0, {&first, 1});
  return first[0];
}

std::vector<double> halved(std::span<const double> cells) {
  std::vector<double> halves(2 * cells.size());
  fit_each(cells, 0, cells.size(), [&](std::size_t k, const Cubic& b) {
    const double lean = ((7 * (b[0] - b[3])) + (3 * (b[1] - b[2]))) / 32;
    halves[2 * k] = cells[k] + lean;
    halves[(2 * k) + 1] = cells[k] - lean;
  });
  return halves;
}

double fade(double u) {
  const double v = std::clamp(u, 0.0, 1.0);
  const double square = v * v;
  return 1 - (square * square * v * (126 + (v * (-420 + (v * (540 + (v * (-315 + (70 * v)))))))));
}

}  // namespace sojourn::detail
