// A day, replicated: Poisson arrivals and servers that change from one interval to the next.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "simulation/events/system.hpp"
#include "simulation/run.hpp"
#include "simulation/sampling/stock.hpp"
#include "simulation/statistics/cells.hpp"

namespace sojourn::detail::events {

struct Period {
  /// The count expected.
  double arrivals = 0.0;
  std::int64_t servers = 1;
  /// Its shape gives the work of the period's arrivals, and its mean the pace of all work in it.
  LawPtr service = nullptr;
  /// Whether the line is emptied after it, with its servers, before the next period opens afresh.
  bool closes = false;
};

struct Day {
  std::vector<Period> periods = {};
  double interval = 1.0;
  LawPtr patience = nullptr;
  std::int64_t capacity = kUnlimited;
  Handover handover = Handover::exhaustive;
  /// How many are there at an opening. They are not counted.
  std::int64_t present = 0;
  /// Whether the day repeats round the clock. If not, its last period closes.
  bool periodic = false;
  /// The law of a factor on all the rates, drawn once for each replication; null is 1.
  LawPtr busyness = nullptr;
};

/// A customer counts in the period of arrival. The record has a group for each period, with the
/// sums of a queue and those of a day, and the tally of the waits until the first start.
class Days {
 public:
  /// Throws std::invalid_argument.
  Days(Day day, std::uint64_t seed, const MakeSampler& make = {});

  /// A plan of whole days that bring about so many customers, and as many in every batch. Its
  /// `customers` and `warmup` count days; `warmup` is given in customers.
  [[nodiscard]] Plan plan(std::int64_t customers, std::optional<std::int64_t> warmup,
                          std::uint64_t round, const Poll& poll) const;
  /// Progress is reported in customers.
  [[nodiscard]] Record run(const Plan& plan, const Execution& execution) const;
  [[nodiscard]] const Cells& cells() const { return cells_; }

 private:
  Day day_;
  Samplers samplers_;
  Cells cells_;
};

}  // namespace sojourn::detail::events
