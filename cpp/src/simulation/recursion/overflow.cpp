#include "simulation/recursion/overflow.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "simulation/recursion/observers.hpp"
#include "simulation/statistics/intervals.hpp"
#include "simulation/statistics/warmup.hpp"

namespace sojourn::detail {

Overflow simulate_overflow(const Model& model, std::int64_t primary, std::int64_t overflow,
                           std::int64_t customers, const Execution& execution) {
  const double states = (static_cast<double>(primary) + 1) * (static_cast<double>(overflow) + 1);
  if (primary < 0 || overflow < 0 || states > 1e7) {
    throw std::invalid_argument(
        "groups of " + std::to_string(primary) + " and " + std::to_string(overflow) +
        " servers cannot be simulated; the limit is 10 million joint states");
  }
  const double turnover =
      std::max({model.turnover(*model.service.law), model.turnover(*model.patience.law), 10.0});
  const Plan plan = make_plan(customers, kWarmTurnovers * turnover, std::nullopt, 0);
  const Batches batches = run(model, plan, observe_overflow(primary, overflow), execution);

  const double grain = std::min(1.0, turnover / static_cast<double>(customers));
  const auto share = [&](Sum sum) {
    return probability(ratio(series(batches, sum), series(batches, kArrivals)), grain);
  };
  Overflow result{share(kRefused), share(kDelayed), {}, {}};
  Row time{0, std::vector<double>(static_cast<std::size_t>(states))};
  for (const Batch& batch : batches) time.add(batch.states);
  result.states = std::move(time.weights);
  const double elapsed = std::reduce(result.states.begin(), result.states.end());
  for (double& state : result.states) state /= elapsed > 0 ? elapsed : 1.0;
  if (!plan.settled || grain * kBatches > 1) {
    result.warnings.emplace_back(
        "the run is too short for these service times, so its intervals should not be trusted; "
        "raise customers");
  }
  return result;
}

}  // namespace sojourn::detail
