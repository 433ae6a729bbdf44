#include <array>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "simulation/events/balancer.hpp"
#include "simulation/recursion/station.hpp"
#include "simulation/systems/flow.hpp"

namespace sojourn::detail::events {
namespace {

using Column = std::array<double, kBlock>;

/// The departures that a balancer has yet to hear of. It needs them only when someone arrives, so
/// those within a block are listed under the arrival that they precede, and are never sorted.
class Departures {
 public:
  void begin(const Column& arrivals, std::size_t size) {
    std::copy_n(arrivals.data(), size, arrivals_.data());
    arrivals_[size] = kNever;
    size_ = size;
    const double span = arrivals[size - 1] - arrivals[0];
    scale_ = span > 1e-300 ? (kSlices - 1) / span : 0.0;
    earlier_.fill(0);
    for (std::size_t i = 0; i < size; ++i) earlier_[slice(arrivals[i]) + 1] = static_cast<std::uint16_t>(i + 1);
    std::partial_sum(earlier_.begin(), earlier_.end(), earlier_.begin(), [](auto a, auto b) { return std::max(a, b); });
    first_.fill(0);
    listed_.resize(1);
    for (; !later_.empty() && later_.first().time <= arrivals[size - 1]; later_.drop_first()) {
      add(later_.first().time, later_.first().copy, 0);
    }
  }

  /// `next` is the first arrival that is yet to come.
  void add(double time, Id copy, std::size_t next) {
    if (time > arrivals_[size_ - 1] || next == size_) return later_.add({time, copy});
    std::size_t place = earlier_[slice(time)];
    place += static_cast<std::size_t>(arrivals_[place] < time);  // As a rule, this is enough.
    while (arrivals_[place] < time) ++place;
    listed_.push_back({copy, std::exchange(first_[std::max(place, next)], static_cast<Id>(listed_.size()))});
  }

  void tell(Balancer& balancer, std::size_t arrival) const {
    for (Id at = first_[arrival]; at != 0; at = listed_[at].next) balancer.release(listed_[at].copy);
  }

  void rebase(double origin) { later_.rebase(origin); }
  [[nodiscard]] std::size_t size() const { return later_.size(); }

 private:
  struct Listed {
    Id copy, next;
  };
  struct Later {
    double time;
    Id copy;

    bool operator<(const Later& other) const { return time < other.time; }
    void operator-=(double origin) { time -= origin; }
  };

  /// The block's time is cut into even slices, of which few hold two arrivals.
  static constexpr std::size_t kSlices = 4 * kBlock;
  [[nodiscard]] std::size_t slice(double time) const {
    return static_cast<Id>(std::max(time - arrivals_[0], 0.0) * scale_);
  }

  std::array<double, kBlock + 1> arrivals_{};
  std::size_t size_ = 0;
  double scale_ = 0.0;
  std::array<std::uint16_t, kSlices + 1> earlier_{};  ///< The arrivals before each slice.
  std::array<Id, kBlock> first_{};
  std::vector<Listed> listed_;
  Calendar<Later> later_;
};

/// Copies of a station with any number of servers. Customers may leave it in another order.
class Pool {
 public:
  explicit Pool(const Node& node) : copies_(node.copies, ManyServers(node.servers)) {
    if (node.copies > 1) balancer_.emplace(node.dispatch, node.copies);
  }

  void serve(const Column& times, const Column& works, Column& waits, std::size_t size,
             Stock& choices) {
    const bool counts = balancer_ && balancer_->counts();
    if (counts) departures_.begin(times, size);
    for (std::size_t i = 0; i < size; ++i) {
      if (counts) departures_.tell(*balancer_, i);
      const Id copy = balancer_ ? balancer_->choose(choices) : 0;
      const double start = std::max(copies_[copy].first_free(times[i]), times[i]);
      copies_[copy].occupy(start + works[i]);
      waits[i] = start - times[i];
      if (counts) departures_.add(start + works[i], copy, i + 1);
    }
  }

  void rebase(double origin) {
    for (ManyServers& copy : copies_) copy.rebase(origin);
    departures_.rebase(origin);
  }
  [[nodiscard]] std::size_t size() const {
    return (copies_.size() * copies_[0].size()) + departures_.size();
  }

 private:
  std::vector<ManyServers> copies_;
  std::optional<Balancer> balancer_;
  Departures departures_;
};

bool is_single(const Node& node) { return node.servers == 1 && node.copies == 1; }

class SeriesFlow final : public BlockFlow {
 public:
  SeriesFlow(const Prepared& prepared, Tallies& tallies, const Report& report,
             std::vector<std::size_t> path)
      : BlockFlow(prepared, tallies, report), path_(std::move(path)), free_(path_.size()) {
    if (const Node& last = prepared.system.nodes[path_.back()]; !is_single(last)) pool_.emplace(last);
  }

  [[nodiscard]] std::int64_t left_over() const override { return 0; }

 private:
  void admit(std::size_t customers, bool tagged) override {
    alignas(64) Column times, waits, works, all_waits{}, all_works{};
    source_.fill({times.data(), customers});
    const double now = times[customers - 1];
    for (std::size_t stage = 0; stage < path_.size(); ++stage) {
      const std::size_t node = path_[stage];
      supply_.work(epoch(), node, 0).fill({works.data(), customers});
      if (pool_ && stage + 1 == path_.size()) {
        pool_->serve(times, works, waits, customers, supply_.choices(epoch(), node));
      } else {
        double free = free_[stage];
        for (std::size_t i = 0; i < customers; ++i) {
          const double start = std::max(free, times[i]);
          waits[i] = start - times[i];
          times[i] = free = start + works[i];
        }
        free_[stage] = free;
      }
      if (!tagged) continue;
      for (std::size_t i = 0; i < customers; ++i) {
        all_waits[i] += waits[i];
        all_works[i] += works[i];
      }
      tallies_.served(epoch(), prepared_.group(node, 0), waits.data(), works.data(), customers);
    }
    if (tagged && path_.size() > 1) {
      tallies_.served(epoch(), kEveryone, all_waits.data(), all_works.data(), customers);
    }
    if (!advance(now, customers, pool_ ? pool_->size() : 0)) return;
    for (double& free : free_) free -= now;
    if (pool_) pool_->rebase(now);
  }

  std::vector<std::size_t> path_;
  std::vector<double> free_;  ///< When each single server has done all the work that has come.
  std::optional<Pool> pool_;
};

}  // namespace

std::unique_ptr<Flow> series_flow(const Prepared& prepared, Tallies& tallies,
                                  const Report& report) {
  const System& system = prepared.system;
  if (!prepared.serves_everyone() || prepared.classes() > 1) return nullptr;
  std::vector<std::size_t> path{0};
  while (true) {
    const Node& node = system.nodes[path.back()];
    if (node.splits() || node.discipline != Discipline::fcfs) return nullptr;
    if (node.next.empty()) break;
    if (!is_single(node) || node.next[0].probability < 1) return nullptr;
    path.push_back(node.next[0].to);
  }
  if (path.size() < system.nodes.size()) return nullptr;
  return std::make_unique<SeriesFlow>(prepared, tallies, report, std::move(path));
}

}  // namespace sojourn::detail::events
