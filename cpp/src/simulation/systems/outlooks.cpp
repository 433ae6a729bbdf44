// What the laws alone tell of each group of a system. It steers the warm-up and the warnings, and
// says which figures are certain; no estimate rests on its approximations.
#include <algorithm>
#include <cmath>
#include <string>

#include "simulation/systems/prepared.hpp"
#include "sojourn/errors.hpp"

namespace sojourn::detail::events {
namespace {

/// What the classes who never give up bring to one line, for each unit of time.
struct Pressure {
  double work = 0.0;
  double variance = 0.0;
};

class Survey {
 public:
  Survey(const Prepared& prepared, std::size_t index)
      : prepared_(prepared),
        system_(prepared.system),
        node_(system_.nodes[index]),
        index_(index),
        servers_(static_cast<double>(node_.servers)),
        copies_(static_cast<double>(node_.copies)) {
    const bool one_pool = node_.dispatch == Dispatch::shortest;
    pooled_ = servers_ * (one_pool ? copies_ : 1.0);
    share_ = prepared.visits[index] / (one_pool || node_.dispatch == Dispatch::all ? 1.0 : copies_);
    most_ = std::min(node_.capacity, system_.population > 0 ? system_.population : kUnlimited);
    for (std::size_t kind = 0; kind < prepared.classes(); ++kind) {
      const Law& law = *node_.service[kind];
      const Burstiness& stream = prepared.streams[kind];
      const double work = share_ * stream.rate * law.mean();
      Pressure sum = kind > 0 ? down_to_.back() : Pressure{};
      offered_ += work;
      if (!system_.classes[kind].patience) {
        sum.work += work;
        sum.variance += work * law.mean() * (dispersion(stream) + variability(law));
      }
      down_to_.push_back(sum);
    }
    const auto [work, variance] = down_to_.back();
    const double slack = pooled_ - work;
    if (most_ != kUnlimited || (slack >= 0 && variance == 0)) return;
    if (slack <= 0) {
      throw UnstableQueueError("the load at node " + std::to_string(index) + " is " +
                               std::to_string(work / pooled_) +
                               ", so its line grows without bound; add servers");
    }
    relaxation_ = variance / (slack * slack) * prepared.rate();
  }

  [[nodiscard]] Outlook of_class(std::size_t kind) const {
    const CustomerClass& own = system_.classes[kind];
    const Law& law = *node_.service[kind];
    const double rate = prepared_.streams[kind].rate * prepared_.visits[index_];
    const bool lines_form = most_ > node_.servers;
    const bool independent = !own.arrivals.sizes && !is_network(system_.nodes);
    const bool starts_at_once = node_.discipline == Discipline::sharing;
    Outlook outlook{
        .tick = prepared_.samplers.tick(),
        .visits = rate / prepared_.rate(),
        .gap = 1 / rate,
        .gaps = independent ? own.arrivals.gaps : nullptr,
        .servers = servers_ * copies_,
        .load = offered_ / pooled_,
        .service = law.support(),
        .mean_service = law.mean(),
        .lines_form = lines_form,
        .abandons = lines_form && own.patience && !starts_at_once,
        .refuses = node_.capacity != kUnlimited,
        .longest_wait = lines_form ? kNever : 0.0,
        .most_present = most_ == kUnlimited ? kNever : static_cast<double>(most_) * copies_,
        .serves_everyone = most_ == kUnlimited && !own.patience && offered_ < pooled_,
        .may_starve = most_ == kUnlimited && !own.patience && offered_ >= pooled_ &&
                      offered_ > down_to_.back().work && node_.discipline != Discipline::fcfs &&
                      kind > 0,
        .relaxation = relaxation_,
        .turnover = turnover(law, 1 / prepared_.rate()),
        .works = {},
        .service_infinite_from = infinite_from(law)};
    if (outlook.abandons && !(node_.discipline == Discipline::preemptive && kind > 0)) {
      outlook.longest_wait = own.patience->support().high;
    }
    for (const Burstiness& stream : prepared_.streams) {
      outlook.relaxation = std::max(outlook.relaxation, stream.memory * prepared_.rate());
      outlook.cycle = std::max(outlook.cycle, stream.cycle * prepared_.rate());
    }
    if (system_.think) {
      outlook.turnover = static_cast<double>(system_.population) *
                         (1 + std::max(variability(*system_.think), variability(law))) / 2;
    }
    add_works(kind, outlook);
    return outlook;
  }

 private:
  /// Stations upstream, and the balancer, may make arrivals about as uneven as Poisson's.
  [[nodiscard]] double dispersion(const Burstiness& stream) const {
    const bool first_hand = index_ == 0 && node_.next.empty() && node_.copies == 1;
    return first_hand ? stream.dispersion : std::max(stream.dispersion, 1.0);
  }

