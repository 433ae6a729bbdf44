#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "simulation/events/world.hpp"
#include "simulation/statistics/counter.hpp"

namespace sojourn::detail::events {

/// Records a day by period. A customer's tag is 1 more than the period of arrival, or 0 for one who
/// is not counted.
class Ledger final : public Recorder {
 public:
  Ledger(std::size_t periods, const Cells& cells, const Kernels& kernels)
      : counters_(periods, Counter(cells, kernels)) {}

  /// One who gives up after being sent back to the line has started, and counts as served.
  void visited(const Customer& customer, Outcome outcome, double /*now*/) override {
    if (customer.tag == 0) return;
    Counter& counter = counters_[customer.tag - 1];
    ++counter[kArrivals];
    if (customer.started < kNever) return counter.count(customer.started - customer.arrived, 0.0);
    ++counter[outcome == Outcome::refused ? kRefused : kAbandoned];
  }

  [[nodiscard]] bool follows_states() const override { return true; }
  void changed(const Customer& customer, State before, double time) override {
    pass_until(time);
    --count(before);
    ++count(customer.state);
  }

  /// A period begins.
  void open(double time) {
    pass_until(time);
    busy_ = overtime_ = 0.0;
  }
  /// A period that is counted ends.
  void close(std::size_t period, double time) {
    pass_until(time);
    Counter& counter = counters_[period];
    counter[kBusy] += busy_;
    counter[kOvertime] += overtime_;
    counter[kPresent] += present();
    counter[kWaiting] += count(State::waiting);
  }

  double present() { return -count(State::absent); }

  void take(Record& record, std::size_t batch) {
    for (std::size_t period = 0; period < record.size(); ++period) {
      Batch taken = counters_[period].take();
      taken.sojourn = {};
      record[period][batch].add(std::move(taken));
    }
  }

 private:
  double& count(State state) { return counts_[static_cast<std::size_t>(state)]; }
  void pass_until(double time) {
    const double passed = time - std::exchange(since_, time);
    busy_ += passed * count(State::served);
    overtime_ += passed * count(State::overtime);
  }

  std::vector<Counter> counters_;
  std::array<double, static_cast<std::size_t>(State::split) + 1> counts_{};
  double since_ = 0.0, busy_ = 0.0, overtime_ = 0.0;
};

}  // namespace sojourn::detail::events
