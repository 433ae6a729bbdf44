// The Laplace transform of any law at complex points, from the table of its survival function.
#pragma once

#include "laws/laplace_tree.hpp"
#include "laws/tail_integral.hpp"

namespace sojourn::detail {

/// Each panel's polynomial is integrated against exp(-s x) exactly, so the cost does not grow
/// however fast that factor turns.
class TailTransform {
 public:
  /// `tail` must outlive this.
  explicit TailTransform(const TailIntegral& tail);

  [[nodiscard]] LaplaceValue operator()(std::complex<double> s) const;

 private:
  [[nodiscard]] LaplaceTree::Leaf leaf(std::size_t panel) const;
  [[nodiscard]] std::complex<double> by_parts(std::size_t panel, std::complex<double> s) const;

  const TailIntegral* tail_;
  LaplaceTree tree_;
  /// For each panel, every derivative of its series at the start, then every one at the end.
  std::vector<std::vector<double>> derivatives_;
};

}  // namespace sojourn::detail
