// Where gaps can be very short and service has an atom s, the wait's cdf is rough just before s,
// 2s, 3s and so on: k services of length s, with k very short gaps between them. If the gaps'
// density is infinite at 0 it is even vertical there, which no lattice can follow. The first of
// these is one of the exact terms, and here are the rest. Near 0 the gaps are like a gamma law,
// whose sums are known.
#pragma once

#include <cstddef>
#include <vector>

#include "laws/families.hpp"

namespace sojourn::detail {

class ServiceKinks {
 public:
  ServiceKinks() = default;
  /// A `share` of the gaps is taken as Gamma(shape, scale).
  ServiceKinks(std::vector<Atom> atoms, double shape, double scale, double share);
  /// For gaps whose cdf starts as this power, far below the time `size`.
  static ServiceKinks of(std::vector<Atom> atoms, const Law& gaps, double power, double size);

  [[nodiscard]] const std::vector<Atom>& atoms() const { return atoms_; }
  /// The shape, the scale and the share.
  [[nodiscard]] std::vector<double> parameters() const { return {shape_, scale_, share_}; }

  [[nodiscard]] double tail(double t) const;
  [[nodiscard]] double density(double t) const;
  /// Adds the tail as a lattice has it.
  void add_cells(std::vector<double>& cells, double step) const;

 private:
  struct Kink {
    Gamma gaps;
    std::vector<Atom> services;
  };

  std::vector<Atom> atoms_;
  double shape_ = 0.0, scale_ = 0.0, share_ = 0.0;
  std::vector<Kink> kinks_;
};

}  // namespace sojourn::detail
