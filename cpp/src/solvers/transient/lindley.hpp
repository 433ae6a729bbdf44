// Lindley's recursion W' = max(W + step, 0), for laws on the integers.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace sojourn::detail {

/// values[i] is the probability of first + i.
struct Masses {
  std::int64_t first = 0;
  std::vector<double> values;

  [[nodiscard]] std::int64_t end() const { return first + std::ssize(values); }
  /// The sum of each point times its mass.
  [[nodiscard]] double moment() const;
  void add(const Masses& other);
  /// Removes and returns the masses at `point` and above.
  Masses split(std::int64_t point);
  /// Moves whatever lies below `point` up to it, and returns the moment gained.
  double raise_to(std::int64_t point);
  /// Moves whatever lies above `point` down to it, and returns the moment lost.
  double lower_to(std::int64_t point);
  /// Gathers up to `mass` from each end onto the last point kept.
  void trim(double mass);
};

/// The law whose P(X > first + i) is tail[i], and 0 after that.
Masses from_tail(std::int64_t first, std::vector<double> tail);

/// The law of a draw from `up` less a draw from `down`.
Masses difference(std::span<const double> up, std::span<const double> down);

/// How far a walk of `count` such steps may get upwards (direction 1) or downwards (-1), but for
/// a probability of `risk`, by Chernoff's bound.
double farthest(const Masses& step, int direction, double count, double risk);

/// Adds independent steps of one law, keeping its transform from one call to the next.
class Stepper {
 public:
  explicit Stepper(Masses step) : step_(std::move(step)) {}
  [[nodiscard]] const Masses& step() const { return step_; }
  void apply(Masses& state);

 private:
  Masses step_;
  std::vector<double> spectrum_;
};

}  // namespace sojourn::detail
