#include "simulation/recursion/model.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <utility>

#include "numerics/stability.hpp"
#include "simulation/recursion/station.hpp"

namespace sojourn::detail {
namespace {

/// The coarsest grid that holds all the times: of decimals, of simple fractions, or of simple
/// fractions of the least time.
std::optional<Tick> common_tick(std::vector<double> times) {
  std::erase(times, 0.0);
  if (times.empty()) return std::nullopt;
  const auto coarsest = [&](Tick tick) -> std::optional<Tick> {
    if (!std::ranges::all_of(times, [&](double t) { return tick.fits(t); })) return std::nullopt;
    std::int64_t step = 0;
    for (const double t : times) step = std::gcd(step, static_cast<std::int64_t>(tick.count(t)));
    return Tick{tick.span * static_cast<double>(step), tick.ticks};
  };
  if (const auto tick = coarsest(decimal_tick({times}))) return tick;
  for (const double span : {1.0, std::ranges::min(times)}) {
    for (int ticks = 1; ticks <= 3600; ++ticks) {
      if (const auto tick = coarsest({span, static_cast<double>(ticks)})) return tick;
    }
  }
  return std::nullopt;
}

/// Adds the law's atoms to `times`, and tells whether it has any.
bool add_atoms(const LawPtr& law, std::vector<double>& times) {
  const std::size_t before = times.size();
  if (law) {
    for (const Atom& atom : law->atoms()) times.push_back(atom.at);
  }
  return times.size() > before;
}

/// The variance over the squared mean. An infinite one, which is warned of elsewhere, counts as
/// 100.
double variability(const Law& law) {
  const double variance = law.variance();
  if (variance == 0) return 0.0;
  return std::isfinite(variance) ? variance / law.mean() / law.mean() : 100.0;
}

void check_laws(const Model& model) {
  if (!model.interarrival.law || !model.service.law) {
    throw std::invalid_argument("a queue needs an interarrival law and a service law, got null");
  }
  require_times(*model.interarrival.law, *model.service.law);
  if (model.patience.law && model.patience.law->support().low < 0) {
    throw std::invalid_argument("a patience cannot be negative; truncate its law at 0");
  }
}

}  // namespace

Model::Model(Sampler interarrival_, Sampler service_, Sampler patience_, std::int64_t servers_,
             std::int64_t capacity_, std::uint64_t seed_)
    : interarrival(std::move(interarrival_)),
      service(std::move(service_)),
      patience(std::move(patience_)),
      servers(servers_),
      capacity(capacity_),
      seed(seed_),
      kernels(&choose_kernels()) {
  check_servers(servers, capacity);
  check_laws(*this);
  erlangs = service.law->mean() / interarrival.law->mean();
  if (serves_everyone()) require_steady_state(*interarrival.law, *service.law, servers);

  std::vector<double> atoms;
  if (!add_atoms(interarrival.law, atoms) || !add_atoms(service.law, atoms)) return;
  std::optional<Tick> found = common_tick(atoms);
  if (found && add_atoms(patience.law, atoms)) found = common_tick(atoms).value_or(*found);
  on_grid = found.has_value();
  tick = found.value_or(Tick{});
}

bool Model::never_fills(std::int64_t count) const {
  return detail::never_fills(*interarrival.law, *service.law, count);
}

double Model::longest_wait() const {
  if (capacity == servers || never_fills(servers)) return 0.0;
  double longest = patience.law ? patience.law->support().high : kNever;
  if (capacity != kUnlimited) {
    const std::int64_t rounds = (capacity - 1) / servers;
    longest = std::min(longest, static_cast<double>(rounds) * service.law->support().high);
  }
  return longest;
}

double Model::relaxation() const {
  if (!serves_everyone() || never_fills(servers)) return 0.0;
  const double slack = 1 - load();
  const double noise = variability(*interarrival.law) + variability(*service.law);
  return load() * noise / (slack * slack);
}

double Model::turnover(const Law& work) const {
  return work.mean() / interarrival.law->mean() * (1 + variability(work)) / 2;
}

std::unique_ptr<Engine> Model::make_engine() const {
  if (!serves_everyone()) return event_engine(servers, capacity);
  return servers == 1 ? lindley_engine(*kernels) : tuned_engine(*kernels, servers);
}

}  // namespace sojourn::detail
