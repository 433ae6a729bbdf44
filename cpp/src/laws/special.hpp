// Special functions, accurate relative to their size.
#pragma once

#include <array>
#include <cstddef>

namespace sojourn::detail {

inline constexpr double root_two_pi = 2.5066282746310005024;

/// exp(x) - 1 - x.
double exp_remainder(double x);
/// log Gamma(1 + a) + a times Euler's constant, which is of order a^2 at 0.
double log_gamma_remainder(double a);

/// P(Z > z) for a standard normal Z.
double normal_tail(double z);
/// The normal tail over the normal density, for z >= -30.
double mills_ratio(double z);
/// The z with P(Z > z) = q.
double normal_upper_quantile(double q);

/// The Gauss-Legendre rule on [0, 1].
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
