#include "sojourn/simulate.hpp"

#include <stdexcept>

#include "laws/checks.hpp"
#include "simulation/recursion/observers.hpp"
#include "simulation/statistics/summary.hpp"

namespace sojourn {
namespace {

detail::Model model_of(const Queue& queue, std::uint64_t seed) {
  const auto sampler = [](const LawPtr& law) {
    return law ? detail::make_sampler(law) : detail::Sampler{};
  };
  return {sampler(queue.interarrival),
          sampler(queue.service),
          sampler(queue.patience),
          queue.servers,
          queue.capacity,
          seed};
}

detail::Plan plan_for(const detail::Model& model, const detail::Outlook& outlook,
                      const SimulationOptions& options) {
  const double needed = warmup_for(model, outlook, options.customers, options.poll);
  return make_plan(outlook, options.customers, needed, options.warmup, 0);
}

}  // namespace

Simulation simulate(const Queue& queue, const SimulationOptions& options) {
  using namespace detail;
  const Model model = model_of(queue, options.seed);
  const Outlook outlook = model.outlook();
  const Cells cells = cells_for(model, options.poll);
  const Plan plan = plan_for(model, outlook, options);
  const Batches batches = run(model, plan, observe_times(model, cells), execution_of(options));
  Simulation result = summarize(outlook, cells, batches, plan.settled).simulation;
  result.warmup = plan.warmup;
  return result;
}

WaitSensitivity wait_sensitivity(const Queue& queue, Scaled law, const SimulationOptions& options) {
  using namespace detail;
  if (queue.patience || queue.capacity != kUnlimited) {
    throw std::invalid_argument(
        "with limited room or patience, perturbation analysis is biased; compare two runs of "
        "simulate with one seed");
  }
  const Model model = model_of(queue, options.seed);
  const Outlook outlook = model.outlook();
  require(outlook.load > 0 && outlook.load < 1, "the load", "between 0 and 1", outlook.load);
  if (outlook.wait_infinite_from == 1) {
    throw std::invalid_argument("the mean wait is infinite; cap or truncate the service");
  }
  const bool of_service = law == Scaled::service;
  const Plan plan = plan_for(model, outlook, options);
  const Batches batches = run(model, plan, observe_slope(model, of_service), execution_of(options));
  const Slope slope = summarize_slope(outlook, batches, of_service, plan.settled);
  return {slope.estimate, slope.warnings};
}

std::vector<double> random_draws(const LawPtr& law, std::size_t count, std::uint64_t seed,
                                 std::uint64_t stream) {
  detail::require_time("law", law);
  detail::require(count <= 1'000'000'000'000, "count", "at most 1e12", static_cast<double>(count));
  return detail::draw(detail::make_sampler(law), count, seed, stream);
}

}  // namespace sojourn
