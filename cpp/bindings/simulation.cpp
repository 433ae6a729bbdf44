#include "simulation.hpp"

#include "simulation/recursion/observers.hpp"

namespace sojourn::bindings {
namespace {

using namespace detail;

struct Simulator {
  py::tuple sources;
  Model model;
  Outlook outlook = model.outlook();
  std::optional<Cells> marked = std::nullopt;

  const Cells& cells() {
    if (!marked) marked = without_gil([&] { return cells_for(model, signal_poll()); });
    return *marked;
  }

  [[nodiscard]] Batches run(const MakeObserver& observer, const PlainPlan& plan,
                            const Execution& how) const {
    return without_gil([&] { return detail::run(model, plan_of(plan), observer, how); });
  }
};

void bind_simulator(py::module_& module) {
  py::class_<Simulator>(module, "Simulator")
      .def(py::init(
          [](const py::tuple& laws, Count64 servers, Count64 capacity, std::uint64_t seed) {
            return Simulator{laws, Model(sampler_of(laws[0]), sampler_of(laws[1]),
                                         sampler_of(laws[2]), servers, capacity, seed)};
          }))
      .def("plan",
           [](Simulator& self, Count64 customers, std::optional<Count64> warmup,
              std::uint64_t round) {
             const double needed = without_gil(
                 [&] { return warmup_for(self.model, self.outlook, customers, signal_poll()); });
             return plain(make_plan(self.outlook, customers, needed, warmup, round));
           })
      .def("run",
           [](Simulator& self, const PlainPlan& plan, int threads, const py::object& progress,
              std::optional<std::size_t> stream) {
             HeldRecord record;
             record.groups.push_back(self.run(observe_times(self.model, self.cells()), plan,
                                              execution(threads, progress, stream)));
             return record;
           })
      .def("summarize",
           [](Simulator& self, const HeldRecord& record, std::size_t group, bool settled) {
             const Cells& cells = self.cells();
             const Summary summary = without_gil(
                 [&] { return summarize(self.outlook, cells, record.groups.at(group), settled); });
             return plain(summary, group);
           })
      .def("presence",
           [](Simulator& self, const std::vector<PlainPlan>& plans, std::size_t /*group*/,
              int threads, double grain) {
             Batches batches;
             for (const PlainPlan& plan : plans) {
               add(batches, self.run(observe_presence(self.model), plan,
                                     execution(threads, py::none(), std::nullopt)));
             }
             return py::make_tuple(
                 summarize_presence(self.outlook, batches, 0, grain),
                 summarize_presence(self.outlook, batches, self.model.servers, grain));
           })
      .def("slope",
           [](Simulator& self, const PlainPlan& plan, bool of_service, int threads) {
             const Batches batches = self.run(observe_slope(self.model, of_service), plan,
                                              execution(threads, py::none(), std::nullopt));
             const Slope slope =
                 summarize_slope(self.outlook, batches, of_service, plan_of(plan).settled);
             return py::make_tuple(plain(slope.estimate), slope.warnings);
           })
      .def("infinite_from",
           [](Simulator& self, std::size_t /*group*/) { return infinite_moments(self.outlook); });
}

/// A record travels between processes as one array. Most of a stream's batches are empty.
py::array_t<double> flatten(const HeldRecord& record) {
  std::vector<double> flat{static_cast<double>(record.groups.size())};
  const auto append = [&](const auto& values) {
    flat.push_back(static_cast<double>(values.size()));
    flat.insert(flat.end(), values.begin(), values.end());
  };
  for (const Batches& batches : record.groups) {
    for (const Batch& batch : batches) {
      const bool used = batch.sums != Batch().sums;
      flat.push_back(static_cast<double>(used));
      if (!used) continue;
      append(batch.sums);
      for (const Tally* tally : {&batch.wait, &batch.sojourn}) {
        append(tally->cells);
        append(tally->weights);
      }
    }
  }
  return to_numpy(std::move(flat));
}

HeldRecord unflatten(const py::array_t<double>& array) {
  const double* at = array.data();
  const auto next = [&] {
    const std::span values(at + 1, static_cast<std::size_t>(*at));
    at += 1 + values.size();
    return values;
  };
  HeldRecord record{Record(static_cast<std::size_t>(*at++))};
  for (Batches& batches : record.groups) {
    for (Batch& batch : batches) {
      if (*at++ == 0) continue;
      std::ranges::copy(next(), batch.sums.begin());
      for (Tally* tally : {&batch.wait, &batch.sojourn}) {
        for (const double cell : next()) tally->cells.push_back(static_cast<std::uint32_t>(cell));
        std::ranges::copy(next(), std::back_inserter(tally->weights));
      }
    }
  }
  return record;
}

void bind_record(py::module_& module) {
  py::class_<HeldRecord>(module, "Record")
      .def(py::init<>())
      .def("absorb",
           [](HeldRecord& self, HeldRecord& other) {
             Record more = std::exchange(other.groups, {});
             if (self.groups.empty()) std::swap(self.groups, more);
             for (std::size_t i = 0; i < more.size(); ++i)
               add(self.groups.at(i), std::move(more[i]));
           })
      .def(py::pickle(&flatten, &unflatten));
}

constexpr std::array<std::pair<const char*, std::vector<double> Histogram::*>, 7> kColumns{
    {{"low", &Histogram::low},
     {"high", &Histogram::high},
     {"above", &Histogram::above},
     {"mass_errors", &Histogram::mass_errors},
     {"levels", &Histogram::levels},
     {"errors", &Histogram::errors},
     {"offered_errors", &Histogram::offered_errors}}};

void bind_histogram(py::module_& module) {
  py::class_<Histogram> type(module, "Histogram");
  type.def(py::init([](const py::dict& state) {
        Histogram h;
        for (const auto& [name, column] : kColumns) h.*column = vector_of(state[name]);
        h.share = state["share"].cast<double>();
        h.grain = state["grain"].cast<double>();
        std::tie(h.support.low, h.support.high) =
            state["support"].cast<std::pair<double, double>>();
        return h;
      }))
      .def("state", [](const Histogram& h) {
        py::dict state;
        for (const auto& [name, column] : kColumns) state[name] = array_of(h.*column);
        state["share"] = h.share;
        state["grain"] = h.grain;
        state["support"] = py::make_tuple(h.support.low, h.support.high);
        state["mean"] = plain(h.mean);
        return state;
      });
  for (const auto& [name, method] : {std::pair{"survival", &Histogram::survival},
                                     {"mass", &Histogram::mass},
                                     {"offered_within", &Histogram::offered_within},
                                     {"upper_quantile", &Histogram::upper_quantile}}) {
    type.def(name,
             [method = method](const Histogram& h, double x) { return plain((h.*method)(x)); });
  }
  for (const auto& [name, method] : {std::pair{"tail", &Histogram::tail},
                                     {"atom", &Histogram::atom},
                                     {"inverse_tail", &Histogram::inverse_tail}}) {
    type.def(name, [method = method](const Histogram& h, const Doubles& points) {
      std::vector<double> values = vector_of(points);
      for (double& x : values) x = (h.*method)(x);
      return to_numpy(std::move(values));
    });
  }
}

void bind_simulation(py::module_& module) {
  bind_histogram(module);
  bind_record(module);
  bind_simulator(module);
  module.attr("BATCHES") = kBatches;
  module.def("instruction_set", [] { return choose_kernels().name; });
  module.def("draw", [](const py::object& source, std::size_t size, std::uint64_t seed,
                        std::uint64_t stream) {
    const Sampler sampler = sampler_of(source);
    return to_numpy(without_gil([&] { return draw(sampler, size, seed, stream, signal_poll()); }));
  });
}

const Topic simulation_topic("simulation", bind_simulation);

}  // namespace
}  // namespace sojourn::bindings
