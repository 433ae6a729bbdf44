#include "solvers/wiener_hopf/service_kinks.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "numerics/lattice.hpp"
#include "sojourn/convolution.hpp"
#include "solvers/wiener_hopf/atoms.hpp"
#include "solvers/wiener_hopf/tabulated.hpp"

namespace sojourn::detail {
namespace {

// Past a power of 2, the lattice copes.
int most_gaps(double shape) { return static_cast<int>(std::min(std::ceil(2.1 / shape) - 1, 16.0)); }

}  // namespace

ServiceKinks ServiceKinks::of(std::vector<Atom> atoms, const Law& gaps, double power, double size) {
  const double near = 1e-40 * size;
  const double matching =
      near / std::pow(evaluate(gaps, &Law::cdf, near) * std::tgamma(1 + power), 1 / power);
  // Only the short gaps count, since longer ones might empty the queue on the way.
  const double longest = std::min(matching, atoms.front().at / 2);
  std::vector<double> x(192);
  for (double next = 32; double& point : x) point = std::exchange(next, next / std::numbers::sqrt2);
  const std::vector<double> model = evaluate(Gamma::with_shape_scale(power, 1), &Law::cdf, x);
  for (double& point : x) point *= longest;
  const std::vector<double> actual = evaluate(gaps, &Law::cdf, x);
  // The terms must be a part of the wait's law, or what is left for the lattice would rise. So the
  // scale is halved until the gamma law has hardly more probability anywhere than the gaps have.
  const double allowed = std::pow(1.2, 1.0 / std::max(most_gaps(power), 1));
  for (std::size_t down = 0; 2 * down < x.size(); down += 2) {
    const double scale = x[down] / 32, share = std::pow(scale / matching, power);
    bool within = true;
    for (std::size_t i = down; i + 1 < x.size(); ++i) {
      const double taken = share * (model[i - down] - model[i - down + 1]);
      within = within && taken <= (allowed * (actual[i] - actual[i + 1])) + 1e-10;
    }
    if (within) return {std::move(atoms), power, scale, share};
  }
  return {};
}

ServiceKinks::ServiceKinks(std::vector<Atom> atoms, double shape, double scale, double share)
    : atoms_(std::move(atoms)), shape_(shape), scale_(scale), share_(share) {
  std::vector<Atom> services = atoms_;
  for (int k = 2; !atoms_.empty() && k <= most_gaps(shape); ++k) {
    services = combined_atoms(services, atoms_, 1.0);
    for (Atom& atom : services) atom.mass *= k == 2 ? share * share : share;
    kinks_.push_back({.gaps = Gamma::with_shape_scale(k * shape, scale), .services = services});
  }
}

double ServiceKinks::tail(double t) const {
  double total = 0.0;
  for (const auto& [gaps, services] : kinks_) {
    for (const auto [at, mass] : services) {
      const double room = at - t - (kTie * (at + t));
      if (room > 0.0) total += mass * evaluate(gaps, &Law::cdf, room);
    }
  }
  return total;
}

double ServiceKinks::density(double t) const {
  double total = 0.0;
  for (const auto& [gaps, services] : kinks_) {
    for (const auto [at, mass] : services) {
      const double room = at - t;
      double value = 0.0;
      if (room > 0.0) gaps.density({&room, 1}, {&value, 1});
      total += mass * value;
    }
  }
  return total;
}

void ServiceKinks::add_cells(std::vector<double>& cells, double step) const {
  if (kinks_.empty()) return;
  std::vector<double> service(static_cast<std::size_t>(atoms_.back().at / step) + 2);
  for (const auto [at, mass] : atoms_) {
    const auto below = static_cast<std::size_t>(at / step);
    const double share = (at / step) - static_cast<double>(below);
    service[below] += mass * (1 - share);
    service[below + 1] += mass * share;
  }
  const std::size_t points = (kinks_.size() + 1) * service.size();
  std::vector<double> gap = lattice_pmf(Gamma::with_shape_scale(shape_, scale_), step, points);
  gap.pop_back();
  for (double& mass : gap) mass *= share_;
  // The steps of the walk, from the longest downwards, and then their sums.
  std::ranges::reverse(service);
  std::vector<double> falls = convolve(service, gap);
  falls.resize(points);
  std::vector<double> sums = falls;
  for (std::size_t k = 2; k < kinks_.size() + 2; ++k) {
    sums = convolve(sums, falls);
    sums.resize(points);
    const std::size_t top = k * (service.size() - 1);
    double above = 0.0;
    for (std::size_t j = 0; j < top; ++j) {
      above += sums[j];
      if (top - j - 1 < cells.size()) cells[top - j - 1] += above;
    }
  }
}

}  // namespace sojourn::detail
