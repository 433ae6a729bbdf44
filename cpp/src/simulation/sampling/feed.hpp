#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulation/recursion/model.hpp"

namespace sojourn::detail {

/// Names a stretch of customers. Their draws depend on the seed, the stretch and the laws alone,
/// with a stream for each law: two queues that differ in size meet the same customers.
struct Stretch {
  enum Purpose : std::uint8_t { counted, warmup, pilot };
  Purpose purpose;
  std::uint64_t round;
  std::uint64_t index;
};

/// Draws a stretch of customers, block by block, in ticks.
class Feed {
 public:
  Feed(const Model& model, Stretch stretch, std::int64_t customers);

  /// The next block, or null at the end. Its inputs are padded with zeros to whole rows.
  const Block* next();

 private:
  class Source {
   public:
    Source(const Model& model, const Sampler& sampler, Stretch stretch, std::uint64_t role);
    /// `size` draws, of `left` that are still to come.
    const double* take(std::size_t size, std::int64_t left);

   private:
    const Model& model_;
    const Sampler& sampler_;
    Random random_;
    alignas(64) std::array<double, kBlock> block_;
    std::vector<double> stock_;  ///< For a sampler that draws several blocks at once.
    std::size_t used_ = 0;
  };

  Source gaps_, services_, patiences_;
  alignas(64) std::array<double, kBlock> waits_{};
  std::array<Outcome, kBlock> outcomes_{};
  Block block_;
  std::int64_t left_;
};

}  // namespace sojourn::detail
