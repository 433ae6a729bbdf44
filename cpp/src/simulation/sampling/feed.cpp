#include "simulation/sampling/feed.hpp"

#include <algorithm>
#include <span>

namespace sojourn::detail {

Feed::Source::Source(const Model& model, const Sampler& sampler, Stretch stretch,
                     std::uint64_t role)
    : model_(model),
      sampler_(sampler),
      random_(*model.kernels, {model.seed, stretch.purpose, stretch.round, stretch.index, role}) {}

const double* Feed::Source::take(std::size_t size, std::int64_t left) {
  if (!sampler_.law) return nullptr;
  const std::span<double> draws(block_.data(), padded(size));
  if (sampler_.most == kBlock) {
    sampler_.fill(random_, draws);
  } else {
    if (used_ == stock_.size()) {
      stock_.resize(padded(std::min(sampler_.most, static_cast<std::size_t>(left))));
      sampler_.fill(random_, stock_);
      used_ = 0;
    }
    std::copy_n(stock_.data() + used_, draws.size(), draws.data());
    used_ += draws.size();
  }
  if (model_.on_grid) {
    for (const Tick tick = model_.tick; double& x : draws) x = tick.count(x);
  }
  std::ranges::fill(draws.subspan(size), 0.0);
  return draws.data();
}

Feed::Feed(const Model& model, Stretch stretch, std::int64_t customers)
    : gaps_(model, model.interarrival, stretch, 0),
      services_(model, model.service, stretch, 1),
      patiences_(model, model.patience, stretch, 2),
      left_(customers) {}

const Block* Feed::next() {
  if (left_ == 0) return nullptr;
  const auto size = static_cast<std::size_t>(std::min<std::int64_t>(left_, kBlock));
  block_ = {.size = size,
            .lanes = kLanes,
            .gaps = true,
            .arrival = gaps_.take(size, left_),
            .service = services_.take(size, left_),
            .patience = patiences_.take(size, left_),
            .wait = waits_.data(),
            .outcome = outcomes_.data()};
  left_ -= static_cast<std::int64_t>(size);
  return &block_;
}

}  // namespace sojourn::detail
