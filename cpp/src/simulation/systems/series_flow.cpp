#include <array>
#include <utility>
#include <vector>

#include "simulation/systems/flow.hpp"

namespace sojourn::detail::events {
namespace {

struct Stage {
  std::size_t node;
  double free = 0.0;  ///< When its server has done all the work that has come.
};

class SeriesFlow final : public Flow {
 public:
  SeriesFlow(const Prepared& prepared, Tallies& tallies, const Report& report,
             std::vector<Stage> stages)
      : Flow(prepared, report),
        prepared_(prepared),
        tallies_(tallies),
        stages_(std::move(stages)) {}

  [[nodiscard]] double age() const override { return age_; }
  [[nodiscard]] std::int64_t left_over() const override { return 0; }

 private:
  void admit(std::size_t customers, bool tagged) override {
    alignas(64) std::array<double, kBlock> times, waits, works, all_waits{}, all_works{};
    double now = 0.0;
    for (std::size_t i = 0; i < customers; ++i) times[i] = now = source_.next().time;
    for (Stage& stage : stages_) {
      supply_.work(epoch(), stage.node, 0).fill({works.data(), customers});
      double free = stage.free;
      for (std::size_t i = 0; i < customers; ++i) {
        const double start = std::max(free, times[i]);
        waits[i] = start - times[i];
        times[i] = free = start + works[i];
        all_waits[i] += waits[i];
        all_works[i] += works[i];
      }
      stage.free = free - now;
      if (tagged) {
        tallies_.served(epoch(), prepared_.group(stage.node, 0), waits.data(), works.data(),
                        customers);
      }
    }
    if (tagged && stages_.size() > 1) {
      tallies_.served(epoch(), kEveryone, all_waits.data(), all_works.data(), customers);
    }
    source_.rebase(now);
    age_ += now;
  }

  const Prepared& prepared_;
  Tallies& tallies_;
  std::vector<Stage> stages_;
  double age_ = 0.0;
};

}  // namespace

std::unique_ptr<Flow> series_flow(const Prepared& prepared, Tallies& tallies,
                                  const Report& report) {
  const System& system = prepared.system;
  if (system.population > 0 || prepared.classes() > 1 || system.classes[0].patience) return nullptr;
  std::vector<Stage> stages{{0}};
  while (true) {
    const Node& node = system.nodes[stages.back().node];
    if (node.is_fork() || node.servers != 1 || node.copies != 1 || node.capacity != kUnlimited ||
        node.discipline != Discipline::fcfs) {
      return nullptr;
    }
    if (node.next.empty()) break;
    if (node.next[0].probability < 1) return nullptr;
    stages.push_back({node.next[0].to});
  }
  if (stages.size() < system.nodes.size()) return nullptr;
  return std::make_unique<SeriesFlow>(prepared, tallies, report, std::move(stages));
}

}  // namespace sojourn::detail::events
