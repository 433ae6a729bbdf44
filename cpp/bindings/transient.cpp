#include "solvers/transient/transient.hpp"

#include "common.hpp"
#include "solvers/transient/certain.hpp"

namespace sojourn::bindings {
namespace {

using detail::Tabulated;
using detail::Transient;

std::unique_ptr<Transient> start(const Held& interarrival, const Held& service, const Held& backlog,
                                 std::size_t last, double tol) {
  const auto full = [](const Held& law) { return std::dynamic_pointer_cast<const FullLaw>(law); };
  return without_gil([&] {
    return std::make_unique<Transient>(full(interarrival), full(service), full(backlog), last, tol);
  });
}

py::tuple wait(Transient& self, std::size_t index) {
  const auto [origin, law, head_start, anchor] =
      without_gil([&] { return self.wait(index, signal_poll()); });
  return py::make_tuple(origin, std::const_pointer_cast<Tabulated>(law), head_start,
                        std::const_pointer_cast<Tabulated>(anchor));
}

py::tuple means(Transient& self) {
  auto [values, error] = without_gil([&] { return self.means(signal_poll()); });
  return py::make_tuple(to_numpy(std::move(values)), error);
}

py::object certain_waits(const Law& interarrival, const Law& service, const Law& backlog,
                         std::size_t customers) {
  auto waits = detail::certain_waits(interarrival, service, backlog, customers);
  if (!waits) return py::none();
  return to_numpy(std::move(*waits));
}

void bind_transient(py::module_& module) {
  module.def("certain_waits", certain_waits);
  py::class_<Transient>(module, "Transient")
      .def(py::init(&start))
      .def("wait", wait)
      .def("means", means);
}

const Topic transient_topic("transient", bind_transient);

}  // namespace
}  // namespace sojourn::bindings
