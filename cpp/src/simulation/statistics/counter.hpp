#pragma once

#include <array>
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
  Counter(const Cells& cells, const Kernels& kernels) : cells_(&cells), kernels_(&kernels) {}

  double& operator[](Sum sum) { return batch_.sums[sum]; }

  /// At most kBlock customers. The arrays are padded with zeros.
  void count(const double* wait, const double* service, std::size_t size);
  /// One customer. A few are kept until they can be counted together, at a third of the cost.
  void count(double wait, double service) {
    kept_waits_[kept_] = wait;
    kept_services_[kept_] = service;
    if (++kept_ == kKept) count_kept();
  }

  /// The time in line since the last call, which `take` then lacks.
  double take_waits();
  /// What was counted since the last call, with kDelayed, which follows from the other sums.
  Batch take();

 private:
  static constexpr std::uint64_t kMostUnflushed = std::numeric_limits<Count>::max() - kBlock;
  static constexpr std::size_t kKept = 2 * kLanes;

  void count_kept();
  void flush();

  std::size_t kept_ = 0;
  Batch batch_;
  std::array<double, kKept> kept_waits_{}, kept_services_{};
  const Cells* cells_;
  const Kernels* kernels_;
  std::vector<Count> waits_, sojourns_;  ///< Narrow, so that the busy ones stay in the cache.
  std::uint64_t unflushed_ = 0;
  double padding_ = 0.0;
};

}  // namespace sojourn::detail
