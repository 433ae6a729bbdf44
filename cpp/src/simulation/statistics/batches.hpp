// What a run leaves behind: sums over a fixed number of long, nearly independent batches.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace sojourn::detail {

inline constexpr std::size_t kBatches = 32;

/// The weights of the cells first, first + 1, ...; the others have none.
struct Row {
  std::size_t first = 0;
  std::vector<double> weights;

  [[nodiscard]] std::size_t end() const { return first + weights.size(); }
  /// The weight of a cell, making room for it.
  double& at(std::size_t cell) {
    if (cell - first >= weights.size()) cover(cell, cell + 1);
    return weights[cell - first];
  }
  /// Makes room for the cells in [from, to).
  void cover(std::size_t from, std::size_t to);
  void add(Row other);
};

/// The cells that have weight, ascending, and their weights. A batch's times hit few of the cells
/// that they range over.
struct Tally {
  std::vector<std::uint32_t> cells;
  std::vector<double> weights;

  Tally() = default;
  explicit Tally(const Row& row);

  [[nodiscard]] double weight(std::size_t cell) const;
  void add(Tally other);
};

/// Counts, and times in ticks.
enum Sum : std::uint8_t {
  kArrivals,
  kRefused,
  kAbandoned,
  kDelayed,     ///< Admitted arrivals who could not start at once, or who overflowed.
  kElapsed,     ///< From arrival to arrival.
  kWait,        ///< Of those served.
  kWork,        ///< Their service times.
  kWastedWait,  ///< Of those who gave up.
  kSlope,       ///< The derivative of kWait with respect to the logarithm of a law's scale.
  kOtherWait,   ///< Of a customer's parts that did not finish last.
  kOtherWork,
  kStranded,  ///< Counted customers who were still there long after the run.
  kBusy,      ///< In a period of a day: server time on duty,
  kOvertime,  ///< and off it;
  kPresent,   ///< the numbers at its end.
  kWaiting,
  kSums
};

struct Batch {
  std::array<double, kSums> sums{};
  Row states;  ///< The time spent in each.
  Tally wait, sojourn;

  void add(Batch other);
};

using Batches = std::array<Batch, kBatches>;

/// The batches of each group of customers that a run tells apart.
using Record = std::vector<Batches>;

/// Adds batch to batch: the work of other streams, or a further round of the same run.
void add(Batches& batches, Batches more);

/// One number for each batch.
using Series = std::array<double, kBatches>;

Series series(const Batches& batches, Sum sum);
Series operator+(Series a, const Series& b);
Series operator-(Series a, const Series& b);
Series operator*(Series a, double factor);
double total(const Series& series);

}  // namespace sojourn::detail
