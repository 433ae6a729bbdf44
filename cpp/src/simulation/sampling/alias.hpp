#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

namespace sojourn::detail {

/// Chooses an index with given weights in constant time: Walker's alias method, built Vose's way.
class Alias {
 public:
  explicit Alias(std::span<const double> weights) : columns_(weights.size()) {
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    const auto heaviest =
        static_cast<std::size_t>(std::ranges::max_element(weights) - weights.begin());
    std::vector<std::size_t> light, heavy;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      columns_[i] = {weights[i] / total * static_cast<double>(weights.size()), heaviest};
      (columns_[i].own < 1 ? light : heavy).push_back(i);
    }
    while (!light.empty() && !heavy.empty()) {
      Column& filled = columns_[light.back()];
      light.pop_back();
      filled.other = heavy.back();
      columns_[filled.other].own -= 1 - filled.own;
      if (columns_[filled.other].own < 1) {
        light.push_back(filled.other);
        heavy.pop_back();
      }
    }
  }

  /// The choice for u uniform on (0, 1).
  std::size_t operator()(double u) const {
    const auto count = static_cast<std::int64_t>(columns_.size());
    const double x = u * static_cast<double>(count);
    const std::int64_t whole = std::min(static_cast<std::int64_t>(x), count - 1);
    const auto i = static_cast<std::size_t>(whole);
    const std::size_t choices[] = {columns_[i].other, i};  // Indexed, as a branch would mispredict.
    return choices[x - static_cast<double>(whole) < columns_[i].own ? 1 : 0];
  }

 private:
  struct Column {
    double own;
    std::size_t other;
  };
  std::vector<Column> columns_;
};

}  // namespace sojourn::detail
