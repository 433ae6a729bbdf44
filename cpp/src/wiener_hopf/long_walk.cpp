// The wait from a series of ever coarser lattices.
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "lattice.hpp"
#include "wiener_hopf/bands.hpp"
#include "wiener_hopf/curve.hpp"
#include "wiener_hopf/first_step.hpp"
#include "wiener_hopf/tabulated.hpp"
#include "wiener_hopf/walk.hpp"

namespace sojourn::detail {
namespace {

constexpr std::size_t kMostZones = 128;

// A finer start costs only one more band, and spares whole rounds of refinement.
double finest_step(const Walk& walk) { return walk.step / kBandRatio; }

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

// Far out, the jumps have the density P(service > x) / drift: the wait is long only because one
// service was. This is where the zones hand over to that asymptote.
struct Horizon {
  std::size_t zones = 1;
  double time = 0.0;
  double error = 0.0;
  double mean_error = 0.0;
};

// The asymptote is closer still if it is taken this much later, by the renewal theorem.
double asymptote_shift(const Walk& walk) {
  const Law& gaps = *walk.interarrival.law;
  const double variance = gaps.variance() + walk.service.law->variance();
  return std::isinf(variance) ? 0.0 : gaps.mean() - ((walk.drift + (variance / walk.drift)) / 2);
}

Horizon find_horizon(const Walk& walk, std::size_t length, double tol) {
  const Law& gaps = *walk.interarrival.law;
  const Law& work = *walk.service.law;
  const bool finite_mean = std::isfinite(work.variance());
  const auto excess = [&](double time) {
    return (evaluate(gaps, &Law::stop_loss, time) + evaluate(work, &Law::stop_loss, time)) /
           walk.drift;
  };
  Horizon horizon{.time = finest_step(walk) * static_cast<double>(length) / 4};
  // A time of the order of a typical wait, and of the lag in the asymptote: Kingman's bound, from
  // the second moments up to the horizon.
  double typical = 0.0;
  double reached = 0.0;
  for (double next = finest_step(walk);; ++horizon.zones, horizon.time *= kBandRatio) {
    for (; reached < horizon.time; reached = std::exchange(next, 2 * next)) {
      typical += (next - reached) * excess((reached + next) / 2);
    }
    const double from = 0.55 * horizon.time;
    const double rate = evaluate(work, &Law::stop_loss, from) / walk.drift;
    const double unseen = evaluate(gaps, &Law::stop_loss, from) / walk.drift;
    const double lag = typical * evaluate(work, &Law::survival, from) / walk.drift;
    horizon.error = std::min(rate, 4 * (lag + (rate * (rate + unseen)))) +
                    std::exp(-std::min(from / typical, 700.0)) + (unseen > 0.25 ? unseen : 0.0);
    const double mean = std::max(walk.least_mean, (1 - (walk.drift / gaps.mean())) * work.mean() *
                                                      evaluate(gaps, &Law::cdf, work.mean()) / 4);
    const double second_order = rate > 0.0 && asymptote_shift(walk) != 0.0
                                    ? 8 * ((lag / rate) + ((rate + unseen) * from / typical))
                                    : 1.0;
    horizon.mean_error = finite_mean ? rate * typical / mean * std::min(second_order, 1.0) : 0.0;
    const bool enough = horizon.error < tol / 50 && horizon.mean_error < tol / 8;
    if (enough || horizon.zones == kMostZones || horizon.time > 1e280) return horizon;
  }
}

// The lag at which the asymptote meets the table's end. Scaling it to fit instead would carry the
// mismatch out to infinity, where the higher moments have much of their weight.
double matching_lag(const Table& table, const Walk& walk) {
  const Curve curve(table.zones, false);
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
  const double floor = std::clamp(1e-3 * tol, 1e-11, 1e-9) * table.zones.front().cells.front();
  for (std::size_t z = 0; z < table.zones.size(); ++z) {
    std::vector<double>& cells = table.zones[z].cells;
    const double start = z == 0 ? 0.0 : table.zones[z - 1].end() / table.zones[z].step;
    const auto low = std::find_if(cells.begin() + std::llround(start) + 4, cells.end(),
                                  [&](double value) { return value < floor; });
    if (low == cells.end()) continue;
    cells.erase(low, cells.end());
    table.zones.resize(z + 1);
  }
  const auto& [step, cells] = table.zones.back();
  if (!table.whole.empty()) {
    table.whole.resize(table.zones.size());
    table.whole.back().cells.resize(cells.size());
  }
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
    return banded_jumps(gaps, work, finest_step(walk) / static_cast<double>(split), length * split,
                        horizon.zones, goal.poll);
  };
  const std::size_t inner_zones = walk.inner_zones(walk.step, goal.tol);
  // Nearly regular arrivals ring on for many gaps, and need longer grids.
  std::size_t length = length_for_atoms(walk);
  Horizon horizon = find_horizon(walk, length, goal.tol);
  Bands first = bands_for(length, 1, horizon);
  const double quiet = goal.tol / 20 * std::clamp(walk.least_mean / work.mean(), 1e-4, 1.0);
  while (first.leak > quiet && 32 * length * (horizon.zones + 1) <= kMostPoints) {
    length *= 2;
    horizon = find_horizon(walk, length, goal.tol);
    first = bands_for(length, 1, horizon);
  }

