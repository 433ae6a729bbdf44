#pragma once

#include <functional>
#include <vector>

#include "sojourn/laws.hpp"

namespace sojourn::detail {

/// Gives a row of values for each point, one row after another. Every row is equally long.
using Integrand = std::function<std::vector<double>(Points)>;

struct Expectation {
  std::vector<double> values;
  /// An estimate, relative to the largest entry of E|f(X)|.
  double error = 0.0;
};

/// E[f(X)], each entry to about 1e-13 of its E|f(X)|, or to `floor` if that is larger. The integral
/// runs over the logarithm of each tail probability, where densities and scales play no part.
Expectation expectation(const FullLaw& law, const Integrand& f, double floor);

}  // namespace sojourn::detail
