// Exponential weights on sequences, without an exponential for each term.
#pragma once

#include <span>

namespace sojourn::detail {

/// The steepest rate that these functions take, in either direction.
inline constexpr double kSteepestTilt = 16.0;

/// Multiplies term k by exp(rate k + offset).
void tilt(std::span<double> values, double rate, double offset = 0.0);

/// The logarithm of the sum of pmf[k] exp(rate k), for a pmf that sums to 1. It neither overflows
/// nor loses accuracy at small rates.
double cumulant(std::span<const double> pmf, double rate);

}  // namespace sojourn::detail
