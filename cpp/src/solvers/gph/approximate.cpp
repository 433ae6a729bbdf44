#include "solvers/gph/approximate.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "solvers/wiener_hopf/tabulated.hpp"

namespace sojourn::detail {
namespace {

constexpr std::size_t kBatch = std::size_t{1} << 14U;
constexpr double kLongTail = 1U << 17U, kVeryLongTail = 1U << 20U;

/// A count beyond which the law has little enough left.
std::size_t last_count(const Law& law, double rate) {
  const double bounded = std::ceil(law.support().high * rate) + 1;
  double count = 8;
  for (; count < bounded && count < 1e300; count = std::ceil(1.1 * count)) {
    const double long_floor = count < kVeryLongTail ? 1e-9 : 1e-6;
    if (evaluate(law, &Law::survival, count / rate) <= (count < kLongTail ? 1e-16 : long_floor))
      break;
  }
  return checked_length(std::min(count, bounded) + 2) - 2;
}

}  // namespace

Gph approximate(const Law& law, double rate, const Poll& poll) {
  const std::size_t last = last_count(law, rate);
  Phases phases;
  std::vector<double> x, below, above;
  double was_below = 0.0, was_above = 1.0;
  for (std::size_t first = 0; first <= last; first += kBatch) {
    if (poll) poll();
    x.resize(std::min(kBatch, last + 1 - first));
    for (std::size_t i = 0; i < x.size(); ++i) x[i] = static_cast<double>(first + i) / rate;
    below.assign(x.size(), 1.0);
    above.resize(x.size());
    law.survival(x, above);
    if (was_above > 0.5) law.cdf(x, below);
    // Difference whichever side is small, so that both tails keep their digits.
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double now_below = std::max(was_below, below[i]);
      const double now_above = std::min(was_above, above[i]);
      phases.pmf.push_back(was_above > 0.5 ? now_below - was_below : was_above - now_above);
      was_below = now_below;
      was_above = now_above;
    }
  }
  if (was_above > 0) {
    // The mean of what is left, where it has one, sets the pace of the geometric tail.
    const double more = rate * evaluate(law, &Law::stop_loss, x.back()) / was_above;
    phases.escape = 1 / std::max(1.0, std::isfinite(more) ? more + 0.5 : static_cast<double>(last));
    phases.pmf.push_back(was_above * phases.escape);
  }
  return {rate, std::move(phases)};
}

}  // namespace sojourn::detail
