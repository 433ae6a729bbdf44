// Where gaps have an infinite density at 0 and service has an atom s, the wait's cdf is vertical
// just before s, 2s, 3s and so on: k services of length s, with k very short gaps between them.
// No lattice can follow that. The first is one of the exact terms; these are the rest. Near 0 the
// gaps are like a gamma law, whose sums are known.
#pragma once

#include <cstddef>
#include <vector>

#include "laws/kinds.hpp"

namespace sojourn::detail {

class Echoes {
 public:
  Echoes() = default;
  /// Gaps are taken as Gamma(shape, scale), and their sums count only up to `length`.
  Echoes(std::vector<Atom> atoms, double shape, double scale, double length);

  [[nodiscard]] const std::vector<Atom>& atoms() const { return atoms_; }
  /// The shape, the scale and the length.
  [[nodiscard]] std::vector<double> parameters() const { return {shape_, scale_, length_}; }

  [[nodiscard]] double tail(double t) const;
  [[nodiscard]] double density(double t) const;
  /// Adds the tail as a lattice has it. The step must divide the length.
  void add_cells(std::vector<double>& cells, double step) const;

 private:
  struct Echo {
    Gamma gaps;
    std::vector<Atom> services;
  };

  std::vector<Atom> atoms_;
  double shape_ = 0.0, scale_ = 0.0, length_ = 0.0;
  std::vector<Echo> echoes_;
};

}  // namespace sojourn::detail
