// Quadrature rules on [0, 1].
#pragma once

#include <array>
#include <cstddef>
#include <utility>

namespace sojourn::detail {

/// The rule of adaptive integrals (Clenshaw and Curtis). The values at its nodes give a Chebyshev
/// series, whose last terms show the error.
struct ChebyshevRule {
  static constexpr std::size_t degree = 24, size = degree + 1;
  std::array<double, size> nodes, weights;
  /// What the value at each node adds to each term of the series.
  std::array<std::array<double, size>, size> series;
  /// The slope at node i is the sum over j of slopes[i][j] (value j - value i).
  std::array<std::array<double, size>, size> slopes;

  using Series = std::array<double, size>;
  /// The series through `base` plus the values at the nodes.
  [[nodiscard]] Series fit(const double* values, double base = 0.0) const;
  /// The largest of its last terms.
  static double misfit(const Series& terms);
};
const ChebyshevRule& chebyshev_rule();

/// Clenshaw's sum at several points of [-1, 1] at once, which hides its latency.
template <std::size_t Lanes>
std::array<double, Lanes> clenshaw(const double* series, std::size_t count,
                                   const std::array<double, Lanes>& t) {
  std::array<double, Lanes> next{}, after{};
  for (std::size_t k = count - 1; k > 0; --k) {
    for (std::size_t i = 0; i < Lanes; ++i) {
      after[i] = std::exchange(next[i], (series[k] - after[i]) + (2 * t[i] * next[i]));
    }
  }
  for (std::size_t i = 0; i < Lanes; ++i) next[i] = (series[0] - after[i]) + (t[i] * next[i]);
  return next;
}

/// The Gauss-Legendre rule, for fixed integrals of functions that are known to be smooth.
struct GaussRule {
  static constexpr std::size_t size = 16;
  std::array<double, size> nodes, weights;
};
const GaussRule& gauss_rule();

template <typename Function>
double gauss_integral(double from, double width, const Function& function) {
  const GaussRule& rule = gauss_rule();
  double sum = 0.0;
  for (std::size_t i = 0; i < GaussRule::size; ++i) {
    sum += rule.weights[i] * function(from + (width * rule.nodes[i]));
  }
  return sum * width;
}

}  // namespace sojourn::detail
