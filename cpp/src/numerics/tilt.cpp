#include "numerics/tilt.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>

namespace sojourn::detail {
namespace {

constexpr std::size_t kBlock = 32;
constexpr double kLargestExponent = 700.0;

// exp(rate k) - 1 within a block.
std::array<double, kBlock> growth(double rate) {
  std::array<double, kBlock> table{};
  const double first = std::expm1(rate);
  for (std::size_t k = 1; k < kBlock; ++k) table[k] = table[k - 1] + (first * (1 + table[k - 1]));
  return table;
}

std::array<double, kBlock> powers(double rate) {
  std::array<double, kBlock> table{};
  table[0] = 1.0;
  for (std::size_t known = 1; known < kBlock; known *= 2) {
    const double factor = std::exp(rate * static_cast<double>(known));
    for (std::size_t k = 0; k < known; ++k) table[known + k] = table[k] * factor;
  }
  return table;
}

double gentle_cumulant(std::span<const double> pmf, double rate) {
  const auto table = growth(rate);
  double total = 0.0;
  for (std::size_t start = 0; start < pmf.size(); start += kBlock) {
    double mass = 0.0;
    double gain = 0.0;
    for (std::size_t k = 0; k < std::min(kBlock, pmf.size() - start); ++k) {
      mass += pmf[start + k];
      gain += pmf[start + k] * table[k];
    }
    const double grown = std::expm1(rate * static_cast<double>(start));
    total += (grown * mass) + ((1 + grown) * gain);
  }
  return total > -0.5 ? std::log1p(total) : std::numeric_limits<double>::quiet_NaN();
}

double steep_cumulant(std::span<const double> pmf, double rate) {
  const auto table = powers(rate);
  double largest = -std::numeric_limits<double>::infinity();
  double total = 0.0;
  for (std::size_t start = 0; start < pmf.size(); start += kBlock) {
    double sum = 0.0;
    for (std::size_t k = 0; k < std::min(kBlock, pmf.size() - start); ++k) {
      sum += pmf[start + k] * table[k];
    }
    if (sum == 0.0) continue;
    const double size = std::log(std::abs(sum)) + (rate * static_cast<double>(start));
    if (size > largest) {
      total *= std::exp(largest - size);
      largest = size;
    }
    total += std::copysign(std::exp(size - largest), sum);
  }
  return largest + std::log(std::abs(total));
}

}  // namespace

void tilt(std::span<double> values, double rate, double offset) {
  const auto table = powers(rate);
  for (std::size_t start = 0; start < values.size(); start += kBlock) {
    const double exponent = (rate * static_cast<double>(start)) + offset;
    // In two halves, since a minute term may meet a factor beyond the range of a double.
    const double half = std::exp(std::min(0.5 * exponent, kLargestExponent));
    for (std::size_t k = 0; k < std::min(kBlock, values.size() - start); ++k) {
      values[start + k] = values[start + k] * half * table[k] * half;
    }
  }
}

double cumulant(std::span<const double> pmf, double rate) {
  if (rate * static_cast<double>(pmf.size() + kBlock) < kLargestExponent) {
    const double gentle = gentle_cumulant(pmf, rate);
    if (!std::isnan(gentle)) return gentle;
  }
  return steep_cumulant(pmf, rate);
}

}  // namespace sojourn::detail
