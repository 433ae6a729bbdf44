// From batches to the figures that users see.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "simulation/statistics/cells.hpp"
#include "simulation/statistics/histogram.hpp"
#include "simulation/statistics/outlook.hpp"

namespace sojourn::detail {

struct Summary {
  Simulation simulation;
  /// What the simulation's two distributions look into.
  std::shared_ptr<const Histogram> wait, sojourn;
  /// Whether a longer run would shrink the error as the inverse square root of its length.
  bool converging = false;
};

/// Of what a Counter took. `settled` is the plan's.
Summary summarize(const Outlook& outlook, const Cells& cells, const Batches& batches, bool settled);

/// Of the time spent with each number present: the number present beyond the first `ignored`.
Histogram summarize_presence(const Outlook& outlook, const Batches& batches, std::int64_t ignored,
                             double grain);

struct Slope {
  Estimate estimate;
  std::vector<std::string> warnings;
};

/// Of `observe_slope`: the derivative of the mean wait with respect to the mean of that law.
Slope summarize_slope(const Outlook& outlook, const Batches& batches, bool of_service,
                      bool settled);

}  // namespace sojourn::detail
