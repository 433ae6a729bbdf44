#include "wiener_hopf/echoes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lattice.hpp"
#include "sojourn/convolution.hpp"
#include "wiener_hopf/atoms.hpp"
#include "wiener_hopf/tabulated.hpp"

namespace sojourn::detail {

Echoes::Echoes(std::vector<Atom> atoms, double shape, double scale, double length)
    : atoms_(std::move(atoms)), shape_(shape), scale_(scale), length_(length) {
  // From a power of 1.5 on, the lattice copes.
  constexpr int kMost = 16;
  std::vector<Atom> services = atoms_;
  for (int k = 2; k <= kMost && k * shape < 1.5 && !atoms_.empty(); ++k) {
    services = combined_atoms(services, atoms_, 1.0);
    echoes_.push_back({.gaps = Gamma::with_shape_scale(k * shape, scale), .services = services});
  }
}

double Echoes::tail(double t) const {
  double total = 0.0;
  for (const auto& [gaps, services] : echoes_) {
    for (const auto [at, mass] : services) {
      const double room = at - t - (kTie * (at + t));
      if (room > 0.0) total += mass * value_at(gaps, &Law::cdf, std::min(room, length_));
    }
  }
  return total;
}

double Echoes::density(double t) const {
  double total = 0.0;
  for (const auto& [gaps, services] : echoes_) {
    for (const auto [at, mass] : services) {
      const double room = at - t;
      double value = 0.0;
      if (room > 0.0 && room < length_) gaps.density({&room, 1}, {&value, 1});
      total += mass * value;
    }
  }
  return total;
}

void Echoes::add_cells(std::vector<double>& cells, double step) const {
  if (echoes_.empty()) return;
  const auto points = static_cast<std::size_t>(std::llround(length_ / step));
  std::vector<double> gap = lattice_pmf(Gamma::with_shape_scale(shape_, scale_), step, points + 1);
  std::vector<double> service(static_cast<std::size_t>(atoms_.back().at / step) + 2);
  for (const auto [at, mass] : atoms_) {
    const auto below = static_cast<std::size_t>(at / step);
    const double share = (at / step) - static_cast<double>(below);
    service[below] += mass * (1 - share);
    service[below + 1] += mass * share;
  }
  std::vector<double> gaps = gap;
  std::vector<double> services = service;
  for (std::size_t k = 0; k < echoes_.size(); ++k) {
    gaps = convolve(gaps, gap);
    gaps.resize(points + 1);
    services = convolve(services, service);
    std::vector<double> counted(gaps.rbegin(), gaps.rend());
    counted.front() /= 2;
    // Entry j is the mass at j - points steps.
    const std::vector<double> pmf = convolve(services, counted);
    double above = 0.0;
    for (std::size_t j = pmf.size(); j-- > points + 1;) {
      above += pmf[j];
      if (j - points - 1 < cells.size()) cells[j - points - 1] += above;
    }
  }
}

}  // namespace sojourn::detail
