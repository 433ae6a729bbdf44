#include "solvers/wiener_hopf/first_step.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "sojourn/convolution.hpp"
#include "solvers/wiener_hopf/survey.hpp"
#include "solvers/wiener_hopf/tabulated.hpp"

namespace sojourn::detail {
namespace {

// The cells of P(X - Y > t), for t >= 0.
std::vector<double> difference_tail(const std::vector<double>& tail, std::vector<double> pmf) {
  std::ranges::reverse(pmf);
  std::vector<double> sums = convolve(tail, pmf);
  sums.erase(sums.begin(), sums.begin() + std::ssize(pmf) - 1);
  return sums;
}

// The cells of the exact terms, as the zone's lattice has them.
std::vector<double> lattice_terms(const ExactTerms& exact, const Zone& zone, std::size_t points) {
  const auto cells_of = [&](const Term& x, const Term& y) {
    if (x.rest() == 0.0 || y.rest() == 0.0) return std::vector<double>(points);
    return difference_tail(x.tail(zone.step, points), y.pmf(zone.step, points));
  };
  std::vector<double> cells =
      cells_of({.law = exact.x.law, .atoms = {}}, {.law = exact.y.law, .atoms = {}});
  std::ranges::transform(cells, cells_of(exact.x, exact.y), cells.begin(), std::minus{});
  cells.resize(zone.cells.size());
  exact.kinks.add_cells(cells, zone.step);
  return cells;
}

}  // namespace

ExactTerms choose_exact_terms(const Walk& walk, Term service, Term interarrival, bool inner_zones) {
  const Law& gaps = *walk.interarrival.law;
  const double power = onset_power(gaps, walk.step);
  const bool kinked = power < 1.01 && gaps.support().low == 0 && evaluate(gaps, &Law::cdf, 0) == 0;
  if (walk.aligned && !(kinked && service.rest() == 0 && service.atoms.size() <= 4)) return {};
  ExactTerms exact{.x = std::move(service), .y = std::move(interarrival), .subtract = true};
  if (inner_zones) {
    for (Term* term : {&exact.x, &exact.y}) {
      *term = without_zero({.law = term->law, .atoms = large_atoms(term->atoms, 32)});
    }
  }
  exact.simplify();
  std::vector<Atom> atoms = large_atoms(without_zero(exact.x).atoms, 4);
  std::erase_if(atoms, [&](const Atom& atom) { return atom.mass < 1e-3 || atom.at < walk.step; });
  if (kinked && !atoms.empty()) {
    const double near = 1e-40 * walk.step;
    const double scale =
        near / std::pow(evaluate(gaps, &Law::cdf, near) * std::tgamma(1 + power), 1 / power);
    // Only the short gaps count, since longer ones might empty the queue on the way.
    const double shorter = std::min(scale, atoms.front().at / 2);
    exact.kinks = ServiceKinks(std::move(atoms), power, shorter, std::pow(shorter / scale, power));
  }
  return exact;
}

void remove_exact_terms(Table& table, const ExactTerms& exact, std::size_t zone,
                        std::size_t points) {
  table.whole = table.zones;
  std::vector<double>& cells = table.zones[zone].cells;
  const std::vector<double> rough = lattice_terms(exact, table.zones[zone], points);
  table.weight = 1 - fit_cubic(table.zones.front().cells, 0)[0];
  const double at_zero = exact.above_zero();
  for (int round = 0; round < 30 && zone == 0; ++round) {
    std::vector<double> first(4);
    for (std::size_t k = 0; k < first.size(); ++k) first[k] = cells[k] - (table.weight * rough[k]);
    const double moved = 1 - fit_cubic(first, 0)[0] - (table.weight * (1 + at_zero));
    table.weight += moved / (1 + at_zero - fit_cubic(rough, 0)[0]);
  }
  for (std::size_t k = 0; k < rough.size(); ++k) cells[k] -= table.weight * rough[k];
  for (auto& [step, near] : std::span(table.zones).first(zone)) {
    std::vector<double> middles(near.size());
    for (std::size_t k = 0; k < near.size(); ++k)
      middles[k] = (static_cast<double>(k) + 0.5) * step;
    const std::vector<double> terms = exact.tail(middles);
    table.cost += near.size() * (exact.x.atoms.size() + exact.y.atoms.size());
    for (std::size_t k = 0; k < near.size(); ++k) near[k] -= table.weight * terms[k];
  }
}

}  // namespace sojourn::detail
