#include "simulation/events/disciplines/lines.hpp"
#include "simulation/events/disciplines/servers.hpp"

namespace sojourn::detail::events {
namespace {

/// Those who are interrupted go back to the head of their class, so a class starts in order of
/// arrival, and the last in service is its latest arrival.
struct Preemptive {
  explicit Preemptive(std::size_t classes) : line(classes), in_service(classes) {}

  void began(World& world, Id id) { in_service.add_last(world, id); }
  void ended(World& world, Id id) { in_service.remove(world, id); }
  [[nodiscard]] Id displaced_by(World& world, Id id) const {
    if (in_service.empty()) return kNobody;
    const Id lowest = in_service.last();
    return world[lowest].kind > world[id].kind ? lowest : kNobody;
  }

  RankedLine line, in_service;
};

}  // namespace

std::unique_ptr<Station> preemptive_station(const Site& site) {
  return std::make_unique<Servers<Preemptive>>(site);
}

}  // namespace sojourn::detail::events
