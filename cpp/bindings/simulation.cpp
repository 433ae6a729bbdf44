#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <optional>
#include <tuple>

#include "common.hpp"
#include "simulation/recursion/observers.hpp"
#include "simulation/recursion/overflow.hpp"
#include "simulation/statistics/summary.hpp"
#include "simulation/statistics/trust.hpp"
#include "simulation/statistics/warmup.hpp"

namespace sojourn::bindings {
namespace {

using namespace detail;

py::array_t<double> array_of(std::span<const double> values) {
  return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

std::vector<double> vector_of(py::handle array) {
  const auto values = array.cast<Doubles>();
  return {values.data(), values.data() + values.size()};
}

py::tuple plain(const Estimate& e) {
  return py::make_tuple(e.value, e.standard_error, e.interval95.low, e.interval95.high,
                        e.interval99.low, e.interval99.high);
}

/// From None or a pair: a native law, and a function (size, seed) that draws it in Python. The
/// sampler borrows the function, so that threads can copy it without the GIL.
Sampler sampler_of(const py::object& source) {
  if (source.is_none()) return {};
  const auto pair = source.cast<py::tuple>();
  const py::handle function = pair[1];
  return make_sampler(pair[0].cast<LawPtr>(), [function](Random& random, std::span<double> out) {
    std::array<double, kLanes> entropy{};
    random.uniform(entropy, 0.0, 0x1p32);
    const py::gil_scoped_acquire held;
    const auto draws = function(out.size(), array_of(entropy)).cast<Doubles>();
    if (view(draws).size() != out.size()) throw py::value_error("a law gave too few or many draws");
    std::ranges::copy(view(draws), out.begin());
  });
}

using PlainPlan = std::tuple<std::int64_t, std::int64_t, std::size_t, std::uint64_t, bool>;
using Count64 = std::int64_t;

struct Record {
  Batches batches;
};

struct Simulator {
  py::tuple sources;
  Model model;
  std::optional<Cells> marked;

  const Cells& cells() {
    if (!marked) marked = without_gil([&] { return Cells(model, signal_poll()); });
    return *marked;
  }

  MakeObserver observer(const std::string& kind) {
    if (kind == "times") return observe_times(model, cells());
    return kind == "presence" ? observe_presence(model) : observe_slope(model, kind == "service");
  }
};

Execution execution(int threads, py::handle progress, std::optional<std::size_t> stream) {
  const auto poll = [signals = signal_poll(), progress, next = Count64{0}](Count64 done) mutable {
    signals();
    if (progress.is_none() || done < next) return;
    next = done + (1U << 20U);
    const py::gil_scoped_acquire held;
    progress(done);
  };
  return {threads, poll, stream};
}

py::dict summary_of(Simulator& self, const Record& record, bool settled) {
  const Cells& cells = self.cells();
  const Summary summary =
      without_gil([&] { return summarize(self.model, cells, record.batches, settled); });
  const Simulation& s = summary.simulation;
  using namespace py::literals;
  const py::dict figures("p_wait"_a = plain(s.p_wait), "p_abandon"_a = plain(s.p_abandon),
                         "p_block"_a = plain(s.p_block), "utilization"_a = plain(s.utilization),
                         "throughput"_a = plain(s.throughput),
                         "in_system"_a = plain(s.mean_in_system),
                         "in_queue"_a = plain(s.mean_in_queue));
  return py::dict("wait"_a = *summary.wait, "sojourn"_a = *summary.sojourn, "figures"_a = figures,
                  "error"_a = s.error, "warnings"_a = s.warnings,
                  "converging"_a = summary.converging);
}

void bind_simulator(py::module_& module) {
  py::class_<Simulator>(module, "Simulator")
      .def(py::init(
          [](const py::tuple& laws, Count64 servers, Count64 capacity, std::uint64_t seed) {
            return Simulator{laws,
                             Model(sampler_of(laws[0]), sampler_of(laws[1]), sampler_of(laws[2]),
                                   servers, capacity, seed),
                             {}};
          }))
      .def("plan",
           [](Simulator& self, Count64 customers, std::optional<Count64> warmup,
              std::uint64_t round) {
             const double needed =
                 without_gil([&] { return detect_warmup(self.model, customers, signal_poll()); });
             const Plan plan = make_plan(customers, needed, warmup, round);
             return PlainPlan{plan.customers, plan.warmup, plan.streams, plan.round, plan.settled};
           })
      .def("run",
           [](Simulator& self, const std::string& kind, const PlainPlan& plan, int threads,
              const py::object& progress, std::optional<std::size_t> stream) {
             const MakeObserver observer = self.observer(kind);
             const Execution how = execution(threads, progress, stream);
             const auto& [customers, warmup, streams, round, settled] = plan;
             const Plan native{customers, warmup, streams, round, settled};
             return without_gil([&] { return Record{run(self.model, native, observer, how)}; });
           })
      .def("summarize", summary_of)
      .def("presence",
           [](Simulator& self, const Record& record, Count64 ignored, double grain) {
             return summarize_presence(self.model, record.batches, ignored, grain);
           })
      .def("slope",
           [](Simulator& self, const Record& record, bool of_service, bool settled) {
             const Slope slope = summarize_slope(self.model, record.batches, of_service, settled);
             return py::make_tuple(plain(slope.estimate), slope.warnings);
           })
      .def("wait_moment_is_infinite",
           [](Simulator& self, int k) { return wait_moment_is_infinite(self.model, k); })
      .def("overflow", [](Simulator& self, Count64 primary, Count64 overflow, Count64 customers) {
        const Execution how = execution(0, py::none(), std::nullopt);
        Overflow found = without_gil(
            [&] { return simulate_overflow(self.model, primary, overflow, customers, how); });
        return py::make_tuple(plain(found.blocking), plain(found.overflow),
                              to_numpy(std::move(found.states)), found.warnings);
      });
}

void bind_record(py::module_& module) {
  const auto save = [](const Record& record) {
    py::list state;
    for (const Batch& batch : record.batches) {
      state.append(batch.sums);
      state.append(py::make_tuple(batch.states.first, array_of(batch.states.weights)));
      for (const Tally* tally : {&batch.wait, &batch.sojourn}) {
        const std::vector<double> cells(tally->cells.begin(), tally->cells.end());
        state.append(py::make_tuple(array_of(cells), array_of(tally->weights)));
      }
    }
    return state;
  };
  const auto load = [](const py::list& state) {
    Record record;
    std::size_t next = 0;
    for (Batch& batch : record.batches) {
      batch.sums = state[next++].cast<decltype(batch.sums)>();
      const auto states = state[next++].cast<py::tuple>();
      batch.states = {states[0].cast<std::size_t>(), vector_of(states[1])};
      for (Tally* tally : {&batch.wait, &batch.sojourn}) {
        const auto saved = state[next++].cast<py::tuple>();
        for (const double cell : vector_of(saved[0])) {
          tally->cells.push_back(static_cast<std::uint32_t>(cell));
        }
        tally->weights = vector_of(saved[1]);
      }
    }
    return record;
  };
  py::class_<Record>(module, "Record")
      .def(py::init<>())
      .def("absorb",
           [](Record& self, Record& other) { add(self.batches, std::exchange(other.batches, {})); })
      .def(py::pickle(save, load));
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
