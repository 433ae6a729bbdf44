#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "simulation/statistics/batches.hpp"
#include "simulation/statistics/cells.hpp"

namespace sojourn::detail {

/// Counts the waits and sojourn times of those served, and adds up kWait and kWork.
class Counter {
 public:
  Counter(const Cells& cells, const Kernels& kernels);

  double& operator[](Sum sum) { return batch_.sums[sum]; }

  /// At most kBlock customers. The arrays are padded with zeros.
  void count(const double* wait, const double* service, std::size_t size);
  void count(double wait, double service) {
    ++sojourns_[cells_->of(wait + service)];
    batch_.sums[kWork] += service;
    count(wait);
  }
  /// The wait alone.
  void count(double wait) {
    ++waits_[cells_->of(wait)];
    batch_.sums[kWait] += wait;
    if (++unflushed_ > kMostUnflushed) flush();
  }

  /// What was counted since the last call, with kDelayed, which follows from the other sums.
  Batch take();

 private:
  static constexpr std::uint64_t kMostUnflushed = std::numeric_limits<Count>::max() - kBlock;

  void flush();

  const Cells* cells_;
  std::vector<Count> waits_, sojourns_;  ///< Narrow, so that the busy ones stay in the cache.
  std::uint64_t unflushed_ = 0;
  Batch batch_;
  const Kernels* kernels_;
  double padding_ = 0.0;
};

}  // namespace sojourn::detail
