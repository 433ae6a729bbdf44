#include "simulation/events/disciplines/lines.hpp"
#include "simulation/events/disciplines/servers.hpp"

namespace sojourn::detail::events {
namespace {

struct Priority : Uninterrupted {
  explicit Priority(std::size_t classes) : line(classes) {}
  RankedLine line;
};

}  // namespace

std::unique_ptr<Station> priority_station(const Site& site) {
  return std::make_unique<Servers<Priority>>(site);
}

}  // namespace sojourn::detail::events