  Term near = walk.service;
  std::erase_if(near.atoms, [&](const Atom& atom) {
    return atom.at > kUntapered * static_cast<double>(length) * finest_step(walk);
  });
  const ExactTerms exact =
      choose_exact_terms(walk, near, {.law = walk.interarrival.law, .atoms = {}}, inner_zones > 0);

  const double shift = std::clamp(asymptote_shift(walk), -horizon.time / 8, horizon.time / 8);
  const auto excess = [&](double time) {
    return evaluate(work, &Law::stop_loss, time + shift) / walk.drift;
  };
  const double far_rate = excess(horizon.time);
  const double far_mean = std::isinf(work.variance())
                              ? std::numeric_limits<double>::infinity()
                              : (horizon.time * far_rate) +
                                    integral_to_infinity(excess, horizon.time, horizon.time / 16);
  const auto sample = [&](std::size_t split) {
    Bands bands = split == 1 ? std::move(first) : bands_for(length, split, horizon);
    add_inner_zones(bands.zones, gaps, work, inner_zones, split);
    gather_jumps(bands.zones);
    Table table{
        .zones = {},
        .whole = {},
        .mean = far_mean,
        .beyond = Beyond::kStopLoss,
        .error = bands.leak + horizon.error,
        .mean_error = bands.leak + horizon.mean_error,
        .cost = split * ((length * (horizon.zones + 1) / 2) + (4 * kInnerPoints * inner_zones))};
    // The last zone fades into the asymptote, which also averages its rounding errors away.
    const auto& [step, rates] = bands.zones.back();
    const std::vector<double> asymptote =
        lattice_tail(work, step, rates.size() + 1, shift - (step / 2));
    double total = excess(horizon.time + (step / 2));
    table.mean += horizon.time * (total - far_rate);
    for (std::size_t k = 0; k <= rates.size(); ++k) {
      const double own =
          fade((4.0 * static_cast<double>(k) / static_cast<double>(rates.size()) - 1) / 3);
      const double rate =
          (own > 0.0 ? own * rates[k] : 0.0) + ((1 - own) * asymptote[k] * step / walk.drift);
      total += rate;
      table.mean += static_cast<double>(k) * step * rate;
    }
    for (const JumpZone& zone : bands.zones) table.zones.push_back(wait_cells(zone, total));
    if (!exact.empty()) remove_exact_terms(table, exact, inner_zones, length * split / 4);
    return table;
  };
  Table table = refine(sample, walk.orders, goal);
  end_tail(table, walk, goal.tol);
  return {.table = std::move(table), .exact = exact};
}

}  // namespace sojourn::detail
