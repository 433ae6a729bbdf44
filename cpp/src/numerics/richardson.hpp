// Richardson's extrapolation, of estimates whose step is halved each time.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

namespace sojourn::detail {

/// The next row of the tableau: `latest`, then with each power of the step in `orders` removed.
/// `improve(coarse, fine, share)` gives fine + share (fine - coarse). Estimates may be large, so
/// of the earlier row only the last is left.
template <typename Estimate, typename Improve>
std::vector<Estimate> richardson_row(std::vector<Estimate>& earlier, Estimate latest,
                                     std::span<const double> orders, const Improve& improve) {
  std::vector<Estimate> row;
  row.push_back(std::move(latest));
  for (std::size_t m = 0; m < std::min(earlier.size(), orders.size()); ++m) {
    row.push_back(improve(earlier[m], row.back(), 1 / (std::exp2(orders[m]) - 1)));
    if (m + 1 < earlier.size()) earlier[m] = {};
  }
  return row;
}

}  // namespace sojourn::detail
