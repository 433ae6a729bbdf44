#include <doctest/doctest.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <future>
#include <stdexcept>
#include <vector>

#include "laws/families.hpp"
#include "sojourn/errors.hpp"
#include "sojourn/laws.hpp"
#include "sojourn/replay.hpp"
#include "sojourn/simulate.hpp"

namespace {

using namespace sojourn;

Queue markovian(double rate, std::int64_t servers = 1) {
  return {share(Exponential::with_rate(rate)), share(Exponential::with_mean(1)), servers};
}

bool near(const Estimate& estimate, double truth) {
  return std::abs(estimate.value - truth) <= 4 * estimate.standard_error;
}

/// An exponential law of mean 1 that the library cannot recognise.
class OwnLaw final : public Law {
 public:
  [[nodiscard]] double moment(int k) const override { return std::tgamma(k + 1); }
  void survival(std::span<const double> x, std::span<double> out) const override {
    std::ranges::transform(x, out.begin(), [](double t) { return std::min(1.0, std::exp(-t)); });
  }
  void stop_loss(std::span<const double> x, std::span<double> out) const override {
    std::ranges::transform(x, out.begin(), [](double t) { return t < 0 ? 1 - t : std::exp(-t); });
  }
};

}  // namespace

TEST_CASE("simulate gives the M/M/1 figures") {
  const Simulation result = simulate(markovian(0.5), {.customers = 300'001, .seed = 1});
  CHECK(near(result.wait.mean(), 1));
  CHECK(near(result.wait.survival(2), 0.5 * std::exp(-1)));
  CHECK(near(result.sojourn.quantile(0.99), 2 * std::log(100)));
  CHECK(near(result.utilization, 0.5));
  CHECK(near(result.mean_in_system, 1));
  CHECK(result.p_wait.interval99.low < result.p_wait.interval95.low);
  CHECK(result.error < 0.05);
  CHECK(result.warnings.empty());
  CHECK_THROWS_AS((void)result.wait.quantile(99), std::invalid_argument);
}

TEST_CASE("a user's own law is drawn by inversion") {
  Queue queue = markovian(0.5);
  queue.service = std::make_shared<OwnLaw>();
  const Simulation own = simulate(queue, {.customers = 20'000, .seed = 1});
  CHECK(near(own.wait.mean(), 1));
  CHECK(near(own.sojourn.survival(2), std::exp(-1)));
}

TEST_CASE("simulate keeps atoms, capacity and patience") {
  const Queue queue{share(Discrete::deterministic(0.1)), share(Discrete::deterministic(0.2)), 1, 3,
                    share(Discrete::deterministic(5))};
  const Simulation result = simulate(queue, {.customers = 64'000});
  CHECK(result.wait.quantile(0.5).value == 0.4);
  CHECK(result.p_block.value == 0.5);
  CHECK(result.p_abandon.value == 0);
}

TEST_CASE("simulate refuses bad input") {
  CHECK_THROWS_AS(simulate(markovian(1)), UnstableQueueError);
  CHECK_THROWS_AS(simulate(Queue{}), std::invalid_argument);
  CHECK_THROWS_AS(simulate(markovian(0.5, 0)), std::invalid_argument);
  CHECK_THROWS_AS(simulate(markovian(0.5), {.customers = 0}), std::invalid_argument);
  CHECK_THROWS_AS(simulate(markovian(0.5), {.threads = -1}), std::invalid_argument);
  CHECK_FALSE(simulate(markovian(0.99), {.customers = 1000}).warnings.empty());
}

TEST_CASE("replay follows each customer") {
  const std::vector<double> arrivals{5, 0, 1, 2, 3}, services{1, 5, 1, 1, 1},
      patience{9, 9, 9, 2, 9};
  const Replay run = replay(arrivals, services, {.capacity = 3, .patience = patience});
  CHECK(run.waits == std::vector<double>{1, 0, 4, 2, 0});
  CHECK(run.departures == std::vector<double>{7, 5, 6, 4, 3});
  CHECK(run.outcomes[3] == Outcome::abandoned);
  CHECK(run.outcomes[4] == Outcome::refused);
  CHECK(std::isinf(run.starts[4]));
  CHECK_THROWS_AS(replay(arrivals, std::vector<double>{1}), std::invalid_argument);
}

TEST_SUITE("threads") {
  TEST_CASE("a seed gives the same result with any number of threads, from any thread") {
    Queue queue = markovian(2, 3);
    queue.service = share(Mixture::balanced_hyperexponential(1, 2));
    queue.capacity = 9;
    const auto run = [&](int threads) {
      return simulate(queue, {.customers = 300'000, .seed = 2, .threads = threads, .warmup = 100});
    };
    auto other = std::async(std::launch::async, run, 4);
    const Simulation alone = run(1);
    const Simulation shared = other.get();
    CHECK(alone.wait.mean().value == shared.wait.mean().value);
    CHECK(alone.sojourn.quantile(0.99).value == shared.sojourn.quantile(0.99).value);
    CHECK(alone.error == shared.error);
  }

  TEST_CASE("throwing from the poll stops every thread") {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(200);
    const Poll poll = [&] {
      if (std::chrono::steady_clock::now() > deadline) throw std::runtime_error("stop");
    };
    CHECK_THROWS_WITH(
        simulate(markovian(0.5), {.customers = 1'000'000'000'000, .threads = 3, .poll = poll}),
        "stop");
  }
}
