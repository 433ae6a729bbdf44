#include "simulation/run.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "simulation/sampling/feed.hpp"

namespace sojourn::detail {
namespace {

constexpr std::int64_t kMostCustomers = 1'000'000'000'000'000;

void check_range(const char* name, std::int64_t value, std::int64_t least) {
  if (value >= least && value <= kMostCustomers) return;
  throw std::invalid_argument(std::string(name) + " must be from " + std::to_string(least) +
                              " to 1e15, got " + std::to_string(value));
}

/// `report` is told of every block's counted customers, and stops the stream by returning false.
template <typename Report>
void run_stream(const Model& model, const Plan& plan, std::size_t stream, Observer& observer,
                Batches& batches, Report report) {
  const auto feed = [&](Stretch stretch, std::int64_t customers) {
    Feed blocks(model, stretch, customers);
    while (const Block* block = blocks.next()) {
      observer.see(*block);
      if (!report(stretch.purpose == Stretch::counted ? block->size : 0)) return false;
    }
    return true;
  };
  const auto before = [&](std::size_t batch) {
    return plan.customers * static_cast<std::int64_t>(batch) / static_cast<std::int64_t>(kBatches);
  };
  const std::size_t each = kBatches / plan.streams;
  if (!feed({Stretch::warmup, plan.round, stream * each}, plan.warmup)) return;
  observer.take();
  for (std::size_t b = stream * each; b < (stream + 1) * each; ++b) {
    if (!feed({Stretch::counted, plan.round, b}, before(b + 1) - before(b))) return;
    batches[b] = observer.take();
  }
}

}  // namespace

Plan make_plan(std::int64_t customers, double needed, std::optional<std::int64_t> warmup,
               std::uint64_t round) {
  check_range("customers", customers, 1);
  check_range("warmup", warmup.value_or(0), 0);
  const auto affordable = static_cast<double>(std::max<std::int64_t>(customers, 1U << 20U));
  const auto detected = static_cast<std::int64_t>(std::min(needed, affordable));
  Plan plan{customers, warmup.value_or(detected), 1, round, needed <= affordable};
  // More streams serve more threads, but each pays for a warm-up.
  const std::int64_t shortest =
      std::max<std::int64_t>(32 * std::max(detected, plan.warmup), 1U << 17U);
  while (plan.streams < kBatches &&
         customers / static_cast<std::int64_t>(2 * plan.streams) >= shortest) {
    plan.streams *= 2;
  }
  return plan;
}

Batches run(const Model& model, const Plan& plan, const MakeObserver& make_observer,
            const Execution& execution) {
  if (execution.threads < 0) throw std::invalid_argument("threads must not be negative");
  Batches batches;
  std::atomic<std::size_t> next = execution.stream.value_or(0);
  const std::size_t end = execution.stream ? next + 1 : plan.streams;
  std::atomic<std::int64_t> counted = 0;
  std::atomic<bool> stopped = false;
  const auto poll = [&] {
    if (execution.poll) execution.poll(counted);
  };
  const auto work = [&](bool polls) {
    std::int64_t unreported = 0;
    for (std::size_t stream = next++; stream < end && !stopped; stream = next++) {
      run_stream(model, plan, stream, *make_observer(), batches, [&](std::size_t customers) {
        // Threads would slow one another if each touched the shared count after every block.
        unreported += static_cast<std::int64_t>(customers);
        if (unreported >= 1U << 15U) counted += std::exchange(unreported, 0);
        if (polls) poll();
        return !stopped;
      });
    }
  };

  const std::size_t wanted = execution.threads > 0 ? static_cast<std::size_t>(execution.threads)
                                                   : std::thread::hardware_concurrency();
  const std::size_t threads = std::min(wanted, end - next);
  if (threads <= 1) {
    work(true);
    return batches;
  }
  const auto or_stop_all = [&](const auto& task) {
    try {
      task();
    } catch (...) {
      stopped = true;
      throw;
    }
  };
  std::vector<std::future<void>> workers;  // Their destructors wait for them.
  or_stop_all([&] {
    for (std::size_t i = 0; i < threads; ++i) {
      workers.push_back(std::async(std::launch::async, [&] { or_stop_all([&] { work(false); }); }));
    }
    for (std::future<void>& worker : workers) {
      while (worker.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) poll();
      worker.get();
    }
  });
  return batches;
}

}  // namespace sojourn::detail
