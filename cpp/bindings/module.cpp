#include <algorithm>
#include <chrono>
#include <string_view>

#include "common.hpp"
#include "sojourn/errors.hpp"

namespace sojourn::bindings {
namespace {

auto& topics() {
  static std::vector<std::pair<const char*, void (*)(py::module_&)>> registered;
  return registered;
}

void translate_errors(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const UnstableQueueError& unstable) {
    py::set_error(py::module_::import("sojourn._errors").attr("UnstableQueueError"),
                  unstable.what());
  }
}

}  // namespace

Topic::Topic(const char* name, void (*bind)(py::module_&)) { topics().emplace_back(name, bind); }

Poll signal_poll() {
  using Clock = std::chrono::steady_clock;
  return [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    const py::gil_scoped_acquire held;
    last = Clock::now();
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  };
}

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator(translate_errors);
  // Other topics extend the classes of this one, and the linker may have put it anywhere.
  std::ranges::stable_partition(topics(),
                                [](auto t) { return std::string_view(t.first) == "laws"; });
  for (const auto& [name, bind] : topics()) {
    py::module_ topic = module.def_submodule(name);
    bind(topic);
  }
}

}  // namespace sojourn::bindings
