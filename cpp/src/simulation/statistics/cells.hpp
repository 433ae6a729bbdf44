#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simulation/recursion/model.hpp"

namespace sojourn::detail {

/// The cells in which times, in ticks, are counted. They are the kernels' bins, from 2^-40 to 2^40
/// mean service times, cut at marks: times that may be atoms, each with a cell of its own.
class Cells {
 public:
  /// Marks the service law's heaviest atoms, the first ticks of a grid, and whatever waits and
  /// sojourn times recur in a pilot run.
  Cells(const Model& model, const Poll& poll);

  [[nodiscard]] const Bins& bins() const { return bins_; }
  [[nodiscard]] bool marked() const { return !marks_.empty(); }
  [[nodiscard]] std::size_t size() const { return bin(bins_.highest) + 1 + (2 * marks_.size()); }
  /// Counts times in their cells. Only if `marked()`; otherwise cells are bins.
  void count(std::span<const double> times, Count* counts) const;
  /// Cell i runs from edge i to edge i + 1, and is a point if they are equal.
  [[nodiscard]] std::vector<double> edges() const;

 private:
  [[nodiscard]] std::size_t bin(double time) const;

  Bins bins_{};
  std::vector<double> marks_;
  std::vector<double> fenced_;  ///< The marks, between two ends that no search can pass.
  std::vector<std::uint32_t> marks_before_;  ///< For each bin, how many marks lie in earlier ones.
};

}  // namespace sojourn::detail
