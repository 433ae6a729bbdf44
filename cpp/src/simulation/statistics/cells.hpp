#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simulation/sampling/kernels.hpp"
#include "simulation/sampling/ticks.hpp"

namespace sojourn::detail {

/// The cells in which times, in ticks, are counted. They are the kernels' bins, from 2^-40 to 2^40
/// mean service times, cut at marks: times that may be atoms, each with a cell of its own.
class Cells {
 public:
  /// With so many bits, no bin is wider than 0.1% of its values.
  static constexpr int kFinest = 10;
  /// How many customers a pilot run needs to show which times recur.
  static constexpr std::int64_t kPilot = 1U << 14U;

  /// Each octave has 2^bits bins.
  Cells(double mean_service, int bits);
  /// The bits at which the histograms of so many groups fit in about the room of eight fine ones.
  static int bits_for(std::size_t groups, int fewest);

  /// Marks the first ticks if all times are on their grid, the heaviest of the services' atoms, and
  /// whatever recurs among the waits and sojourn times of a pilot run.
  void mark(bool on_grid, Tick tick, std::span<const Atom> services, std::vector<double> times);

  [[nodiscard]] const Bins& bins() const { return bins_; }
  [[nodiscard]] bool marked() const { return !marks_.empty(); }
  [[nodiscard]] std::size_t size() const { return bin(bins_.highest) + 1 + (2 * marks_.size()); }
  /// Counts times in their cells. Only if `marked()`; otherwise cells are bins.
  void count(std::span<const double> times, Count* counts) const;
  /// Cell i runs from edge i to edge i + 1, and is a point if they are equal.
  [[nodiscard]] std::vector<double> edges() const;

  /// A wait up to this counts as 0: sums of the same atoms in another order may differ by so much.
  double rounding = 0.0;

 private:
  [[nodiscard]] std::uint64_t leading_bits(double x) const {
    return std::bit_cast<std::uint64_t>(x) >> static_cast<unsigned>(bins_.shift);
  }
  [[nodiscard]] std::size_t bin(double time) const;

  Bins bins_{};
  std::uint64_t lowest_, highest_;  ///< The leading bits of the bins' ends.
  double mean_service_;
  unsigned bits_;
  std::vector<double> marks_;
  std::vector<double> fenced_;  ///< The marks, between two ends that no search can pass.
  std::vector<std::uint32_t> marks_before_;  ///< For each bin, how many marks lie in earlier ones.
};

}  // namespace sojourn::detail
