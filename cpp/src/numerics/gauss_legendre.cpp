#include "numerics/gauss_legendre.hpp"

#include <cmath>
#include <numbers>
#include <utility>

namespace sojourn::detail {

Quadrature gauss_legendre(std::size_t size) {
  const int n = static_cast<int>(size);
  Quadrature rule;
  for (int i = 0; i < n; ++i) {
    long double x = -std::cos(std::numbers::pi * (i + 0.75) / (n + 0.5));
    long double slope = 1;
    for (int round = 0; round < 6; ++round) {
      long double before = 1, value = x;
      for (int k = 2; k <= n; ++k) {
        before = std::exchange(value, (((2 * k - 1) * x * value) - ((k - 1) * before)) / k);
      }
      slope = n * (before - (x * value)) / ((1 - x) * (1 + x));
      x -= value / slope;
    }
    rule.nodes.push_back(static_cast<double>((1 + x) / 2));
    rule.weights.push_back(static_cast<double>(1 / ((1 - x) * (1 + x) * slope * slope)));
  }
  return rule;
}

}  // namespace sojourn::detail
