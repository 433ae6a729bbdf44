// The event engine's models, from the dicts that `simulation/_describe.py` makes.
#include <map>

#include "simulation.hpp"
#include "simulation/systems/census.hpp"
#include "simulation/systems/day.hpp"
#include "simulation/systems/steady.hpp"

namespace sojourn::bindings {
namespace {

using namespace detail;

/// Reads laws, and keeps alive the Python functions that their samplers borrow.
class LawReader {
 public:
  LawPtr operator()(const py::object& source) {
    if (source.is_none()) return nullptr;
    auto law = source.cast<py::tuple>()[0].cast<LawPtr>();
    if (!samplers_.contains(law.get())) {
      sources_.append(source);
      samplers_.emplace(law.get(), sampler_of(source));
    }
    return law;
  }
  [[nodiscard]] MakeSampler samplers() const {
    return [this](const LawPtr& law) { return samplers_.at(law.get()); };
  }

 private:
  py::list sources_;
  std::map<const Law*, Sampler> samplers_;
};

template <typename Value>
void read_field(py::handle from, const char* key, Value& into) {
  if (!from.contains(key)) return;
  if constexpr (std::is_enum_v<Value>) {
    into = static_cast<Value>(from[key].cast<int>());
  } else {
    into = from[key].cast<Value>();
  }
}

events::Node node_of(py::handle given, LawReader& law) {
  events::Node node;
  for (const py::handle each : given["service"])
    node.service.push_back(law(each.cast<py::object>()));
  read_field(given, "servers", node.servers);
  read_field(given, "capacity", node.capacity);
  read_field(given, "discipline", node.discipline);
  read_field(given, "copies", node.copies);
  read_field(given, "dispatch", node.dispatch);
  read_field(given, "branches", node.branches);
  read_field(given, "overflow", node.overflow);
  std::vector<std::pair<std::size_t, double>> next;
  read_field(given, "next", next);
  for (const auto& [to, probability] : next) node.next.push_back({to, probability});
  return node;
}

events::System system_of(const py::dict& given, LawReader& law) {
  events::System system;
  const auto law_at = [&](py::handle from, const char* key) { return law(from.attr("get")(key)); };
  for (const py::handle each : given["classes"]) {
    events::Arrivals arrivals{.gaps = law_at(each, "gaps"), .sizes = law_at(each, "sizes")};
    read_field(each, "d0", arrivals.d0);
    read_field(each, "d1", arrivals.d1);
    system.classes.push_back({std::move(arrivals), law_at(each, "patience")});
  }
  for (const py::handle each : given["nodes"]) system.nodes.push_back(node_of(each, law));
  read_field(given, "population", system.population);
  system.think = law_at(given, "think");
  return system;
}

events::Day day_of(const py::dict& given, LawReader& law) {
  events::Day day{.patience = law(given["patience"]), .busyness = law(given["busyness"])};
  for (const py::handle each : given["periods"]) {
    const auto [arrivals, servers, service, closes] =
        each.cast<std::tuple<double, Count64, py::object, bool>>();
    day.periods.push_back({arrivals, servers, law(service), closes});
  }
  read_field(given, "interval", day.interval);
  read_field(given, "capacity", day.capacity);
  read_field(given, "handover", day.handover);
  read_field(given, "present", day.present);
  read_field(given, "periodic", day.periodic);
  return day;
}

struct SystemSimulator {
  SystemSimulator(const py::dict& given, std::uint64_t seed)
      : end_to_end(given.contains("end_to_end")) {
    events::System system = system_of(given, laws);
    without_gil([&] {
      native =
          std::make_unique<events::Steady>(std::move(system), seed, laws.samplers(), signal_poll());
    });
  }

  LawReader laws;
  bool end_to_end;
  std::unique_ptr<events::Steady> native;
};

struct DaySimulator {
  DaySimulator(const py::dict& given, std::uint64_t seed)
      : native(std::make_unique<events::Days>(day_of(given, laws), seed, laws.samplers())) {}

