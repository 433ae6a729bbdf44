#include "numerics/lattice.hpp"

#include "common.hpp"

namespace sojourn::bindings {
namespace {

void bind_lattice(py::module_& module) {
  module.def("tail", [](const Law& law, double step, std::size_t cells) {
    return to_numpy(without_gil([&] { return detail::lattice_tail(law, step, cells); }));
  });
  module.def("common_unit", [](const Doubles& points, double smallest) {
    return detail::common_unit(view(points), smallest).value_or(0.0);
  });
}

const Topic lattice_topic("lattice", bind_lattice);

}  // namespace
}  // namespace sojourn::bindings
