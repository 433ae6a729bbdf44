// Sums of weight * exp(-s x) over many points, at complex s.
#pragma once

#include <array>
#include <complex>
#include <functional>
#include <vector>

#include "sojourn/laws.hpp"

namespace sojourn::detail {

/// exp(-z) and 1 - exp(-z), each accurate relative to its size.
LaplaceValue discount(std::complex<double> z);

/// The transform of the sum of two independent times.
inline LaplaceValue product(LaplaceValue a, LaplaceValue b) {
  return {a.value * b.value, a.complement + (a.value * b.complement)};
}

inline void add(LaplaceValue& sum, double weight, LaplaceValue term) {
  sum.value += weight * term.value;
  sum.complement += weight * term.complement;
}

/// The polynomial with these coefficients, lowest first.
std::complex<double> polynomial(Points coefficients, std::complex<double> z);

/// Weights on x >= 0, in leaves that are joined pair by pair. Each group keeps its moments, so one
/// Taylor series sums any group that is short beside 1 / |s|, however many points it holds.
class LaplaceTree {
 public:
  /// A group is short if |s| times half its length is at most this.
  static constexpr double reach = 4.5;

  struct Leaf {
    double from, to;
    std::vector<Atom> points;
  };
  /// Sums a leaf that is not short.
  using LongLeaf = std::function<LaplaceValue(std::size_t leaf)>;

  /// The leaves ascend and do not overlap.
  LaplaceTree(std::size_t leaves, const std::function<Leaf(std::size_t)>& leaf);

  /// The sums of weight * exp(-s x) and of weight * (1 - exp(-s x)).
  [[nodiscard]] LaplaceValue sum(std::complex<double> s, const LongLeaf& long_leaf) const;

 private:
  static constexpr std::size_t terms = 34;
  struct Group {
    double from, to;
    /// The sums of weight * t^k / k!, where t runs from -1 to 1 across the group.
    std::array<double, terms> moments{};
    [[nodiscard]] double half() const { return (to - from) / 2; }
    [[nodiscard]] double position(double x) const;
    void include(const Group& part);
  };

  std::vector<std::vector<Group>> levels_;  // the leaves first
};

}  // namespace sojourn::detail
