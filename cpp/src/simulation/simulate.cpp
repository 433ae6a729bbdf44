#include "sojourn/simulate.hpp"

#include "simulation/recursion/observers.hpp"
#include "simulation/statistics/summary.hpp"

namespace sojourn {

Simulation simulate(const Queue& queue, const SimulationOptions& options) {
  using namespace detail;
  const auto sampler = [](const LawPtr& law) { return law ? make_sampler(law) : Sampler{}; };
  const Model model(sampler(queue.interarrival), sampler(queue.service), sampler(queue.patience),
                    queue.servers, queue.capacity, options.seed);
  const Outlook outlook = model.outlook();
  const Cells cells = cells_for(model, options.poll);
  const double needed = warmup_for(model, outlook, options.customers, options.poll);
  const Plan plan = make_plan(outlook, options.customers, needed, options.warmup, 0);
  const auto poll = [&](std::int64_t /*counted*/) {
    if (options.poll) options.poll();
  };
  const Batches batches = run(model, plan, observe_times(model, cells), {options.threads, poll});
  Simulation result = summarize(outlook, cells, batches, plan.settled).simulation;
  result.warmup = plan.warmup;
  return result;
}

}  // namespace sojourn
