// The scalar forms of the batch functions. Unlike those, they check their argument.
#include <cmath>

#include "laws/checks.hpp"
#include "laws/evaluate.hpp"

namespace sojourn {
namespace {

using detail::evaluate;

double as_time(double x) {
  detail::require(!std::isnan(x), "x", "a number", x);
  return x;
}

double as_level(double p) {
  detail::require(p >= 0 && p <= 1, "the level of a quantile", "a probability in [0, 1]", p);
  return p;
}

}  // namespace

double Law::survival_at(double x) const { return evaluate(*this, &Law::survival, as_time(x)); }

double Law::cdf_at(double x) const { return evaluate(*this, &Law::cdf, as_time(x)); }

double Law::stop_loss_at(double x) const { return evaluate(*this, &Law::stop_loss, as_time(x)); }

double Law::shortfall_at(double x) const { return evaluate(*this, &Law::shortfall, as_time(x)); }

double FullLaw::density_at(double x) const {
  return evaluate(*this, &FullLaw::density, as_time(x));
}

double FullLaw::quantile_at(double p) const {
  return evaluate(*this, &FullLaw::quantile, as_level(p));
}

double FullLaw::upper_quantile_at(double q) const {
  return evaluate(*this, &FullLaw::upper_quantile, as_level(q));
}

double FullLaw::laplace_at(double s) const {
  detail::require(s >= 0, "s", "0 or more", s);
  return evaluate(*this, &FullLaw::laplace, s);
}

std::complex<double> FullLaw::laplace_at(std::complex<double> s) const {
  detail::require_non_negative("the real part of s", s.real());
  detail::require(std::isfinite(s.imag()), "the imaginary part of s", "finite", s.imag());
  LaplaceValue found;
  complex_laplace({&s, 1}, {&found, 1});
  return found.value;
}

}  // namespace sojourn
