// The event engine's view of the public description of a system.
#pragma once

#include <vector>

#include "sojourn/day.hpp"
#include "sojourn/system.hpp"

namespace sojourn::detail::events {

using sojourn::Arrivals;
using sojourn::CustomerClass;
using sojourn::Discipline;
using sojourn::Dispatch;
using sojourn::Handover;
using sojourn::Node;
using sojourn::Route;
using sojourn::System;

/// Probabilities that add up to within this of 1 add up to 1.
inline constexpr double kRoutingRounding = 1e-12;

/// Whether a customer may pay more than one visit.
inline bool is_network(const std::vector<Node>& nodes) {
  return nodes.size() > 1 || !nodes.front().next.empty();
}

}  // namespace sojourn::detail::events