  LawReader laws;
  std::unique_ptr<events::Days> native;
};

template <typename Kind>
py::class_<Kind> bind_runs(py::module_& module, const char* name) {
  py::class_<Kind> type(module, name);
  type.def(py::init<const py::dict&, std::uint64_t>());
  type.def("plan", [](const Kind& self, Count64 customers, std::optional<Count64> warmup,
                      std::uint64_t round) {
    return plain(
        without_gil([&] { return self.native->plan(customers, warmup, round, signal_poll()); }));
  });
  type.def("run", [](const Kind& self, const PlainPlan& plan, int threads,
                     const py::object& progress, std::optional<std::size_t> stream) {
    const Execution how = execution(threads, progress, stream);
    return without_gil([&] { return HeldRecord{self.native->run(plan_of(plan), how)}; });
  });
  return type;
}

py::object summary_of(const SystemSimulator& self, const HeldRecord& record, std::size_t group,
                      bool settled) {
  const bool by_sojourn = self.end_to_end && group == events::kEveryone;
  const auto summary = without_gil(
      [&] { return self.native->summarize(record.groups, group, settled, by_sojourn); });
  if (!summary) return py::none();
  return plain(*summary, group);
}

py::tuple presence_of(const SystemSimulator& self, const std::vector<PlainPlan>& plans,
                      std::size_t group, int threads, double grain) {
  Outlook outlook = self.native->outlook(group);
  const Execution how = execution(threads, py::none(), std::nullopt);
  Batches present, waiting;
  without_gil([&] {
    for (const PlainPlan& plan : plans) {
      Record record = run_presence(self.native->prepared(), group, plan_of(plan), how);
      add(present, std::move(record[0]));
      add(waiting, std::move(record[1]));
    }
  });
  Histogram in_system = summarize_presence(outlook, present, 0, grain);
  outlook.most_present = std::max(outlook.most_present - outlook.servers, 0.0);
  return py::make_tuple(std::move(in_system), summarize_presence(outlook, waiting, 0, grain));
}

/// Each sum as [batch][period]; and each count of waits, with its place there and its cell.
py::dict totals_of(const DaySimulator& self, const HeldRecord& record) {
  const Record& periods = record.groups;
  py::dict totals;
  for (const auto& [name, sum] : {std::pair{"arrivals", kArrivals},
                                  {"blocked", kRefused},
                                  {"delayed", kDelayed},
                                  {"abandoned", kAbandoned},
                                  {"wait", kWait},
                                  {"busy", kBusy},
                                  {"overtime", kOvertime},
                                  {"present", kPresent},
                                  {"waiting", kWaiting}}) {
    std::vector<double> values;
    for (std::size_t b = 0; b < kBatches; ++b) {
      for (const Batches& batches : periods) values.push_back(batches[b].sums[sum]);
    }
    totals[name] = to_numpy(std::move(values));
  }
  std::vector<std::uint32_t> places, cells;
  std::vector<double> counts;
  for (std::size_t place = 0; place < kBatches * periods.size(); ++place) {
    const Tally& waits = periods[place % periods.size()][place / periods.size()].wait;
    places.insert(places.end(), waits.cells.size(), static_cast<std::uint32_t>(place));
    cells.insert(cells.end(), waits.cells.begin(), waits.cells.end());
    counts.insert(counts.end(), waits.weights.begin(), waits.weights.end());
  }
  using namespace py::literals;
  return py::dict("sums"_a = totals, "places"_a = to_numpy(std::move(places)),
                  "cells"_a = to_numpy(std::move(cells)), "counts"_a = to_numpy(std::move(counts)),
                  "edges"_a = to_numpy(self.native->cells().edges()));
}

py::tuple overflow_of(const py::dict& given, std::uint64_t seed, Count64 customers) {
  LawReader laws;
  const events::Prepared prepared(system_of(given, laws), seed, laws.samplers());
  const Execution how = execution(0, py::none(), std::nullopt);
  events::Overflow found = without_gil([&] { return simulate_overflow(prepared, customers, how); });
  return py::make_tuple(plain(found.blocking), plain(found.overflow),
                        to_numpy(std::move(found.states)), found.warnings);
}

void bind_systems(py::module_& module) {
  bind_runs<SystemSimulator>(module, "SystemSimulator")
      .def("summarize", summary_of)
      .def("infinite_from",
           [](const SystemSimulator& self, std::size_t group) {
             return infinite_moments(self.native->outlook(group));
           })
      .def("presence", presence_of);
  bind_runs<DaySimulator>(module, "DaySimulator").def("totals", totals_of);
  module.def("overflow", overflow_of);
}

const Topic systems_topic("systems", bind_systems);

}  // namespace
}  // namespace sojourn::bindings
