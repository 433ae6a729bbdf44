#include "simulation/recursion/feed.hpp"

#include <algorithm>

namespace sojourn::detail {
namespace {

Draws draws_of(const Model& model, const Sampler& sampler, Stretch stretch, std::uint64_t role) {
  const auto tick = model.on_grid ? std::optional(model.tick) : std::nullopt;
  return {sampler, *model.kernels, model.seed, stretch, role, tick};
}

}  // namespace

Feed::Feed(const Model& model, Stretch stretch, std::int64_t customers)
    : draw_gaps_(draws_of(model, model.interarrival, stretch, 0)),
      draw_services_(draws_of(model, model.service, stretch, 1)),
      draw_patiences_(draws_of(model, model.patience, stretch, 2)),
      left_(customers),
      impatient_(model.patience.law) {}

const Block* Feed::next() {
  if (left_ == 0) return nullptr;
  const auto size = static_cast<std::size_t>(std::min<std::int64_t>(left_, kBlock));
  draw_gaps_.take(gaps_.data(), size, left_);
  draw_services_.take(services_.data(), size, left_);
  if (impatient_) draw_patiences_.take(patiences_.data(), size, left_);
  block_ = {.size = size,
            .lanes = kLanes,
            .gaps = true,
            .arrival = gaps_.data(),
            .service = services_.data(),
            .patience = impatient_ ? patiences_.data() : nullptr,
            .wait = waits_.data(),
            .outcome = outcomes_.data()};
  left_ -= static_cast<std::int64_t>(size);
  return &block_;
}

}  // namespace sojourn::detail
