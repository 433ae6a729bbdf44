#include "sojourn/convolution.hpp"

#include "common.hpp"

namespace sojourn::bindings {
namespace {

void bind_convolution(py::module_& module) {
  module.def("convolve", [](const Doubles& a, const Doubles& b) {
    return to_numpy(without_gil([x = view(a), y = view(b)] { return convolve(x, y); }));
  });
}

const Topic convolution_topic("convolution", bind_convolution);

}  // namespace
}  // namespace sojourn::bindings
