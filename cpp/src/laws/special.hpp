// Special functions, accurate relative to their size.
#pragma once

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

}  // namespace sojourn::detail
