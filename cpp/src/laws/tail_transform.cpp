#include "laws/tail_transform.hpp"

#include <algorithm>

#include "numerics/poll_scope.hpp"
#include "numerics/quadrature.hpp"

namespace sojourn::detail {

TailTransform::TailTransform(const TailIntegral& tail)
    : tail_(&tail), tree_(tail.panels_.size(), [this](std::size_t panel) { return leaf(panel); }) {
  for (const auto& panel : tail.panels_) {
    std::vector<double>& both = derivatives_.emplace_back(2 * panel.count);
    for (std::size_t n = 0; n < panel.count; ++n) {
      // The k-th derivative of T_n at 1 is the product over j < k of (n^2 - j^2) / (2 j + 1).
      double term = tail.pool_[panel.first + n];
      for (std::size_t k = 0; k <= n; ++k) {
        both[k] += (n + k) % 2 == 0 ? term : -term;
        both[panel.count + k] += term;
        term *= static_cast<double>((n * n) - (k * k)) / static_cast<double>((2 * k) + 1);
      }
    }
  }
}

/// A Gauss rule on each half of the panel, measured from the start of the table.
LaplaceTree::Leaf TailTransform::leaf(std::size_t panel) const {
  const auto& given = tail_->panels_[panel];
  LaplaceTree::Leaf made{given.from - tail_->start_, given.to - tail_->start_, {}};
  const double half = (made.to - made.from) / 2;
  const GaussRule& rule = gauss_rule();
  for (const double side : {0.0, 1.0}) {
    std::array<double, GaussRule::size> t{};
    for (std::size_t i = 0; i < t.size(); ++i) t[i] = side - 1 + rule.nodes[i];
    const auto heights = tail_->series_at(given, t);
    for (std::size_t i = 0; i < t.size(); ++i) {
      made.points.push_back({made.from + (half * (1 + t[i])), half * rule.weights[i] * heights[i]});
    }
  }
  return made;
}

std::complex<double> TailTransform::by_parts(std::size_t panel, std::complex<double> s) const {
  const auto& given = tail_->panels_[panel];
  const Points both = derivatives_[panel];
  const std::complex<double> inverse = 1.0 / s, step = inverse * (2 / (given.to - given.from));
  const auto at = [&](double x, Points derivatives) {
    return discount(s * (x - tail_->start_)).value * polynomial(derivatives, step);
  };
  return (at(given.from, both.first(given.count)) - at(given.to, both.last(given.count))) * inverse;
}

LaplaceValue TailTransform::operator()(std::complex<double> s) const {
  poll_caller();
  if (s == 0.0) return {1.0, 0.0};
  const auto long_leaf = [&](std::size_t panel) { return LaplaceValue{by_parts(panel, s), 0.0}; };
  std::complex<double> lost = s * tree_.sum(s, long_leaf).value;
  if (const PowerEnd& end = tail_->end_; end.height > 0) {
    // The power law past the table, in a form that is right for both small and large s.
    const double bend = std::max(0.0, -1 - end.exponent) / (tail_->stop_ - end.origin);
    lost += end.height * discount(s * (tail_->stop_ - tail_->start_)).value * s / (s + bend);
  }
  return product(discount(s * tail_->start_), {1.0 - lost, lost});
}

}  // namespace sojourn::detail
