#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulation/events/world.hpp"
#include "simulation/statistics/counter.hpp"
#include "simulation/systems/prepared.hpp"

namespace sojourn::detail::events {

/// Counts the times of tagged customers, for each group. A customer belongs to the batch of entry,
/// so each of the supply's two epochs has its counters.
class Tallies final : public Recorder {
 public:
  /// `cells` has one entry for each group.
  Tallies(const Prepared& prepared, const std::vector<const Cells*>& cells)
      : classes_(prepared.classes()) {
    for (std::vector<Counter>& counters : counters_) {
      counters.reserve(cells.size());
      for (const Cells* each : cells) counters.emplace_back(*each, prepared.samplers.kernels());
    }
  }

  void visited(const Customer& customer, Outcome outcome, double /*now*/) override {
    if (customer.tag == 0) return;
    Counter& counter = of(customer);
    ++counter[kArrivals];
    if (outcome == Outcome::served) return counter.count(customer.waited, customer.work);
    ++counter[outcome == Outcome::refused ? kRefused : kAbandoned];
    counter[kWastedWait] += customer.waited;
  }

  void helped(const Customer& part) override {
    if (part.tag == 0) return;
    of(part)[kOtherWait] += part.waited;
    of(part)[kOtherWork] += part.work;
  }

  void left(const Customer& customer) override {
    if (customer.tag == 0) return;
    Counter& counter = counters_[customer.epoch][kEveryone];
    ++counter[kArrivals];
    counter.count(customer.all_waited, customer.all_work);
  }

  /// A block of customers who were served, in arrays that have room for padding.
  void served(std::uint8_t epoch, std::size_t group, double* waits, double* works,
              std::size_t size) {
    for (double* column : {waits, works}) std::fill(column + size, column + padded(size), 0.0);
    Counter& counter = counters_[epoch][group];
    counter[kArrivals] += static_cast<double>(size);
    counter.count(waits, works, size);
  }

  /// Moves what an epoch's customers have left so far into a batch of the record.
  void take(std::uint8_t epoch, Record& record, std::size_t batch) {
    for (std::size_t group = 0; group < record.size(); ++group) {
      record[group][batch].add(counters_[epoch][group].take());
    }
  }

  /// The sum of the waits at all nodes since the last call. It spoils what `take` would give.
  double take_waits() {
    double sum = 0.0;
    for (std::vector<Counter>& counters : counters_) {
      for (std::size_t group = 1; group < counters.size(); ++group) {
        sum += counters[group].take_waits();
      }
    }
    return sum;
  }

 private:
  Counter& of(const Customer& customer) {
    return counters_[customer.epoch][group_of(customer.node, customer.kind, classes_)];
  }

  std::size_t classes_;
  std::array<std::vector<Counter>, 2> counters_;
};

}  // namespace sojourn::detail::events
