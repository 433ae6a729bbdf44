#include "simulation/systems/steady.hpp"

#include <algorithm>
#include <utility>

#include "simulation/statistics/warmup.hpp"
#include "simulation/systems/flow.hpp"

namespace sojourn::detail::events {
namespace {

/// With cells 6% wide, a percentile read between their edges is still within about 0.2%.
constexpr int kFewestBits = 4;
/// For a network's stations, whose counts must share the cache. Cells are then 0.8% wide.
constexpr int kStationBits = 7;

/// Keeps the waits and sojourn times at each node, and last those from entry to exit.
class Keeper final : public Recorder {
 public:
  explicit Keeper(std::size_t nodes) : times(nodes + 1) {}

  void visited(const Customer& customer, Outcome /*outcome*/, double /*now*/) override {
    keep(times[customer.node], customer.waited, customer.work);
  }
  void left(const Customer& customer) override {
    keep(times.back(), customer.all_waited, customer.all_work);
  }

  std::vector<std::vector<double>> times;

 private:
  static void keep(std::vector<double>& kept, double wait, double work) {
    if (kept.size() < 2 * Cells::kPilot) kept.insert(kept.end(), {wait, wait + work});
  }
};

Report polling(const Poll& poll) {
  return [&poll](std::size_t /*counted*/) {
    if (poll) poll();
  };
}

std::unique_ptr<Flow> fastest_flow(const Prepared& prepared, Tallies& tallies,
                                   const Report& report) {
  if (auto flow = series_flow(prepared, tallies, report)) return flow;
  if (auto flow = classes_flow(prepared, tallies, report)) return flow;
  return event_flow(prepared, tallies, report);
}

/// In a network everyone's times are counted apart, but they hold only the parts that ended last.
Batches of_everyone(const Prepared& prepared, const Record& record) {
  Batches all = record[kEveryone];
  if (!is_network(prepared.system.nodes)) {
    for (std::size_t group = 1; group < record.size(); ++group) add(all, record[group]);
  }
  for (std::size_t b = 0; b < kBatches; ++b) {
    auto& sums = all[b].sums;
    for (const Sum sum : {kElapsed, kStranded}) sums[sum] = record[kEveryone][b].sums[sum];
    for (const auto& [own, other] : {std::pair{kWait, kOtherWait}, {kWork, kOtherWork}}) {
      sums[other] = -sums[own];
      for (std::size_t group = 1; group < record.size(); ++group) {
        if (prepared.system.nodes[prepared.node_of(group)].is_fork()) continue;
        sums[other] += record[group][b].sums[own] + record[group][b].sums[other];
      }
    }
  }
  return all;
}

}  // namespace

Steady::Steady(System system, std::uint64_t seed, const MakeSampler& make, const Poll& poll)
    : prepared_(std::move(system), seed, make), outlooks_(prepared_.outlooks()) {
  find_cells(poll);
  const bool network = is_network(prepared_.system.nodes);
  cells_of_group_.push_back(network ? &cells_.back() : &cells_.front());
  for (std::size_t group = 1; group < prepared_.groups(); ++group) {
    cells_of_group_.push_back(&cells_[prepared_.node_of(group)]);
  }
}

void Steady::find_cells(const Poll& poll) {
  const std::vector<Node>& nodes = prepared_.system.nodes;
  const Outlook& all = outlooks_[kEveryone];
  const Tick tick = prepared_.samplers.tick();
  const int bits = std::min(Cells::bits_for(prepared_.groups() - 1, kFewestBits),
                            is_network(nodes) ? kStationBits : Cells::kFinest);
  for (std::size_t index = 0; index < nodes.size(); ++index) {
    const double mean = outlooks_[prepared_.group(index, 0)].mean_service;
    cells_.emplace_back(tick.count(mean > 0 ? mean : all.mean_service), bits);
  }
  cells_.emplace_back(tick.count(all.mean_service), Cells::kFinest);
  if (!prepared_.has_atoms) return;

  const double rounding = 0x1p-36 * tick.count(std::max(all.gap, all.mean_service));
  Keeper keeper(nodes.size());
  const Report report = polling(poll);
  const auto flow = event_flow(prepared_, keeper, report);
  flow->run({Stretch::pilot, 0, 0}, std::max<std::int64_t>(all.affordable(Cells::kPilot), 64));
  flow->run({Stretch::run_out, 0, 0}, Cells::kPilot);
  for (std::size_t index = 0; index < cells_.size(); ++index) {
    std::vector<Atom> atoms;
    for (const LawPtr& law : index < nodes.size() ? nodes[index].service : std::vector<LawPtr>{}) {
      std::ranges::copy(law->atoms(), std::back_inserter(atoms));
    }
    std::erase_if(keeper.times[index], [&](double time) { return time <= rounding; });
    cells_[index].rounding = rounding;
    cells_[index].mark(prepared_.on_grid, tick, atoms, std::move(keeper.times[index]));
  }
}

Plan Steady::plan(std::int64_t customers, std::optional<std::int64_t> warmup, std::uint64_t round,
                  const Poll& poll) const {
  Tallies tallies(prepared_, cells_of_group_);
  const Report report = polling(poll);
  const auto flow = fastest_flow(prepared_, tallies, report);
  const Outlook& all = outlooks_[kEveryone];
  const double needed = detect_warmup(all, customers, [&](Stretch stretch, std::int64_t group) {
    flow->run(stretch, group);
    // A line that grows shows in the number present long before its waits are over.
    return all.may_starve ? static_cast<double>(flow->left_over()) : tallies.take_waits();
  });
  return make_plan(all, customers, needed, warmup, round);
}

Record Steady::run(const Plan& plan, const Execution& execution) const {
  Record record(prepared_.groups());
  run_streams(plan, execution, [&](Stream stream, const Report& report) {
    Tallies tallies(prepared_, cells_of_group_);
    const auto flow = fastest_flow(prepared_, tallies, report);
    flow->run({Stretch::warmup, plan.round, stream.first}, plan.warmup);
    for (std::size_t b = stream.first; b < stream.end; ++b) {
      // This batch needs the counters of the last but one, whose customers have all but left.
      if (b >= stream.first + 2) tallies.take(flow->epoch() ^ 1U, record, b - 2);
      const double began = flow->age();
      flow->run({Stretch::counted, plan.round, b}, plan.customers_in(b));
      for (Batches& batches : record) batches[b].sums[kElapsed] = flow->age() - began;
    }
    // Those who stay longest would be lost if the run ended with its last counted arrival.
    const std::uint8_t last = flow->epoch();
    const std::size_t b = stream.end - 1;
    flow->run({Stretch::run_out, plan.round, stream.first},
              std::max(plan.customers + plan.warmup, outlooks_[kEveryone].affordable(1U << 20U)));
    tallies.take(last, record, b);
    if (b > stream.first) tallies.take(last ^ 1U, record, b - 1);
    record[kEveryone][b].sums[kStranded] = static_cast<double>(flow->left_over());
  });
  return record;
}

std::optional<Summary> Steady::summarize(const Record& record, std::size_t group, bool settled,
                                         bool by_sojourn) const {
  Outlook outlook = outlooks_.at(group);
  outlook.by_sojourn = by_sojourn;
  const Batches batches = group == kEveryone ? of_everyone(prepared_, record) : record.at(group);
  if (std::ranges::all_of(batches, [](const Batch& b) { return b.wait.cells.empty(); })) return {};
  return detail::summarize(outlook, *cells_of_group_[group], batches, settled);
}

}  // namespace sojourn::detail::events
