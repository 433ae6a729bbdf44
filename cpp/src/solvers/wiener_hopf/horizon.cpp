#include "solvers/wiener_hopf/horizon.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "numerics/lattice.hpp"
#include "solvers/wiener_hopf/tabulated.hpp"

namespace sojourn::detail {
namespace {

constexpr std::size_t kMostZones = 128;

// The mean weighs the last zone's rounding errors by their times, and a finer step does not lessen
// them. They grow with the share of the drift that lies in gaps beyond the zone.
double noise_in_mean(double time, double unseen) { return time * (2e-16 + (2e-14 * unseen)); }

// Gaps beyond the horizon wrap round the coarsest grid three at a time, and come back as jumps.
// Each further grid spreads those over times that the zones do not reach.
std::size_t spare_bands(const Walk& walk, double time) {
  std::size_t count = 0;
  for (double scale = 1.0;; scale *= kBandRatio, ++count) {
    const double unseen =
        evaluate(*walk.interarrival.law, &Law::stop_loss, scale * time) / walk.drift;
    if (!(std::pow(std::min(unseen, 1.0), 3) > 1e-12 * scale)) return count;
  }
}

// The asymptote is closer still if it is taken this much later, by the renewal theorem.
double asymptote_shift(const Walk& walk) {
  const Law& gaps = *walk.interarrival.law;
  const double variance = gaps.variance() + walk.service.law->variance();
  return std::isinf(variance) ? 0.0 : gaps.mean() - ((walk.drift + (variance / walk.drift)) / 2);
}

}  // namespace

Horizon find_horizon(const Walk& walk, double first_zone, double tol, std::size_t least_zones) {
  const Law& gaps = *walk.interarrival.law;
  const Law& work = *walk.service.law;
  const bool finite_mean = std::isfinite(work.variance());
  const auto excess = [&](const Law& law, double time) {
    return evaluate(law, &Law::stop_loss, time) / walk.drift;
  };
  Horizon horizon{.time = first_zone};
  // A time of the order of a typical wait, and of the lag in the asymptote: Kingman's bound, from
  // the second moments up to the horizon.
  double typical = 0.0;
  // The same bound with the gaps capped where half the drift is left, which only lengthens waits.
  // It is far the lower one when the gaps have no variance.
  double capped = 0.0;
  double reached = 0.0;
  for (double next = finest_step(walk);; ++horizon.zones, horizon.time *= kBandRatio) {
    for (; reached < horizon.time; reached = std::exchange(next, 2 * next)) {
      const double falls = (next - reached) * excess(gaps, (reached + next) / 2);
      const double rises = (next - reached) * excess(work, (reached + next) / 2);
      typical += rises + falls;
      capped += 2 * (rises + (excess(gaps, reached) > 0.5 ? falls : 0.0));
    }
    const double from = 0.55 * horizon.time;
    const double rate = excess(work, from);
    const double unseen = excess(gaps, from);
    const double lag = typical * evaluate(work, &Law::survival, from) / walk.drift;
    horizon.error = std::min(rate, 4 * (lag + (rate * (rate + unseen)))) +
                    std::exp(-std::min(from / std::min(typical, capped), 700.0)) +
                    (unseen > 0.25 ? unseen : 0.0);
    const double mean =
        std::max(walk.overrun.least_mean, (1 - (walk.drift / gaps.mean())) * work.mean() *
                                              evaluate(gaps, &Law::cdf, work.mean()) / 4);
    const double second_order = rate > 0.0 && asymptote_shift(walk) != 0.0
                                    ? 8 * ((lag / rate) + ((rate + unseen) * from / typical))
                                    : 1.0;
    horizon.mean_error = finite_mean ? rate * typical / mean * std::min(second_order, 1.0) : 0.0;
    horizon.noise = finite_mean ? noise_in_mean(horizon.time, unseen) : 0.0;
    // Once the noise is the larger, a further zone would make the mean worse.
    const bool enough =
        horizon.error < tol / 50 && horizon.mean_error < std::max(tol / 8, horizon.noise / mean);
    if ((enough && horizon.zones >= least_zones) || horizon.zones == kMostZones ||
        horizon.time > 1e280)
      break;
  }
  horizon.spare = spare_bands(walk, horizon.time);
  horizon.shift = std::clamp(asymptote_shift(walk), -horizon.time / 8, horizon.time / 8);
  const auto far = [&](double time) { return excess(work, time + horizon.shift); };
  horizon.far_mean = finite_mean ? integral_to_infinity(far, horizon.time, horizon.time / 16)
                                 : std::numeric_limits<double>::infinity();
  return horizon;
}

JumpSums sum_jumps(const JumpZone& last, const Walk& walk, const Horizon& horizon) {
  const Law& work = *walk.service.law;
  const auto& [step, rates] = last;
  JumpSums sums;
  sums.rate =
      evaluate(work, &Law::stop_loss, horizon.time + (step / 2) + horizon.shift) / walk.drift;
  sums.mean = horizon.far_mean + (horizon.time * sums.rate);
  // The last zone fades into the asymptote, which also averages its rounding errors away.
  const std::vector<double> asymptote =
      lattice_tail(work, step, rates.size() + 1, horizon.shift - (step / 2));
  for (std::size_t k = 0; k <= rates.size(); ++k) {
    const double own =
        fade((4.0 * static_cast<double>(k) / static_cast<double>(rates.size()) - 1) / 3);
    const double far = asymptote[k] * step / walk.drift;
    const double found = k < rates.size() ? rates[k] : far;
    const double rate = (own * found) + ((1 - own) * far);
    const double time = static_cast<double>(k) * step;
    sums.rate += rate;
    sums.mean += time * rate;
    sums.lost_rate += found - rate;
    sums.lost_mean += time * (found - rate);
  }
  sums.lost_rate = std::abs(sums.lost_rate);
  sums.lost_mean = std::abs(sums.lost_mean);
  return sums;
}

bool is_too_near(const Horizon& horizon, std::vector<JumpZone> zones, const Walk& walk,
                 double tol) {
  gather_jumps(zones);
  const JumpSums sums = sum_jumps(zones.back(), walk, horizon);
  return sums.lost_rate > tol / 50 ||
         sums.lost_mean > std::max(tol / 16 * sums.mean, 4 * horizon.noise);
}

}  // namespace sojourn::detail
