#include "sojourn/law.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn {

void Law::cdf(std::span<const double> x, std::span<double> out) const {
  survival(x, out);
  for (double& p : out) p = 1.0 - p;
}

void Law::shortfall(std::span<const double> x, std::span<double> out) const {
  stop_loss(x, out);
  const double m = mean();
  const double low = support().low;
  for (std::size_t i = 0; i < x.size(); ++i) {
    out[i] = x[i] <= low ? 0.0 : std::max(0.0, out[i] + (x[i] - m));
  }
}

double Law::variance() const {
  const double second = moment(2);
  return std::isinf(second) ? second : std::max(0.0, second - (mean() * mean()));
}

}  // namespace sojourn
