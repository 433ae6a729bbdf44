// A falling function through the cells of several zones: one cubic to a cell.
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "solvers/wiener_hopf/cells.hpp"

namespace sojourn::detail {

/// One cubic for each cell of each zone that lies past the zone before, made never to rise and
/// never to be negative. With `steps`, each cell is flat.
class FallingCubics {
 public:
  /// This many stay in the nearest cache.
  static constexpr std::size_t kBlock = 128;

  FallingCubics(std::span<const Zone> zones, bool steps) : zones_(zones), steps_(steps) {}
  /// The next ones, up to the end of a zone, or none at the end of all. They last until the next
  /// call.
  std::span<const Cubic> next(std::size_t most);

 private:
  std::span<const Zone> zones_;
  bool steps_;
  std::size_t zone_ = 0, cell_ = 0;
  double ceiling_ = 1.0, start_ = NAN;  // of the next cell's average, and where its cubic starts
  std::vector<Cubic> block_;
};

class Curve {
 public:
  Curve(std::span<const Zone> zones, bool steps);

  [[nodiscard]] double end() const { return pieces_.back().end; }
  [[nodiscard]] double last_value() const { return pieces_.back().cubics.back()[3]; }

  /// These take a time from 0 to the end.
  [[nodiscard]] double value(double t) const;
  /// Minus the derivative.
  [[nodiscard]] double descent(double t) const;
  /// The area under the curve from t to the end.
  [[nodiscard]] double area_after(double t) const;
  /// The area between the curve and 1, from 0 to t.
  [[nodiscard]] double gap_before(double t) const;

  /// The first time at which the curve is at most `level`, or the end.
  [[nodiscard]] double first_at_most(double level) const;
  /// The integral of weight(t) times the curve up to `until`, for a weight that is smooth over
  /// lengths up to `smooth`.
  [[nodiscard]] double integrate(const std::function<double(double)>& weight, double until,
                                 double smooth) const;

 private:
  struct Piece {
    double start, end, step;
    std::vector<Cubic> cubics;
    std::vector<double>
        averages;  // areas follow these, which limiting may have moved the cubics off
    std::vector<double> after, before;  // the two areas, at the end and the start of each cell
  };
  struct Place {
    const Piece& piece;
    std::size_t cell;
    double u;
  };
  [[nodiscard]] Place locate(double t) const;

  std::vector<Piece> pieces_;
  bool steps_;
};

}  // namespace sojourn::detail
