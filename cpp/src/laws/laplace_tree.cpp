#include "laws/laplace_tree.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::detail {

LaplaceValue discount(std::complex<double> z) {
  if (z.real() > 746 || !std::isfinite(z.imag())) return {0.0, 1.0};
  const double size = std::exp(-z.real());
  const double sine = std::sin(z.imag() / 2), cosine = std::cos(z.imag() / 2);
  const double turned = 2 * size * sine * sine, across = 2 * size * sine * cosine;
  const double lost = z.real() > 0.5 ? 1 - size : -std::expm1(-z.real());
  return {{size - turned, -across}, {lost + turned, across}};
}

std::complex<double> polynomial(Points coefficients, std::complex<double> z) {
  // Even and odd powers apart: two short chains of products run side by side.
  const std::complex<double> square = z * z;
  std::size_t k = coefficients.size();
  std::complex<double> even = k % 2 == 1 ? coefficients[--k] : 0.0, odd;
  for (; k > 0; k -= 2) {
    odd = (odd * square) + coefficients[k - 1];
    even = (even * square) + coefficients[k - 2];
  }
  return even + (z * odd);
}

double LaplaceTree::Group::position(double x) const {
  return to > from ? ((x - from) - (to - x)) / (to - from) : 0.0;
}

void LaplaceTree::Group::include(const Group& part) {
  const double shift = position(part.from + part.half());
  const double scale = to > from ? part.half() / half() : 0.0;
  std::array<double, terms> powers{1.0};
  for (std::size_t k = 1; k < terms; ++k)
    powers[k] = powers[k - 1] * shift / static_cast<double>(k);
  double factor = 1.0;
  for (std::size_t j = 0; j < terms && factor > 1e-20; ++j) {
    for (std::size_t k = j; k < terms; ++k) moments[k] += factor * part.moments[j] * powers[k - j];
    factor *= scale;
  }
}

LaplaceTree::LaplaceTree(std::size_t leaves, const std::function<Leaf(std::size_t)>& leaf)
    : levels_(1) {
  for (std::size_t i = 0; i < leaves; ++i) {
    const Leaf given = leaf(i);
    Group group{given.from, given.to};
    for (auto [at, term] : given.points) {
      const double t = group.position(at);
      for (double& moment : group.moments) {
        moment += term;
        term *= t;
      }
    }
    double factorial = 1.0;
    for (std::size_t k = 2; k < terms; ++k) group.moments[k] /= factorial *= static_cast<double>(k);
    levels_[0].push_back(group);
  }
  while (levels_.back().size() > 1) {
    const std::vector<Group>& parts = levels_.back();
    std::vector<Group> joined;
    for (std::size_t i = 0; i < parts.size(); i += 2) {
      const std::size_t last = std::min(i + 1, parts.size() - 1);
      joined.push_back({parts[i].from, parts[last].to});
      for (std::size_t j = i; j <= last; ++j) joined.back().include(parts[j]);
    }
    levels_.push_back(std::move(joined));
  }
}

LaplaceValue LaplaceTree::sum(std::complex<double> s, const LongLeaf& long_leaf) const {
  LaplaceValue total;
  const double size = std::abs(s);
  const auto visit = [&](const auto& self, std::size_t level, std::size_t i) -> void {
    if (i >= levels_[level].size()) return;
    const Group& group = levels_[level][i];
    const double weight = group.moments[0];
    if (s.real() * group.from > 40) {
      total.complement += weight;
    } else if (size * group.half() <= reach) {
      const std::complex<double> z = -s * group.half();
      const std::complex<double> rest = z * polynomial(Points(group.moments).subspan(1), z);
      const LaplaceValue centre = discount(s * (group.from + group.half()));
      total.value += centre.value * (weight + rest);
      total.complement += (weight * centre.complement) - (centre.value * rest);
    } else if (level == 0) {
      add(total, 1.0, long_leaf(i));
    } else {
      self(self, level - 1, 2 * i);
      self(self, level - 1, (2 * i) + 1);
    }
  };
  visit(visit, levels_.size() - 1, 0);
  return total;
}

}  // namespace sojourn::detail
