// Cuts a run into batches and independent streams, and runs those on threads.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "simulation/recursion/model.hpp"
#include "simulation/statistics/batches.hpp"

namespace sojourn::detail {

/// A run, fixed by the queue, the seed and the options but not by the number of threads. Each
/// stream starts empty, discards its warm-up and then fills kBatches / streams batches.
struct Plan {
  std::int64_t customers = 0;
  std::int64_t warmup = 0;
  std::size_t streams = 1;
  /// Tells apart the runs that extend one another.
  std::uint64_t round = 0;
  /// Whether the queue was seen to forget its start within the detected warm-up.
  bool settled = true;
};

/// Plans a run of a queue that needs `needed` arrivals to settle.
Plan make_plan(std::int64_t customers, double needed, std::optional<std::int64_t> warmup,
               std::uint64_t round);

/// Serves one stream's customers and measures something about them.
class Observer {
 public:
  virtual ~Observer() = default;
  virtual void see(const Block& block) = 0;
  /// What was measured since the last call.
  virtual Batch take() = 0;
};

using MakeObserver = std::function<std::unique_ptr<Observer>()>;

struct Execution {
  int threads = 0;  ///< 0 is one for each processor.
  /// A Poll that is told how many customers have been counted.
  std::function<void(std::int64_t)> poll = {};
  /// The one stream to run, if not all; the other streams' batches are left empty.
  std::optional<std::size_t> stream = std::nullopt;
};

Batches run(const Model& model, const Plan& plan, const MakeObserver& make_observer,
            const Execution& execution);

}  // namespace sojourn::detail
