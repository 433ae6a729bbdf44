// The observers that follow the number present from event to event.
#include <algorithm>
#include <array>
#include <utility>

#include "simulation/recursion/observers.hpp"
#include "simulation/recursion/station.hpp"

namespace sojourn::detail {
namespace {

class PresenceObserver final : public Observer {
 public:
  explicit PresenceObserver(const Model& model) : engine_(model.make_engine()) {}

  void see(const Block& block) override {
    engine_->serve(block);
    double now = clock_.now;
    in_arrival_order(block, [&](std::size_t i) {
      const double arrival = now + block.arrival[i];
      for (; !departures_.empty() && departures_.first() <= arrival; departures_.drop_first()) {
        batch_.states.at(departures_.size()) += departures_.first() - now;
        now = departures_.first();
      }
      batch_.states.at(departures_.size()) += arrival - now;
      now = arrival;
      const double stay =
          block.wait[i] + (block.outcome[i] == Outcome::served ? block.service[i] : 0.0);
      if (stay > 0) departures_.add(now + stay);
    });
    batch_.sums[kArrivals] += static_cast<double>(block.size);
    clock_.advance(now, block.size, departures_);
  }

  Batch take() override { return std::exchange(batch_, {}); }

 private:
  std::unique_ptr<Engine> engine_;
  Calendar<> departures_;
  Clock clock_;
  Batch batch_;
};

class OverflowObserver final : public Observer {
 public:
  OverflowObserver(std::size_t primary, std::size_t overflow) : servers_{primary, overflow} {}

  void see(const Block& block) override {
    double now = clock_.now;
    const auto pass_until = [&](double time) {
      batch_.states.at((busy_[0].size() * (servers_[1] + 1)) + busy_[1].size()) += time - now;
      now = time;
    };
    in_arrival_order(block, [&](std::size_t i) {
      const double arrival = now + block.arrival[i];
      for (std::size_t group = next_group(); completion(group) <= arrival; group = next_group()) {
        pass_until(completion(group));
        busy_[group].drop_first();
      }
      pass_until(arrival);
      const std::size_t group = busy_[0].size() < servers_[0] ? 0 : 1;
      batch_.sums[kDelayed] += static_cast<double>(group);
      if (busy_[group].size() < servers_[group]) {
        busy_[group].add(now + (group == 0 ? block.service[i] : block.patience[i]));
      } else {
        ++batch_.sums[kRefused];
      }
    });
    batch_.sums[kArrivals] += static_cast<double>(block.size);
    clock_.advance(now, block.size, busy_[0], busy_[1]);
  }

  Batch take() override { return std::exchange(batch_, {}); }

 private:
  [[nodiscard]] double completion(std::size_t group) const {
    return busy_[group].empty() ? kNever : busy_[group].first();
  }
  [[nodiscard]] std::size_t next_group() const { return completion(1) < completion(0) ? 1 : 0; }

  std::array<std::size_t, 2> servers_;
  std::array<Calendar<>, 2> busy_;
  Clock clock_;
  Batch batch_;
};

}  // namespace

MakeObserver observe_presence(const Model& model) {
  return [&] { return std::make_unique<PresenceObserver>(model); };
}

MakeObserver observe_overflow(std::int64_t primary, std::int64_t overflow) {
  return [=] { return std::make_unique<OverflowObserver>(primary, overflow); };
}

}  // namespace sojourn::detail
