// The wait from a series of ever coarser lattices.
#include <algorithm>
#include <cmath>

#include "numerics/lattice.hpp"
#include "solvers/wiener_hopf/bands.hpp"
#include "solvers/wiener_hopf/curve.hpp"
#include "solvers/wiener_hopf/first_step.hpp"
#include "solvers/wiener_hopf/horizon.hpp"
#include "solvers/wiener_hopf/tabulated.hpp"
#include "solvers/wiener_hopf/walk.hpp"

namespace sojourn::detail {
namespace {

// The first band has all the detail of services up to this many steps per point of its grid.
constexpr double kUntapered = 0.17;

// Long enough for the first band to hold the larger atoms of the service, within reason.
std::size_t length_for_atoms(const Walk& walk) {
  std::size_t length = kShortestBand;
  for (const auto [at, mass] : walk.service.atoms) {
    const double needed = at / finest_step(walk) / kUntapered;
    while (mass > 1e-3 && needed <= 16 * kShortestBand && static_cast<double>(length) < needed) {
      length *= 2;
    }
  }
  return length;
}

// The lag at which the asymptote meets the table's end. Scaling it to fit instead would carry the
// mismatch out to infinity, where the higher moments have much of their weight.
double matching_lag(const Table& table, const Walk& walk) {
  const Curve curve(table.whole_tail(), false);
  const double wanted = curve.last_value() * walk.drift;
  double lag = 0.0;
  double move = curve.end() / 4;
  for (int halving = 0; halving < 40; ++halving, move /= 2) {
    lag += evaluate(*walk.service.law, &Law::stop_loss, curve.end() - lag) < wanted ? move : -move;
  }
  return lag;
}

// Ends the table where the tail sinks towards the rounding errors, and says how it goes on.
void end_tail(Table& table, const Walk& walk, double tol) {
  std::vector<Zone>& zones = table.whole_tail();
  const double floor = std::clamp(1e-3 * tol, 1e-11, 1e-9) * zones.front().cells.front();
  for (std::size_t z = 0; z < zones.size(); ++z) {
    std::vector<double>& cells = zones[z].cells;
    const auto low =
        std::find_if(cells.begin() + static_cast<std::ptrdiff_t>(first_cell(zones, z)) + 4,
                     cells.end(), [&](double value) { return value < floor; });
    if (low == cells.end()) continue;
    cells.erase(low, cells.end());
    zones.resize(z + 1);
  }
  const auto& [step, cells] = zones.back();
  table.zones.resize(zones.size());
  table.zones.back().cells.resize(cells.size());
  const double asymptote =
      evaluate(*walk.service.law, &Law::stop_loss, table.zones.back().end()) / walk.drift;
  if (asymptote > 0.1 * cells.back()) {
    table.lag = matching_lag(table, walk);
    return;
  }
  const std::size_t back = (cells.size() / 8) + 1;
  const double fall = std::log(cells[cells.size() - 1 - back] / cells.back());
  table.beyond = Beyond::kExponential;
  table.decay = (fall > 0.0 ? fall : 1.0) / (step * static_cast<double>(back));
}

}  // namespace

Tabulation tabulate_long(const Walk& walk, const Goal& goal) {
  const Law& gaps = *walk.interarrival.law;
  const Law& work = *walk.service.law;
  const auto bands_for = [&](std::size_t length, std::size_t split, const Horizon& horizon) {
    Bands bands = banded_jumps(gaps, work, finest_step(walk) / static_cast<double>(split),
                               length * split, horizon.zones + horizon.spare, goal.poll);
    bands.zones.resize(horizon.zones);
    return bands;
  };
  const auto first_zone = [&](std::size_t length) {
    return finest_step(walk) * static_cast<double>(length) / 4;
  };
  const std::size_t inner_zones = walk.inner_zones(walk.step, goal.tol);
  // Nearly regular arrivals ring on for many gaps, and need longer grids.
  std::size_t length = length_for_atoms(walk);
  Horizon horizon = find_horizon(walk, first_zone(length), goal.tol);
  Bands first = bands_for(length, 1, horizon);
  const double quiet = goal.tol / 20 * std::clamp(walk.overrun.least_mean / work.mean(), 1e-4, 1.0);
  while (first.leak > quiet && 32 * length * horizon.grids() <= kMostPoints) {
    length *= 2;
    horizon = find_horizon(walk, first_zone(length), goal.tol);
    first = bands_for(length, 1, horizon);
  }
  // The horizon is a guess, and an exponential part of the tail can outlast it.
  if (is_too_near(horizon, first.zones, walk, goal.tol)) {
    horizon = find_horizon(walk, first_zone(length), goal.tol, horizon.zones + 1);
    first = bands_for(length, 1, horizon);
  }

  const auto near = [&](Term term, double least_mass) {
    std::erase_if(term.atoms, [&](const Atom& atom) {
      return atom.at > kUntapered * static_cast<double>(length) * finest_step(walk) ||
             atom.mass < least_mass;
    });
    return term;
  };
  // The gaps' atoms matter only where they meet something other than the service's own.
  const double least_gap = walk.service.rest() == 0 ? HUGE_VAL : 2.5e-4;
  const ExactTerms exact = choose_exact_terms(walk, near(walk.service, 0.0),
                                              near(walk.interarrival, least_gap), inner_zones > 0);
  const double gap =
      std::max(exact.integrated, exact.y.atoms.empty() ? 0 : exact.y.atoms.back().at);
  const std::size_t points =
      (length / 4) + static_cast<std::size_t>(std::ceil(gap / finest_step(walk))) + 1;

  const auto sample = [&](std::size_t split) {
    Bands bands = split == 1 ? std::move(first) : bands_for(length, split, horizon);
    add_inner_zones(bands.zones, gaps, work, inner_zones, split);
    gather_jumps(bands.zones);
    const JumpSums sums = sum_jumps(bands.zones.back(), walk, horizon);
    const double mean = std::max(sums.mean - horizon.noise, walk.overrun.least_mean);
    Table table{
        .zones = {},
        .whole = {},
        .mean = sums.mean,
        .beyond = Beyond::kStopLoss,
        .error = bands.leak + std::max(horizon.error, 2 * sums.lost_rate),
        .mean_error = bands.leak + std::max(horizon.mean_error, 2 * sums.lost_mean / mean) +
                      (horizon.noise / mean),
        .cost = split * ((length * horizon.grids() / 2) + (4 * kInnerPoints * inner_zones))};
    for (const JumpZone& zone : bands.zones) table.zones.push_back(wait_cells(zone, sums.rate));
    if (!exact.empty()) remove_exact_terms(table, exact, inner_zones, points * split);
    return table;
  };
  Table table = refine(sample, walk.orders, goal);
  end_tail(table, walk, goal.tol);
  return {.table = std::move(table), .exact = exact};
}

}  // namespace sojourn::detail
