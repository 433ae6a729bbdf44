// What any simulated model must meet. Each check throws std::invalid_argument.
#pragma once

#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>

#include "sojourn/law.hpp"

namespace sojourn::detail {

inline void check_servers(std::int64_t servers, std::int64_t capacity) {
  if (servers < 1) {
    throw std::invalid_argument("servers must be 1 or more, got " + std::to_string(servers));
  }
  if (capacity < servers) {
    throw std::invalid_argument(
        "capacity counts those in service, so it must be at least servers=" +
        std::to_string(servers) + ", got " + std::to_string(capacity));
  }
}

/// The law may be null.
inline void check_time(const LawPtr& law) {
  if (law && law->support().low < 0) {
    throw std::invalid_argument("a time cannot be negative; truncate its law at 0");
  }
}

inline void check_service(const LawPtr& law) {
  if (!law || !std::isfinite(law->mean())) {
    throw std::invalid_argument("service must have a finite mean; cap or truncate its law");
  }
}

}  // namespace sojourn::detail
