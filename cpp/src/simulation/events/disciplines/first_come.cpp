#include "simulation/events/disciplines/lines.hpp"
#include "simulation/events/disciplines/servers.hpp"

namespace sojourn::detail::events {
namespace {

struct FirstCome : Uninterrupted {
  explicit FirstCome(std::size_t /*classes*/) {}
  Line line;
};

}  // namespace

std::unique_ptr<Station> first_come_station(const Site& site) {
  return std::make_unique<Servers<FirstCome>>(site);
}

}  // namespace sojourn::detail::events
