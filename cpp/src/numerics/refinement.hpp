// The adaptive loop of every integral: halve the panels that are not yet good enough.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

namespace sojourn::detail {

/// What the loop knows of a panel.
struct Subinterval {
  double from = 0.0, to = 0.0;
  /// The panel's error by its rule, and that of the panel it is half of.
  double error = 0.0, parent_error = 0.0;
  /// Its share of the error of the whole. When the budget runs short, the largest go first.
  double doubt = 0.0;
  bool measured = false, settled = false;
};

/// Halves panels until all are settled, or `budget` of them have been halved.
///
/// A Panel is an Subinterval whose `part(interval)` makes a panel of the same kind. `measure` gets
/// pointers to the new panels and sets their errors. `judge` then settles those that will do, and
/// may append more. Errors below `noise` that halving does not lessen are put down to rounding.
template <typename Panel, typename Measure, typename Judge>
void refine(std::vector<Panel>& panels, std::size_t budget, double noise, const Measure& measure,
            const Judge& judge) {
  while (true) {
    std::vector<Panel*> fresh;
    for (Panel& panel : panels) {
      if (!panel.measured) fresh.push_back(&panel);
      panel.measured = true;
    }
    if (fresh.empty()) return;
    measure(std::span<Panel* const>(fresh));
    for (std::size_t i = 1; i < fresh.size(); i += 2) {
      Panel &left = *fresh[i - 1], &right = *fresh[i];
      if (left.parent_error > 0 && left.parent_error < noise &&
          16 * std::min(left.error, right.error) > left.parent_error) {
        left.settled = right.settled = true;
      }
    }
    judge();

    const auto open = [](const Panel& panel) { return panel.measured && !panel.settled; };
    std::vector<double> doubts;
    for (const Panel& panel : panels) {
      if (open(panel)) doubts.push_back(panel.doubt);
    }
    if (doubts.empty() || budget < 16) continue;
    const auto least =
        doubts.end() - static_cast<std::ptrdiff_t>(std::min(doubts.size(), budget / 2));
    std::nth_element(doubts.begin(), least, doubts.end());
    std::vector<Panel> finer;
    finer.reserve(panels.size() + doubts.size());
    for (Panel& panel : panels) {
      if (!open(panel) || budget == 0 || panel.doubt < *least) {
        finer.push_back(std::move(panel));
        continue;
      }
      const double middle = panel.from + ((panel.to - panel.from) / 2);
      finer.push_back(panel.part({.from = panel.from, .to = middle, .parent_error = panel.error}));
      finer.push_back(panel.part({.from = middle, .to = panel.to, .parent_error = panel.error}));
      budget -= 1;
    }
    panels = std::move(finer);
  }
}

}  // namespace sojourn::detail
