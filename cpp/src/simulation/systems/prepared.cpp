#include "simulation/systems/prepared.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

#include "numerics/linear.hpp"
#include "simulation/checks.hpp"

namespace sojourn::detail::events {
namespace {

constexpr std::size_t kMostLines = 1U << 22U;

void require_sound(bool sound, const std::string& otherwise) {
  if (!sound) throw std::invalid_argument(otherwise);
}

void check_node(const System& system, std::size_t index) {
  const Node& node = system.nodes[index];
  const std::string name = "node " + std::to_string(index);
  const auto check_way = [&](std::size_t to) {
    require_sound(to < system.nodes.size(), name + " leads to a node that there is not");
  };
  double sum = 0.0;
  for (const Route& route : node.next) {
    check_way(route.to);
    sum += route.probability >= 0 ? route.probability : kNever;
  }
  require_sound(sum <= 1 + kRoutingRounding,
                "the probabilities at " + name + " must be 0 or more, and add up to at most 1");
  std::ranges::for_each(node.branches, check_way);
  if (node.is_fork()) return;
  require_sound(node.service.size() == system.classes.size(),
                name + " needs a service law for each class");
  std::ranges::for_each(node.service, check_service);
  std::ranges::for_each(node.service, check_time);
  require_sound(node.copies > 0, name + " needs one copy or more");
  if (node.capacity > 0 || node.servers != 0) check_servers(node.servers, node.capacity);
  if (!node.overflow) return;
  check_way(*node.overflow);
  require_sound(*node.overflow > index && !system.nodes[*node.overflow].is_fork(),
                name + " must overflow to a later station");
}

System checked(System system) {
  require_sound(!system.classes.empty() && !system.nodes.empty(),
                "a system needs a class and a node");
  require_sound(system.population == 0 ||
                    (system.population > 0 && system.think && system.classes.size() == 1),
                "a closed system needs a population above 0, a law to think by, and one class");
  std::size_t lines = 0;
  for (std::size_t index = 0; index < system.nodes.size(); ++index) {
    check_node(system, index);
    lines += std::min(system.nodes[index].copies, kMostLines + 1) * system.classes.size();
  }
  require_sound(lines <= kMostLines,
                "the stations have more than 4 million copies in all, which is the most that can "
                "be simulated; lower copies");
  return system;
}

/// The solution of v = e + v P. Overflows are left out, as their share is not known in advance.
std::vector<double> mean_visits(const std::vector<Node>& nodes) {
  const std::size_t n = nodes.size();
  std::vector<double> balance(n * n), entry(n);
  entry[0] = 1.0;
  for (std::size_t from = 0; from < n; ++from) {
    balance[from * (n + 1)] += 1.0;
    for (const Route& route : nodes[from].next) balance[(route.to * n) + from] -= route.probability;
    for (const std::size_t to : nodes[from].branches) balance[(to * n) + from] -= 1.0;
  }
  std::vector<double> visits = solve_linear(std::move(balance), std::move(entry));
  for (double& each : visits) {
    require_sound(each > -1e-9 && each < 1e12, "some customers would never leave the network");
    each = std::max(each, 1e-100);
  }
  return visits;
}

}  // namespace

Prepared::Prepared(System system_, std::uint64_t seed, const MakeSampler& make)
    : system(checked(std::move(system_))),
      samplers(make_samplers(seed, make)),
      visits(mean_visits(system.nodes)) {
  if (system.population == 0) {
    for (const CustomerClass& each : system.classes) streams.push_back(burstiness(each.arrivals));
    return;
  }
  double round = system.think->mean();
  for (std::size_t i = 0; i < visits.size(); ++i) {
    if (!system.nodes[i].is_fork()) round += visits[i] * system.nodes[i].service[0]->mean();
  }
  require_sound(round > 0 && round < kNever, "a user's round must have a finite mean above 0");
  streams.push_back({static_cast<double>(system.population) / round});
}

/// Services that follow one another can end together even if arrivals are on no grid, so ticks are
/// used whenever the services have one.
Samplers Prepared::make_samplers(std::uint64_t seed, const MakeSampler& make) {
  std::vector<LawPtr> laws{system.think};
  std::vector<double> atoms;
  for (const Node& node : system.nodes) {
    for (const LawPtr& law : node.service) {
      if (std::ranges::find(laws, law) != laws.end()) continue;
      laws.push_back(law);
      has_atoms = add_atoms(law, atoms) || has_atoms;
    }
  }
  std::optional<Tick> tick = common_tick(atoms);
  const auto refine = [&](const LawPtr& law) {
    check_time(law);
    laws.push_back(law);
    if (!tick || !add_atoms(law, atoms)) return false;
    const std::optional<Tick> finer = common_tick(atoms);
    if (finer) tick = finer;
    return finer.has_value();
  };
  on_grid = refine(system.think);
  for (const CustomerClass& each : system.classes) on_grid = refine(each.arrivals.gaps) || on_grid;
  for (const CustomerClass& each : system.classes) {
    refine(each.patience);
    laws.push_back(each.arrivals.sizes);
  }
  return {laws, make, seed, tick};
}

bool Prepared::serves_everyone() const {
  return system.population == 0 &&
         std::ranges::all_of(system.classes,
                             [](const CustomerClass& each) { return !each.patience; }) &&
         std::ranges::all_of(system.nodes,
                             [](const Node& node) { return node.capacity == kUnlimited; });
}

double Prepared::rate() const {
  double sum = 0.0;
  for (const Burstiness& stream : streams) sum += stream.rate;
  return sum;
}

}  // namespace sojourn::detail::events
