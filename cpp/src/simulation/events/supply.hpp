// The random numbers of a system: a stream for each use at each node, so that systems which differ
// only in their servers meet the same work and take the same routes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulation/events/system.hpp"
#include "simulation/events/world.hpp"
#include "simulation/sampling/stock.hpp"

namespace sojourn::detail::events {

/// Names a class's stream. The first of each class are its gaps, its work at each node and its
/// patience, in that order, as in the recursions: one queue meets the same customers in both.
enum class Use : std::uint8_t { times, route, dispatch, batch, phase };
constexpr std::uint64_t role(Use use, std::uint64_t kind, std::uint64_t index) {
  return (static_cast<std::uint64_t>(use) << 56U) | (kind << 28U) | index;
}

class Supply {
 public:
  Supply(const System& system, const Samplers& samplers);

  /// Those who enter from now on draw from the streams of `stretch`. Those already present keep to
  /// theirs, so what a stretch's customers draw does not depend on how many of them are left over.
  void begin(Stretch stretch, std::int64_t customers);
  [[nodiscard]] std::uint8_t epoch() const { return epoch_; }

  Stock& work(std::uint8_t epoch, std::size_t node, std::size_t kind) {
    return times_[epoch][(node * classes_) + kind];
  }
  double patience(const Customer& customer) {
    if (!impatient_) return kNever;
    Stock& stock = work(customer.epoch, nodes_, customer.kind);
    return stock ? stock.next() : kNever;
  }
  double think() { return work(epoch_, nodes_ + 1, 0).next(); }
  Stock& routes(const Customer& customer) { return uniforms_[customer.epoch][customer.node]; }
  Stock& choices(std::uint8_t epoch, std::size_t node) { return uniforms_[epoch][nodes_ + node]; }
  /// Uniforms, for when users first come.
  Stock& offsets() { return uniforms_[epoch_].back(); }

 private:
  std::size_t nodes_, classes_;
  std::array<std::vector<Stock>, 2> times_, uniforms_;
  std::uint8_t epoch_ = 0;
  bool impatient_;
};

}  // namespace sojourn::detail::events
