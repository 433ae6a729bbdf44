// The part of P(X + Y > t), or of P(X - Y > t), in which X or Y falls on one of its larger atoms.
// It holds the sharpest jumps and kinks, so it is summed exactly and kept off the lattice.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "sojourn/laws.hpp"
#include "solvers/wiener_hopf/atoms.hpp"
#include "solvers/wiener_hopf/service_kinks.hpp"

namespace sojourn::detail {

/// A law, and those of its atoms that are taken exactly, ascending.
struct Term {
  FullLawPtr law;
  std::vector<Atom> atoms;

  /// The probability that is left for the lattice.
  [[nodiscard]] double rest() const;
  /// The lattice tail, and the lattice masses on as many points, without the atoms.
  [[nodiscard]] std::vector<double> tail(double step, std::size_t cells) const;
  [[nodiscard]] std::vector<double> pmf(double step, std::size_t cells) const;
  /// The masses of that part which is at most `longest`.
  [[nodiscard]] std::vector<double> pmf_up_to(double longest, double step) const;
};

struct ExactTerms {
  Term x;
  Term y;
  bool subtract = false;
  ServiceKinks kinks{};
  /// In a difference, Y up to this is taken exactly off the atoms too (density_term.hpp).
  double integrated = 0.0;

  [[nodiscard]] bool empty() const { return x.atoms.empty() && y.atoms.empty() && integrated == 0; }
  /// When one law is all atoms, those alone make every term exact; this drops the other's.
  void simplify();
  /// At finite times, 0 or more.
  [[nodiscard]] std::vector<double> tail(Points times) const;
  [[nodiscard]] std::vector<double> density(Points times) const;
  [[nodiscard]] double above_zero() const { return tail(std::array{0.0}).front(); }
};

}  // namespace sojourn::detail
