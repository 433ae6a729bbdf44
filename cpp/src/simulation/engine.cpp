#include "simulation/engine.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

#include "simulation/random.hpp"
#include "simulation/station.hpp"

namespace sojourn::detail {
namespace {

template <typename Servers>
class EventEngine final : public Engine {
 public:
  EventEngine(std::int64_t servers, std::int64_t places) : station_(servers, places) {}

  void serve(const Block& block) override {
    double now = clock_.now;
    in_arrival_order(block, [&, b = block](std::size_t i) {
      now = b.gaps ? now + b.arrival[i] : b.arrival[i];
      const double patience = b.patience != nullptr ? b.patience[i] : kNever;
      const Fate fate = station_.admit(now, b.service[i], patience);
      b.wait[i] = std::min(fate.leaves_line - now, patience);
      b.outcome[i] = fate.outcome;
    });
    if (block.gaps) clock_.advance(now, block.size, station_);
  }

 private:
  Station<Servers> station_;
  Clock clock_;
};

template <typename Servers>
class TunedEngine final : public Engine {
 public:
  explicit TunedEngine(std::int64_t servers) : servers_(servers) {}

  void serve(const Block& block) override {
    Servers servers = std::move(servers_);  // A local cannot alias the output.
    double now = clock_.now;
    in_arrival_order(block, [&, b = block](std::size_t i) {
      now = b.gaps ? now + b.arrival[i] : b.arrival[i];
      const double start = std::max(servers.first_free(now), now);
      servers.occupy(start + b.service[i]);
      b.wait[i] = start - now;
    });
    servers_ = std::move(servers);
    if (block.gaps) clock_.advance(now, block.size, servers_);
  }

 private:
  Servers servers_;
  Clock clock_;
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

/// Builds `Kind` on the smallest of the sorted arrays that holds the servers, or on the heap.
template <template <typename> class Kind, std::size_t N, std::size_t... Larger, typename... Rest>
std::unique_ptr<Engine> smallest(std::int64_t servers, Rest... rest) {
  if (std::cmp_less_equal(servers, N)) {
    return std::make_unique<Kind<FewServers<N>>>(servers, rest...);
  }
  if constexpr (sizeof...(Larger) > 0) {
    return smallest<Kind, Larger...>(servers, rest...);
  } else {
    return std::make_unique<Kind<ManyServers>>(servers, rest...);
  }
}

}  // namespace

std::unique_ptr<Engine> event_engine(std::int64_t servers, std::int64_t capacity) {
  const std::int64_t places = capacity == kUnlimited ? kUnlimited : capacity - servers;
  return smallest<EventEngine, 4, 12, 32>(servers, places);
}

std::unique_ptr<Engine> tuned_engine(std::int64_t servers) {
  return smallest<TunedEngine, 1, 4, 8, 10, 12, 16, 32>(servers);
}

std::unique_ptr<Engine> lindley_engine(const Kernels& kernels) {
  return std::make_unique<LindleyEngine>(kernels);
}

void check_servers(std::int64_t servers, std::int64_t capacity) {
  if (servers < 1) {
    throw std::invalid_argument("servers must be 1 or more, got " + std::to_string(servers));
  }
  if (capacity < servers) {
    throw std::invalid_argument(
        "capacity counts those in service, so it must be at least servers=" +
        std::to_string(servers) + ", got " + std::to_string(capacity));
  }
}

}  // namespace sojourn::detail
