#include "sojourn/convolution.hpp"

#include "common.hpp"

namespace sojourn::bindings {
namespace {

void bind(py::module_& module) {
  module.def("convolve", [](const Doubles& a, const Doubles& b) {
    return to_numpy(without_gil([x = view(a), y = view(b)] { return convolve(x, y); }));
  });
}

const Topic topic("convolution", bind);

}  // namespace
}  // namespace sojourn::bindings
