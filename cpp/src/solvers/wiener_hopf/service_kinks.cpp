#include "solvers/wiener_hopf/service_kinks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/lattice.hpp"
#include "sojourn/convolution.hpp"
#include "solvers/wiener_hopf/atoms.hpp"
#include "solvers/wiener_hopf/tabulated.hpp"

namespace sojourn::detail {

ServiceKinks::ServiceKinks(std::vector<Atom> atoms, double shape, double scale, double share)
    : atoms_(std::move(atoms)), shape_(shape), scale_(scale), share_(share) {
  // Past a power of 2, the lattice copes.
  constexpr int kMost = 16;
  std::vector<Atom> services = atoms_;
  for (int k = 2; k <= kMost && k * shape < 2.1 && !atoms_.empty(); ++k) {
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
