#include "simulation/recursion/engine.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "simulation/recursion/station.hpp"
#include "simulation/sampling/random.hpp"

namespace sojourn::detail {
namespace {

template <typename Servers>
class LimitedEngine final : public Engine {
 public:
  LimitedEngine(std::int64_t servers, std::int64_t places) : station_(servers, places) {}

  void serve(const Block& block) override {
    double now = clock_.now;
    in_arrival_order(block, [&, b = block](std::size_t i) {
      now = b.gaps ? now + b.arrival[i] : b.arrival[i];
      const double patience = b.patience != nullptr ? b.patience[i] : kNever;
      const Fate fate = station_.admit(now, b.service[i], patience);
      b.wait[i] = std::min(fate.leaves_line - now, patience);
      b.outcome[i] = fate.outcome;
    });
    if (block.gaps && clock_.advance(now, block.size, station_.size())) station_.rebase(now);
  }

 private:
  Station<Servers> station_;
  Clock clock_;
};

/// The Kiefer-Wolfowitz recursion on sorted vectors.
class SortedEngine final : public Engine {
 public:
  SortedEngine(const Kernels& kernels, std::size_t servers)
      : kernels_(kernels), servers_(servers), completions_(kernels.most_servers, kNever) {
    std::fill_n(completions_.begin(), servers, 0.0);
  }

  void serve(const Block& b) override {
    const Customers customers{b.size, b.lanes, b.gaps, b.arrival, b.service, b.wait};
    const double now = kernels_.kiefer_wolfowitz(customers, completions_.data(), servers_);
    if (!b.gaps) return;
    for (std::size_t i = 0; i < servers_; ++i) completions_[i] -= now;
  }

 private:
  const Kernels& kernels_;
  std::size_t servers_;
  std::vector<double> completions_;
};

class LindleyEngine final : public Engine {
 public:
  explicit LindleyEngine(const Kernels& kernels) : kernels_(kernels) {}

  void serve(const Block& b) override {
    backlog_ = kernels_.lindley(b.arrival, b.service, b.wait, padded(b.size), backlog_);
  }

 private:
  const Kernels& kernels_;
  double backlog_ = 0.0;
};

}  // namespace

std::unique_ptr<Engine> limited_engine(std::int64_t servers, std::int64_t capacity) {
  const std::int64_t places = capacity == kUnlimited ? kUnlimited : capacity - servers;
  if (servers <= 4) return std::make_unique<LimitedEngine<FewServers<4>>>(servers, places);
  if (servers <= 12) return std::make_unique<LimitedEngine<FewServers<12>>>(servers, places);
  return std::make_unique<LimitedEngine<ManyServers>>(servers, places);
}

std::unique_ptr<Engine> tuned_engine(const Kernels& kernels, std::int64_t servers) {
  if (std::cmp_greater(servers, kernels.most_servers)) return limited_engine(servers, kUnlimited);
  return std::make_unique<SortedEngine>(kernels, static_cast<std::size_t>(servers));
}

std::unique_ptr<Engine> lindley_engine(const Kernels& kernels) {
  return std::make_unique<LindleyEngine>(kernels);
}

}  // namespace sojourn::detail
