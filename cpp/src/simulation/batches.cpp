#include "simulation/batches.hpp"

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
  zeros += other.zeros;
  if (other.weights.empty()) return;
  cover(other.first, other.end());
  for (std::size_t i = 0; i < other.weights.size(); ++i) {
    weights[other.first - first + i] += other.weights[i];
  }
}

void Batch::add(Batch other) {
  for (std::size_t k = 0; k < kSums; ++k) sums[k] += other.sums[k];
  main.add(std::move(other.main));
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
