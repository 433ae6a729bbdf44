// One group of servers and its line. A discipline is a kind of Station; see disciplines/.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "simulation/events/system.hpp"
#include "simulation/events/world.hpp"

namespace sojourn::detail::events {

/// What a station is made from.
struct Site {
  World& world;
  Id id;
  std::int64_t servers, capacity;
  std::size_t classes;
};

/// A station schedules its customers' completions and abandonments, and is called when they come.
/// It adds up what they wait. It knows of no other station.
class Station {
 public:
  explicit Station(const Site& site)
      : world_(site.world), servers_(site.servers), capacity_(site.capacity) {}
  virtual ~Station() = default;

  [[nodiscard]] bool is_full() const { return present_ >= capacity_; }

  virtual void arrive(Id id, double patience) = 0;
  virtual void complete(Id id) = 0;
  /// Returns how many busy servers have to leave, each of whom must then `hand_over`.
  virtual std::int64_t staff(std::int64_t servers) = 0;

  // Only a station that makes customers wait for a server needs these three.
  virtual void start() {}
  virtual void give_up(Id /*id*/) {}
  /// `patience` is that of a customer who is sent back to the line.
  virtual void hand_over(Id /*id*/, Handover /*handover*/, double /*patience*/) {}

  /// The world's clock is about to be set back to 0.
  virtual void rebase() {}

 protected:
  World& world_;
  std::int64_t servers_;
  std::int64_t capacity_;
  std::int64_t present_ = 0;
};

std::unique_ptr<Station> first_come_station(const Site& site);
std::unique_ptr<Station> priority_station(const Site& site);
std::unique_ptr<Station> preemptive_station(const Site& site);
std::unique_ptr<Station> sharing_station(const Site& site);

inline std::unique_ptr<Station> make_station(Discipline discipline, const Site& site) {
  switch (discipline) {
    case Discipline::priority:
      return priority_station(site);
    case Discipline::preemptive:
      return preemptive_station(site);
    case Discipline::sharing:
      return sharing_station(site);
    default:
      return first_come_station(site);
  }
}

}  // namespace sojourn::detail::events
