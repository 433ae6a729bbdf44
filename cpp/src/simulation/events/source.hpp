// Arrivals from outside.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simulation/events/agenda.hpp"
#include "simulation/events/system.hpp"
#include "simulation/sampling/alias.hpp"
#include "simulation/sampling/stock.hpp"
#include "sojourn/poll.hpp"

namespace sojourn::detail::events {

/// The gaps between one class's arrivals. It remembers its phase, and how many of a batch are yet
/// to come.
class Gaps {
 public:
  Gaps(const Arrivals& arrivals, std::size_t kind, const Samplers& samplers, Poll poll);

  void begin(Stretch stretch, std::int64_t customers);

  double next() {
    if (sizes_) {
      if (--companions_ > 0) return 0.0;
      companions_ = sizes_.next();
    }
    return moves_.empty() ? times_.next() : walk();
  }
  void fill(std::span<double> gaps) {
    if (!sizes_ && moves_.empty()) return times_.fill(gaps);
    for (double& gap : gaps) gap = next();
  }

 private:
  double walk();

  Stock times_, sizes_, uniforms_;
  double companions_ = 0.0;
  /// From each phase: to a phase without an arrival, or to one with. A last row holds the start.
  std::vector<Alias> moves_;
  std::vector<double> stays_;
  std::size_t phase_ = 0;
  Poll poll_;
};

struct Arrival {
  double time;
  Id kind;
};

/// The arrivals of all classes, in order of time and then of class.
class Source {
 public:
  Source(const System& system, const Samplers& samplers, const Poll& poll);

  /// Gaps are drawn from the streams of `stretch` from now on.
  void begin(Stretch stretch, std::int64_t customers) {
    for (Gaps& gaps : gaps_) gaps.begin(stretch, customers);
    // The first class draws its first gap in `next`, as every later one.
    for (; started_ < gaps_.size(); ++started_) due_[started_] = gaps_[started_].next();
  }

  Arrival next() {
    double* const due = due_.data();
    due[last_] += gaps_[last_].next();
    Arrival first{due[0], 0};
    for (Id kind = 1; kind < due_.size(); ++kind) {
      first.kind ^= (first.kind ^ kind) & (0U - static_cast<Id>(due[kind] < first.time));
      first.time = std::min(first.time, due[kind]);
    }
    last_ = first.kind;
    return first;
  }

  /// The times of the next arrivals, if there is one class.
  void fill(std::span<double> times) {
    gaps_[0].fill(times);
    double now = due_[0];
    for (double& time : times) time = now += time;
    due_[0] = now;
  }

  /// Makes `origin` time 0.
  void rebase(double origin) {
    for (double& time : due_) time -= origin;
  }

 private:
  std::vector<Gaps> gaps_;
  std::vector<double> due_;
  std::size_t started_ = 1;
  Id last_ = 0;
};

}  // namespace sojourn::detail::events
