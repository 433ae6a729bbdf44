#include "simulation/statistics/batches.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace sojourn::detail {

void Row::cover(std::size_t from, std::size_t to) {
  if (weights.empty()) first = from;
  if (from < first) {
    weights.insert(weights.begin(), first - from, 0.0);
    first = from;
  }
  if (to > end()) weights.resize(to - first);
}

void Row::add(Row other) {
  if (other.weights.size() > weights.size()) std::swap(*this, other);
  if (other.weights.empty()) return;
  cover(other.first, other.end());
  for (std::size_t i = 0; i < other.weights.size(); ++i) {
    weights[other.first - first + i] += other.weights[i];
  }
}

Tally::Tally(const Row& row) : cells(row.weights.size()), weights(row.weights) {
  std::iota(cells.begin(), cells.end(), static_cast<std::uint32_t>(row.first));
}

double Tally::weight(std::size_t cell) const {
  const auto it = std::ranges::lower_bound(cells, static_cast<std::uint32_t>(cell));
  return it != cells.end() && *it == cell ? weights[static_cast<std::size_t>(it - cells.begin())]
                                          : 0.0;
}

void Tally::add(Tally other) {
  if (cells.empty()) std::swap(*this, other);
  if (other.cells.empty()) return;
  Tally both;
  const auto append = [&](const Tally& from, std::size_t i) {
    if (both.cells.empty() || both.cells.back() != from.cells[i]) {
      both.cells.push_back(from.cells[i]);
      both.weights.push_back(0.0);
    }
    both.weights.back() += from.weights[i];
  };
  std::size_t j = 0;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    for (; j < other.cells.size() && other.cells[j] < cells[i]; ++j) append(other, j);
    append(*this, i);
  }
  for (; j < other.cells.size(); ++j) append(other, j);
  *this = std::move(both);
}

void Batch::add(Batch other) {
  for (std::size_t k = 0; k < kSums; ++k) sums[k] += other.sums[k];
  states.add(std::move(other.states));
  wait.add(std::move(other.wait));
  sojourn.add(std::move(other.sojourn));
}

void add(Batches& batches, Batches more) {
  for (std::size_t b = 0; b < kBatches; ++b) batches[b].add(std::move(more[b]));
}

Series series(const Batches& batches, Sum sum) {
  Series values{};
  for (std::size_t b = 0; b < kBatches; ++b) values[b] = batches[b].sums[sum];
  return values;
}

Series operator+(Series a, const Series& b) {
  for (std::size_t i = 0; i < kBatches; ++i) a[i] += b[i];
  return a;
}

Series operator-(Series a, const Series& b) { return a + (b * -1.0); }

Series operator*(Series a, double factor) {
  for (double& value : a) value *= factor;
  return a;
}

double total(const Series& series) { return std::accumulate(series.begin(), series.end(), 0.0); }

}  // namespace sojourn::detail
