#include "solvers/transient/succession.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

namespace sojourn::detail {
namespace {

constexpr std::size_t kMostKeptPoints = std::size_t{1} << 22U;

double total_variation(Masses a, const Masses& b) {
  for (double& mass : a.values) mass = -mass;
  a.add(b);
  double total = 0.0;
  for (const double mass : a.values) total += std::abs(mass);
  return total / 2;
}

}  // namespace

Succession::Succession(Customer first, Masses step, const Limits& limits)
    : limits_(limits),
      one_(std::move(step)),
      block_(std::bit_ceil(std::clamp<std::size_t>(limits.last / 400, 16, 512))),
      safe_(std::llround(farthest(one_.step(), -1, static_cast<double>(block_), limits.trimmed))),
      latest_(std::move(first)),
      kept_{{0, latest_}},
      spacing_(block_),
      settled_(limits.last),
      means_{latest_.wait.moment() + latest_.lost} {}

Stepper& Succession::whole_block() {
  if (!leap_) {
    Masses sum = one_.step();
    for (std::size_t steps = 1; steps < block_; steps *= 2) {
      Stepper(sum).apply(sum);
      sum.trim(limits_.trimmed);
    }
    leap_.emplace(std::move(sum));
  }
  return *leap_;
}

void Succession::follow(Customer& customer, const Poll& poll) {
  if (poll) poll();
  Masses& wait = customer.wait;
  one_.apply(wait);
  customer.work += static_cast<double>(wait.values.size());
  wait.raise_to(0);
  customer.lost += limits_.lost + wait.lower_to(limits_.ceiling);
  wait.trim(limits_.trimmed);
  ++customer.index;
}

void Succession::advance(Customer& customer, std::size_t steps, const Poll& poll) {
  Masses& near = customer.wait;
  Masses far;
  if (steps == block_ && near.end() - safe_ > std::ssize(near.values) / 4) far = near.split(safe_);
  const double far_drift = std::reduce(far.values.begin(), far.values.end()) * step().moment();
  double far_moment = far.moment();
  means_.resize(std::max(means_.size(), customer.index + steps + 1));
  for (std::size_t i = 0; i < steps; ++i) {
    follow(customer, poll);
    far_moment += far_drift;
    means_[customer.index] = near.moment() + far_moment + customer.lost;
  }
  if (far.values.empty()) return;
  whole_block().apply(far);
  customer.work += static_cast<double>(far.values.size());
  far.raise_to(0);
  customer.lost += far.lower_to(limits_.ceiling);
  near.add(far);
  near.trim(limits_.trimmed);
}

void Succession::remember(const Customer& customer) {
  if (customer.index % spacing_ != 0 || !kept_.try_emplace(customer.index, customer).second) return;
  if (kept_.size() > 2 && kept_.size() * customer.wait.values.size() > kMostKeptPoints) {
    spacing_ *= 2;
    std::erase_if(kept_, [this](const auto& entry) { return entry.first % spacing_ != 0; });
  }
}

const Succession::Customer& Succession::at(std::size_t index, const Poll& poll) {
  index = std::min(index, settled_);
  const Customer& before = std::prev(kept_.upper_bound(index))->second;
  if (latest_.index > index || latest_.index < before.index) latest_ = before;
  while (latest_.index < index) {
    const std::size_t steps = std::min(index - latest_.index, block_ - (latest_.index % block_));
    Customer next = latest_;  // A copy, so that an interruption leaves everything whole.
    advance(next, steps, poll);
    // No later block can move the law further than this one did.
    const double allowed = 4 * limits_.trimmed * static_cast<double>(steps);
    if (steps == block_ && next.lost == 0 && total_variation(latest_.wait, next.wait) <= allowed) {
      index = settled_ = next.index;
    }
    latest_ = std::move(next);
    remember(latest_);
  }
  return latest_;
}

std::vector<double> Succession::means(std::size_t last, const Poll& poll) {
  const auto known = static_cast<std::ptrdiff_t>(at(last, poll).index);
  std::vector<double> means(means_.begin(), means_.begin() + known + 1);
  means.resize(last + 1, means.back());
  return means;
}

}  // namespace sojourn::detail
