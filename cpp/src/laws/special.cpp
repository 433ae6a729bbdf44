#include "laws/special.hpp"

#include <cmath>
#include <numbers>

#include "laws/kernel.hpp"

namespace sojourn::detail {
namespace {

constexpr double root_half = std::numbers::sqrt2 / 2;

/// Riemann's zeta function at 2, 3, ..., by Euler-Maclaurin summation.
std::array<double, 30> zeta_values() {
  constexpr int cut = 64;
  std::array<double, 30> zeta{};
  for (std::size_t i = 0; i < zeta.size(); ++i) {
    const double s = static_cast<double>(i) + 2;
    const double step = 1.0 / (cut * cut);
    const double inner = 1 - ((s + 3) * (s + 4) * step / 42);
    const double slope = s / (12 * cut) * (1 - ((s + 1) * (s + 2) * step / 60 * inner));
    zeta[i] = std::pow(cut, -s) * ((cut / (s - 1)) + 0.5 + slope);
    for (int n = cut - 1; n > 0; --n) zeta[i] += std::pow(n, -s);
  }
  return zeta;
}

}  // namespace

double exp_remainder(double x) {
  if (std::abs(x) > 0.5) return x == infinity ? x : (std::exp(x) - 1) - x;
  static constexpr auto inverse_factorials = [] {
    std::array<double, 16> values{1.0};
    for (std::size_t n = 1; n < values.size(); ++n) {
      values[n] = values[n - 1] / static_cast<double>(n);
    }
    return values;
  }();
  double sum = 0.0;
  for (std::size_t n = inverse_factorials.size() - 1; n >= 2; --n) {
    sum = (sum * x) + inverse_factorials[n];
  }
  return sum * x * x;
}

double log_gamma_remainder(double a) {
  const double linear = std::numbers::egamma * a;
  if (a > 160) {
    const double stirling = (1 - (1 / (30 * a * a))) / (12 * a);
    return ((a + 0.5) * std::log(a)) - a + std::log(root_two_pi) + stirling + linear;
  }
  if (a > 0.25) return std::log(std::tgamma(1 + a)) + linear;
  static const auto zeta = zeta_values();
  double sum = 0.0;
  for (std::size_t i = zeta.size(); i-- > 0;) {
    sum = (zeta[i] / static_cast<double>(i + 2)) - (a * sum);
  }
  return sum * a * a;
}

double normal_tail(double z) { return 0.5 * std::erfc(z * root_half); }

double mills_ratio(double z) {
  if (z > 25) {
    double sum = 1.0;
    for (int n = 19; n > 0; n -= 2) sum = 1 - (n * sum / (z * z));
    return sum / z;
  }
  const double w = z * root_half;
  const double square = w * w;
  const double lost = z < 2 ? 0.0 : std::fma(w, w, -square);
  return (root_two_pi / 2) * std::erfc(w) * std::exp(square) * (1 + lost);
}

double normal_upper_quantile(double q) {
  if (q > 0.5) return -normal_upper_quantile(1 - q);
  if (q <= 0) return infinity;
  if (q == 0.5) return 0.0;
  // Abramowitz and Stegun's 26.2.23 is good to 5e-4; each of Halley's steps triples the digits.
  const double t = std::sqrt(-2 * std::log(q));
  double z = t - ((2.515517 + (t * (0.802853 + (t * 0.010328)))) /
                  (1 + (t * (1.432788 + (t * (0.189269 + (t * 0.001308)))))));
  for (int round = 0; round < 2 && q > 1e-307; ++round) {
    const double step = (normal_tail(z) - q) * root_two_pi * std::exp(z * z / 2);
    z += step / (1 - (z * step / 2));
  }
  return z;
}

const GaussRule& gauss_rule() {
  static const GaussRule rule = [] {
    constexpr int n = GaussRule::size;
    GaussRule found{};
    for (std::size_t i = 0; i < GaussRule::size; ++i) {
      long double x = -std::cos(std::numbers::pi * (static_cast<double>(i) + 0.75) / (n + 0.5));
      long double slope = 1;
      for (int round = 0; round < 6; ++round) {
        long double before = 1, value = x;
        for (int k = 2; k <= n; ++k) {
          before = std::exchange(value, (((2 * k - 1) * x * value) - ((k - 1) * before)) / k);
        }
        slope = n * (before - (x * value)) / ((1 - x) * (1 + x));
        x -= value / slope;
      }
      found.nodes[i] = static_cast<double>((1 + x) / 2);
      found.weights[i] = static_cast<double>(1 / ((1 - x) * (1 + x) * slope * slope));
    }
    return found;
  }();
  return rule;
}

}  // namespace sojourn::detail
