// Lines of customers, linked through the customers themselves: anyone can leave in constant time.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulation/events/world.hpp"

namespace sojourn::detail::events {

class Line {
 public:
  [[nodiscard]] bool empty() const { return first_ == kNobody; }
  [[nodiscard]] Id first() const { return first_; }
  [[nodiscard]] Id last() const { return last_; }

  void add_last(World& world, Id id) { insert(world, last_, id, kNobody); }
  void add_first(World& world, Id id) { insert(world, kNobody, id, first_); }
  void remove(World& world, Id id) { link(world, world[id].ahead, world[id].behind); }

 private:
  void insert(World& world, Id ahead, Id id, Id behind) {
    link(world, ahead, id);
    link(world, id, behind);
  }
  /// Writing to kNobody, and masks, spare two branches that would mispredict.
  void link(World& world, Id ahead, Id behind) {
    world[ahead].behind = behind;
    world[behind].ahead = ahead;
    first_ ^= (first_ ^ behind) & (0U - static_cast<Id>(ahead == kNobody));
    last_ ^= (last_ ^ ahead) & (0U - static_cast<Id>(behind == kNobody));
  }

  Id first_ = kNobody, last_ = kNobody;
};

/// A line for each class, one after another. A replay may have as many classes as customers, so
/// a tree of bits, 64 to a node, tells which lines have anybody in them.
class RankedLine {
 public:
  explicit RankedLine(std::size_t classes) : lines_(classes) {
    for (std::size_t count = classes; count > kBits;) {
      count = (count + kBits - 1) / kBits;
      levels_.emplace_back(count);
    }
  }

  [[nodiscard]] bool empty() const { return root_ == 0; }
  /// These two need a line that is not empty.
  [[nodiscard]] Id first() const {
    return find([](std::uint64_t word) { return std::countr_zero(word); }).first();
  }
  [[nodiscard]] Id last() const {
    return find([](std::uint64_t word) { return 63 - std::countl_zero(word); }).last();
  }

  void add_last(World& world, Id id) {
    lines_[world[id].kind].add_last(world, id);
    mark(world[id].kind, true);
  }
  void add_first(World& world, Id id) {
    lines_[world[id].kind].add_first(world, id);
    mark(world[id].kind, true);
  }
  void remove(World& world, Id id) {
    const Id kind = world[id].kind;
    lines_[kind].remove(world, id);
    mark(kind, !lines_[kind].empty());
  }

 private:
  static constexpr std::size_t kBits = 64;

  template <typename Pick>
  [[nodiscard]] const Line& find(Pick pick) const {
    auto index = static_cast<std::size_t>(pick(root_));
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      index = (index * kBits) + static_cast<std::size_t>(pick((*level)[index]));
    }
    return lines_[index];
  }

  void mark(std::size_t index, bool occupied) {
    const auto set = [&](std::uint64_t& word) {
      const std::size_t bit = index % kBits;
      word = (word & ~(std::uint64_t{1} << bit)) | (static_cast<std::uint64_t>(occupied) << bit);
      occupied = word != 0;
      index /= kBits;
    };
    for (std::vector<std::uint64_t>& level : levels_) set(level[index / kBits]);
    set(root_);
  }

  std::vector<Line> lines_;
  std::vector<std::vector<std::uint64_t>> levels_;  ///< From the leaves up.
  std::uint64_t root_ = 0;
};

}  // namespace sojourn::detail::events
