// The wait from a single lattice that spans both laws.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "ladder.hpp"
#include "lattice.hpp"
#include "sojourn/convolution.hpp"
#include "wiener_hopf/jump_zones.hpp"
#include "wiener_hopf/survey.hpp"
#include "wiener_hopf/tabulated.hpp"
#include "wiener_hopf/walk.hpp"

namespace sojourn::detail {
namespace {

Table table_of(LatticeMaximum maximum, double step, std::size_t cost) {
  Table table{.zones = {{.step = step, .cells = std::move(maximum.tail)}},
              .whole = {},
              .mean = maximum.mean * step,
              .decay = maximum.decay / step,
              .error = maximum.error,
              .mean_error = maximum.error,
              .cost = cost};
  std::vector<double>& cells = table.zones.front().cells;
  while (cells.size() < 4) cells.push_back(cells.back() * std::exp(-maximum.decay));
  return table;
}

// Mends the smallest jumps with those of finer zones, and gives those zones.
std::vector<JumpZone> look_closer(const Walk& walk, Jumps& jumps, std::size_t inner_zones,
                                  std::size_t split) {
  const double step = walk.step / static_cast<double>(split);
  std::vector<JumpZone> zones{{.step = step, .cells = std::vector<double>(kInnerSupport * split)}};
  const std::size_t count = zones.front().cells.size();
  if (jumps.rates.size() < count) {
    jumps.rates.resize(count);
    jumps.length = std::max(jumps.length, 4 * count);
  }
  const auto geometric = [&](std::size_t k) {
    const auto size = static_cast<double>(k);
    return jumps.geometric ? std::exp(-jumps.decay * size) / size : 0.0;
  };
  for (std::size_t k = 1; k < count; ++k) zones.front().cells[k] = jumps.rates[k] + geometric(k);
  add_inner_zones(zones, *walk.interarrival.law, *walk.service.law, inner_zones, split);
  gather_jumps(zones);
  for (std::size_t k = 1; k < count; ++k) jumps.rates[k] = zones.back().cells[k] - geometric(k);
  return zones;
}

// The cells of P(X - Y > t), for t >= 0.
std::vector<double> difference_tail(const std::vector<double>& tail, std::vector<double> pmf) {
  std::ranges::reverse(pmf);
  std::vector<double> sums = convolve(tail, pmf);
  sums.erase(sums.begin(), sums.begin() + std::ssize(pmf) - 1);
  return sums;
}

// The exact terms that are worth their cost.
ExactTerms choose_exact_terms(const Walk& walk, bool inner_zones) {
  if (walk.aligned) return {};
  ExactTerms exact{.x = walk.service, .y = walk.interarrival, .subtract = true};
  if (inner_zones) {
    for (Term* term : {&exact.x, &exact.y}) {
      *term = without_zero({.law = term->law, .atoms = large_atoms(term->atoms, 64)});
    }
  }
  exact.simplify();
  const Law& gaps = *walk.interarrival.law;
  const double power = fractional_power(gaps, walk.step).value_or(1.0);
  std::vector<Atom> atoms = large_atoms(without_zero(exact.x).atoms, 4);
  std::erase_if(atoms, [&](const Atom& atom) { return atom.mass < 1e-3 || atom.at < walk.step; });
  if (power < 1 && !atoms.empty() && gaps.support().low == 0 && value_at(gaps, &Law::cdf, 0) == 0) {
    const double near = 1e-40 * walk.step;
    const double scale =
        near / std::pow(value_at(gaps, &Law::cdf, near) * std::tgamma(1 + power), 1 / power);
    // Longer runs of gaps might empty the queue on the way.
    const double length = walk.step * std::max(1.0, std::floor(atoms.front().at / walk.step / 2));
    exact.echoes = Echoes(std::move(atoms), power, scale, length);
  }
  return exact;
}

// The cells of the exact terms, as the last zone's lattice has them.
std::vector<double> lattice_terms(const ExactTerms& exact, const Zone& zone, std::size_t points) {
  const auto cells_of = [&](const Term& x, const Term& y) {
    if (x.rest() == 0.0 || y.rest() == 0.0) return std::vector<double>(points);
    return difference_tail(x.tail(zone.step, points), y.pmf(zone.step, points));
  };
  std::vector<double> cells =
      cells_of({.law = exact.x.law, .atoms = {}}, {.law = exact.y.law, .atoms = {}});
  std::ranges::transform(cells, cells_of(exact.x, exact.y), cells.begin(), std::minus{});
  cells.resize(zone.cells.size());
  exact.echoes.add_cells(cells, zone.step);
  return cells;
}

// One who did not wait leaves the next a wait of max(service - gap, 0). That part is the roughest,
// and P(W = 0) is its weight.
void remove_exact_terms(Table& table, const ExactTerms& exact, std::size_t points) {
  table.whole = table.zones;
  std::vector<double>& cells = table.zones.back().cells;
  const std::vector<double> rough = lattice_terms(exact, table.zones.back(), points);
  table.weight = 1 - fit_cubic(table.zones.front().cells, 0)[0];
  const double at_zero = exact.tail(0.0);
  for (int round = 0; round < 30 && table.zones.size() == 1; ++round) {
    std::vector<double> first(4);
    for (std::size_t k = 0; k < first.size(); ++k) first[k] = cells[k] - (table.weight * rough[k]);
    const double moved = 1 - fit_cubic(first, 0)[0] - (table.weight * (1 + at_zero));
    table.weight += moved / (1 + at_zero - fit_cubic(rough, 0)[0]);
  }
  for (std::size_t k = 0; k < rough.size(); ++k) cells[k] -= table.weight * rough[k];
  for (auto& [step, near] : std::span(table.zones).first(table.zones.size() - 1)) {
    for (std::size_t k = 0; k < near.size(); ++k) {
      near[k] -= table.weight * exact.tail((static_cast<double>(k) + 0.5) * step);
    }
  }
}

}  // namespace

Tabulation tabulate_exactly(const Walk& walk, double longest_gap, const Goal& goal) {
  const double unit = walk.unit.value();
  const auto pmf = [&](const std::vector<Atom>& atoms, double longest) {
    const double last = std::ceil(std::min(longest, atoms.back().at) / unit);
    std::vector<double> masses(static_cast<std::size_t>(last) + 1);
    for (const Atom& atom : atoms) {
      masses[static_cast<std::size_t>(std::min(std::round(atom.at / unit), last))] += atom.mass;
    }
    return masses;
  };
  const Jumps jumps = spitzer_jumps(pmf(walk.service_atoms, walk.longest_service),
                                    pmf(walk.interarrival_atoms, longest_gap), {.poll = goal.poll});
  Table table = table_of(lattice_maximum(jumps), unit, jumps.length);
  table.steps = true;
  return {.table = std::move(table), .exact = {}};
}

Tabulation tabulate_short(const Walk& walk, double longest_gap, const Goal& goal) {
  const std::size_t inner_zones = walk.inner_zones(walk.step, goal.tol);
  const ExactTerms exact = choose_exact_terms(walk, inner_zones > 0);
  const auto rises = static_cast<std::size_t>(std::ceil(walk.longest_service / walk.step)) + 1;
  const auto falls = static_cast<std::size_t>(std::ceil(longest_gap / walk.step)) + 1;

  LadderOptions options{.precision = std::clamp(1e-4 * goal.tol, 1e-14, 1e-10),
                        .most_length = kMostPoints,
                        .poll = goal.poll};
  const auto sample = [&](std::size_t split) {
    const double step = walk.step / static_cast<double>(split);
    Jumps jumps = spitzer_jumps(lattice_pmf(*walk.service.law, step, rises * split),
                                lattice_pmf(*walk.interarrival.law, step, falls * split), options);
    options.length = 2 * jumps.length;
    std::vector<JumpZone> inner;
    if (inner_zones > 0) inner = look_closer(walk, jumps, inner_zones, split);
    const LatticeMaximum maximum = lattice_maximum(jumps);
    const std::size_t cost = std::max(
        {jumps.length, rises * split, falls * split, 4 * kInnerPoints * split * inner_zones});
    Table table = table_of(maximum, step, cost);
    if (!inner.empty()) {
      std::vector<double>& cells = table.zones.front().cells;
      while (cells.size() < kInnerSupport * split)
        cells.push_back(cells.back() * std::exp(-maximum.decay));
      const double total =
          inner.back().cells.front() +
          (cells.front() < 0.5 ? -std::log1p(-cells.front()) : -std::log(maximum.at_zero));
      for (std::size_t z = inner.size() - 1; z-- > 0;) {
        table.zones.insert(table.zones.begin(), wait_cells(inner[z], total));
      }
    }
    if (!exact.empty()) remove_exact_terms(table, exact, rises * split);
    return table;
  };
  return {.table = refine(sample, walk.orders, goal), .exact = exact};
}

}  // namespace sojourn::detail