  /// The services that a class may have to wait for, and the moments that they make infinite.
  void add_works(std::size_t kind, Outlook& outlook) const {
    const Discipline discipline = node_.discipline;
    const bool shared = discipline == Discipline::sharing;
    const bool patient = !system_.classes[kind].patience;
    const std::size_t last = prepared_.classes() - 1;
    const double ahead = down_to_[discipline == Discipline::fcfs ? last : kind].work;
    const bool grows = most_ == kUnlimited && patient && !shared;
    const bool alone = pooled_ == 1 && patient && outlook.lines_form;
    for (std::size_t other = shared ? kind : 0;
         other <= (shared || discipline == Discipline::preemptive ? kind : last); ++other) {
      const double draws =
          prepared_.streams[other].rate / prepared_.rate() * prepared_.visits[index_];
      const Work& work = outlook.works.emplace_back(
          Work{node_.service[other], draws,
               grows ? std::max(pooled_ - std::floor(ahead), 1.0) : kNever});
      double order = kNever;
      if (grows) {
        order = wait_infinite_from(work);
      } else if (alone || (shared && most_ == kUnlimited)) {
        order = infinite_from(*work.law);
      }
      // One's own batch is a long one as often as long batches hold customers.
      const LawPtr& sizes = system_.classes[other].arrivals.sizes;
      if (grows && sizes && index_ == 0 && (other <= kind || discipline == Discipline::fcfs)) {
        order = std::min(order, wait_infinite_from({sizes, draws, 1.0}));
      }
      outlook.wait_infinite_from = std::min(outlook.wait_infinite_from, order);
    }
  }

  const Prepared& prepared_;
  const System& system_;
  const Node& node_;
  std::size_t index_;
  double servers_, copies_;
  /// One line's servers, and its visits for each customer. Under `shortest` the copies act as one.
  double pooled_, share_;
  std::int64_t most_;
  double offered_ = 0.0;
  std::vector<Pressure> down_to_;  ///< Of each class and those above it.
  double relaxation_ = 0.0;
};

/// Adds a class of a station, or a station of a network, to the outlook of everyone.
void include(Outlook& all, const Outlook& part, bool network) {
  all.load = std::max(all.load, part.load);
  all.mean_service += part.visits * part.mean_service;
  all.lines_form = all.lines_form || part.lines_form;
  all.abandons = all.abandons || part.abandons;
  all.refuses = all.refuses || part.refuses;
  all.serves_everyone = all.serves_everyone && part.serves_everyone;
  all.may_starve = all.may_starve || part.may_starve;
  all.relaxation = std::max(all.relaxation, part.relaxation);
  all.cycle = std::max(all.cycle, part.cycle);
  all.wait_infinite_from = std::min(all.wait_infinite_from, part.wait_infinite_from);
  all.service_infinite_from = std::min(all.service_infinite_from, part.service_infinite_from);
  for (const Work& work : part.works) {
    const auto same = [&](const Work& w) { return w.law == work.law && w.spare <= work.spare; };
    if (std::ranges::none_of(all.works, same)) all.works.push_back(work);
  }
  if (network) {
    all.turnover += part.turnover * std::min(part.visits, 1.0);
    return;
  }
  all.turnover = std::max(all.turnover, part.turnover);
  all.service = {std::min(all.service.low, part.service.low),
                 std::max(all.service.high, part.service.high)};
  all.longest_wait = std::max(all.longest_wait, part.longest_wait);
  all.most_present = part.most_present;
}

}  // namespace

std::vector<Outlook> Prepared::outlooks() const {
  const bool network = is_network(system.nodes);
  std::vector<Outlook> found(groups());
  Outlook all{.tick = samplers.tick(),
              .cost = 0.0,
              .gap = 1 / rate(),
              .gaps = classes() == 1 && !system.classes[0].arrivals.sizes
                          ? system.classes[0].arrivals.gaps
                          : nullptr,
              .servers = 0.0,
              .service = network ? Support{} : Support{kNever, 0.0},
              .lines_form = false,
              .longest_wait = network ? kNever : 0.0,
              .works = {}};
  for (std::size_t index = 0; index < system.nodes.size(); ++index) {
    const Node& node = system.nodes[index];
    if (node.is_fork()) continue;
    const Survey survey(*this, index);
    for (std::size_t kind = 0; kind < classes(); ++kind) {
      include(all, found[group(index, kind)] = survey.of_class(kind), network);
    }
    all.servers += found[group(index, 0)].servers;
    all.cost +=
        visits[index] * static_cast<double>(node.dispatch == Dispatch::all ? node.copies : 1);
  }
  found[kEveryone] = std::move(all);
  return found;
}

}  // namespace sojourn::detail::events
