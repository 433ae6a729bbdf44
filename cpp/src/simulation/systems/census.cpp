#include "simulation/systems/census.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "simulation/statistics/intervals.hpp"
#include "simulation/statistics/warmup.hpp"
#include "simulation/systems/flow.hpp"

namespace sojourn::detail::events {
namespace {

/// Follows two states, each a whole number, and adds up the time spent in them.
class Census : public Recorder {
 public:
  [[nodiscard]] bool follows_states() const final { return true; }

  std::array<Batch, 2> take(double time) {
    pass_until(time);
    return std::exchange(batches_, {});
  }

 protected:
  void pass_until(double time) {
    for (std::size_t i = 0; i < 2; ++i) {
      batches_[i].states.at(static_cast<std::size_t>(states_[i])) += time - since_;
    }
    since_ = std::max(time, since_);
  }

  std::array<std::int64_t, 2> states_{};
  std::array<Batch, 2> batches_;

 private:
  double since_ = 0.0;
};

int change_in(bool now, bool before) { return static_cast<int>(now) - static_cast<int>(before); }

class Presence final : public Census {
 public:
  Presence(const Prepared& prepared, std::size_t group) : prepared_(prepared), group_(group) {}

  void changed(const Customer& customer, State before, double time) override {
    if (group_ != kEveryone && group_ != prepared_.group(customer.node, customer.kind)) return;
    pass_until(time);
    const Node& node = prepared_.system.nodes[customer.node];
    const auto change = [&](State state) {
      return change_in(customer.state == state, before == state);
    };
    states_[1] += change(State::waiting);
    if (node.discipline == Discipline::sharing) {
      shared_ += change(State::served);
      states_[1] = std::max<std::int64_t>(shared_ - node.servers, 0);
    }
    if (group_ == kEveryone) return;
    states_[0] += node.splits() ? change(State::split) : -change(State::absent);
  }

  void crossed(int change, double time) override {
    if (group_ != kEveryone) return;
    pass_until(time);
    states_[0] += change;
  }

 private:
  const Prepared& prepared_;
  std::size_t group_;
  std::int64_t shared_ = 0;
};

class Hunting final : public Census {
 public:
  explicit Hunting(std::int64_t overflow) : overflow_(overflow) {}

  void changed(const Customer& customer, State before, double time) override {
    pass_until(time);
    states_[0] += (customer.node == 0 ? overflow_ + 1 : 1) *
                  change_in(customer.state == State::served, before == State::served);
  }

  void visited(const Customer& customer, Outcome outcome, double /*now*/) override {
    if (outcome == Outcome::refused) ++batches_[0].sums[customer.node == 0 ? kDelayed : kRefused];
  }

 private:
  std::int64_t overflow_;
};

template <typename MakeCensus>
Record take_census(const Prepared& prepared, const Plan& plan, const Execution& execution,
                   MakeCensus make_census) {
  Record record(2);
  run_streams(plan, execution, [&](Stream stream, const Report& report) {
    auto census = make_census();
    const auto flow = event_flow(prepared, census, report);
    flow->run({Stretch::warmup, plan.round, stream.first}, plan.warmup);
    census.take(flow->age());
    for (std::size_t b = stream.first; b < stream.end; ++b) {
      flow->run({Stretch::counted, plan.round, b}, plan.customers_in(b));
      std::array<Batch, 2> taken = census.take(flow->age());
      for (std::size_t i = 0; i < 2; ++i) {
        taken[i].sums[kArrivals] = static_cast<double>(plan.customers_in(b));
        record[i][b] = std::move(taken[i]);
      }
    }
  });
  return record;
}

}  // namespace

Record run_presence(const Prepared& prepared, std::size_t group, const Plan& plan,
                    const Execution& execution) {
  Record record = take_census(prepared, plan, execution, [&] { return Presence(prepared, group); });
  if (group == kEveryone) return record;
  const double share = prepared.streams[prepared.class_of(group)].rate / prepared.rate();
  for (Batches& batches : record) {
    for (Batch& batch : batches) {
      batch.sums[kArrivals] *= share * prepared.visits[prepared.node_of(group)];
    }
  }
  return record;
}

Overflow simulate_overflow(const Prepared& prepared, std::int64_t customers,
                           const Execution& execution) {
  const Node& primary = prepared.system.nodes.at(0);
  const Node& overflow = prepared.system.nodes.at(1);
  const double states =
      (static_cast<double>(primary.servers) + 1) * (static_cast<double>(overflow.servers) + 1);
  if (states > 1e7) {
    throw std::invalid_argument(
        "groups of " + std::to_string(primary.servers) + " and " +
        std::to_string(overflow.servers) +
        " servers cannot be simulated; the limit is 10 million joint states");
  }
  const double gap = 1 / prepared.rate();
  const double memory =
      std::max({turnover(*primary.service[0], gap), turnover(*overflow.service[0], gap), 10.0});
  const Plan plan = make_plan({}, customers, kWarmTurnovers * memory, std::nullopt, 0);
  const Batches batches = std::move(
      take_census(prepared, plan, execution, [&] { return Hunting(overflow.servers); })[0]);

  const double grain = std::min(1.0, memory / static_cast<double>(customers));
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

}  // namespace sojourn::detail::events
