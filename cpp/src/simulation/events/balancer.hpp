#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "simulation/events/agenda.hpp"
#include "simulation/events/system.hpp"
#include "simulation/sampling/stock.hpp"

namespace sojourn::detail::events {

/// Chooses among two or more copies of a station, in a time that does not depend on their number.
class Balancer {
 public:
  Balancer(Dispatch dispatch, std::size_t copies)
      : dispatch_(dispatch), present_(copies), sorted_(copies), fewer_{0, static_cast<Id>(copies)} {
    std::iota(sorted_.begin(), sorted_.end(), Id{0});
    place_ = sorted_;
  }

  /// The copy that the next customer joins.
  Id choose(Stock& uniforms) {
    const Id copy = pick(uniforms);
    const Id count = ++present_[copy];
    if (dispatch_ == Dispatch::shortest) {
      if (count + 1 == fewer_.size()) fewer_.push_back(copies());
      put(copy, --fewer_[count]);
    }
    return copy;
  }

  /// A customer has left that copy.
  void release(Id copy) {
    const Id count = present_[copy]--;
    if (dispatch_ == Dispatch::shortest) put(copy, fewer_[count]++);
  }

 private:
  [[nodiscard]] Id copies() const { return static_cast<Id>(present_.size()); }

  Id pick(Stock& uniforms) {
    if (dispatch_ == Dispatch::round_robin) return std::exchange(turn_, (turn_ + 1) % copies());
    const double u = uniforms.next();
    if (dispatch_ == Dispatch::shortest)
      return sorted_[one_of(fewer_[present_[sorted_[0]] + 1], u)];
    const Id first = one_of(copies(), u);
    if (dispatch_ == Dispatch::random) return first;
    Id second = one_of(copies() - 1, uniforms.next());
    second += static_cast<Id>(second >= first);
    return present_[second] < present_[first] ? second : first;
  }

  void put(Id copy, Id place) {
    const Id other = sorted_[place];
    sorted_[place_[other] = place_[copy]] = other;
    sorted_[place_[copy] = place] = copy;
  }

  Dispatch dispatch_;
  Id turn_ = 0;
  std::vector<Id> present_;
  // For `shortest`: the copies by the number present, where each stands, and how many have fewer
  // than 0, 1, 2... present. A copy whose number changes moves to the edge of its equals.
  std::vector<Id> sorted_, place_, fewer_;
};

}  // namespace sojourn::detail::events
