#include <algorithm>
#include <array>
#include <limits>
#include <utility>
#include <vector>

#include "simulation/recursion/observers.hpp"

namespace sojourn::detail {
namespace {

constexpr std::size_t kRun = 64;

/// Moves the counts to a tally, but for `padding` zeros that were nobody's. `hit` is scratch.
void drain(std::vector<Count>& counts, double padding, std::vector<std::uint32_t>& hit,
           Tally& tally) {
  counts[0] -= static_cast<Count>(padding);  // If this wraps, the sum below wraps back.
  for (std::size_t i = 1; i < Bins::kZeros; ++i) counts[0] += std::exchange(counts[i], 0);
  // Few of the 80 octaves are used, and looking at a run of counts at once is vectorised.
  std::size_t used = 0;
  for (std::size_t from = 0; from < counts.size(); from += kRun) {
    Count any = 0;
    for (std::size_t i = 0; i < kRun; ++i) any |= counts[from + i];
    if (any == 0) continue;
    if (hit.size() < used + kRun) hit.resize(2 * (used + kRun));
    for (std::size_t cell = from; cell < from + kRun; ++cell) {
      hit[used] = static_cast<std::uint32_t>(cell);
      used += static_cast<std::size_t>(counts[cell] != 0);
    }
  }
  Tally found;
  found.cells.assign(hit.data(), hit.data() + used);
  found.weights.resize(used);
  for (std::size_t i = 0; i < used; ++i) found.weights[i] = std::exchange(counts[hit[i]], 0);
  tally.add(std::move(found));
}

class TimesObserver final : public Observer {
 public:
  TimesObserver(const Model& model, const Cells& cells)
      : model_(model),
        cells_(cells),
        engine_(model.make_engine()),
        waits_((cells.size() + kRun - 1) / kRun * kRun),
        sojourns_(waits_.size()) {}

  void see(const Block& block) override {
    engine_->serve(block);
    batch_.sums[kArrivals] += static_cast<double>(block.size);
    batch_.sums[kElapsed] += model_.kernels->sum(block.arrival, padded(block.size));
    if (model_.serves_everyone()) {
      std::fill(block.wait + block.size, block.wait + padded(block.size), 0.0);
      count(block.wait, block.service, block.size);
    } else {
      count_served(block);
    }
    unflushed_ += kBlock;
    if (unflushed_ > std::numeric_limits<Count>::max() - kBlock) flush();
  }

  Batch take() override {
    flush();
    auto& sums = batch_.sums;
    sums[kDelayed] = sums[kArrivals] - sums[kRefused] - batch_.wait.weight(0);
    return std::exchange(batch_, {});
  }

 private:
  void count_served(const Block& block) {
    alignas(64) std::array<double, kBlock> wait, service;
    std::size_t served = 0;
    std::size_t refused = 0;
    double wasted = 0.0;
    for (std::size_t i = 0; i < block.size; ++i) {
      wait[served] = block.wait[i];
      service[served] = block.service[i];
      served += static_cast<std::size_t>(block.outcome[i] == Outcome::served);
      refused += static_cast<std::size_t>(block.outcome[i] == Outcome::refused);
      wasted += block.wait[i] * static_cast<int>(block.outcome[i] == Outcome::abandoned);
    }
    for (std::size_t i = served; i < padded(served); ++i) wait[i] = service[i] = 0.0;
    batch_.sums[kRefused] += static_cast<double>(refused);
    batch_.sums[kAbandoned] += static_cast<double>(block.size - served - refused);
    batch_.sums[kWastedWait] += wasted;
    count(wait.data(), service.data(), served);
  }

  /// The arrays are padded with zeros.
  void count(const double* wait, const double* service, std::size_t size) {
    const Kernels& kernels = *model_.kernels;
    Sums sums{};
    if (cells_.marked()) {
      std::array<double, kBlock> sojourn;
      for (std::size_t i = 0; i < size; ++i) sojourn[i] = wait[i] + service[i];
      cells_.count({wait, size}, waits_.data());
      cells_.count({sojourn.data(), size}, sojourns_.data());
      sums = {kernels.sum(wait, padded(size)), kernels.sum(service, padded(size))};
    } else {
      sums = kernels.count(wait, service, padded(size), cells_.bins(), waits_.data(),
                           sojourns_.data());
      padding_ += static_cast<double>(padded(size) - size);
    }
    batch_.sums[kWait] += sums.wait;
    batch_.sums[kWork] += sums.service;
  }

  void flush() {
    drain(waits_, padding_, hit_, batch_.wait);
    drain(sojourns_, padding_, hit_, batch_.sojourn);
    padding_ = 0.0;
    unflushed_ = 0;
  }

  const Model& model_;
  const Cells& cells_;
  std::unique_ptr<Engine> engine_;
  std::vector<Count> waits_, sojourns_;  ///< Narrow, so that the busy ones stay in the cache.
  std::vector<std::uint32_t> hit_;
  Batch batch_;
  double padding_ = 0.0;
  std::uint64_t unflushed_ = 0;
};

}  // namespace

MakeObserver observe_times(const Model& model, const Cells& cells) {
  return [&] { return std::make_unique<TimesObserver>(model, cells); };
}

}  // namespace sojourn::detail
