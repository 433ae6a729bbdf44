// A cache that is safe to fill from several threads.
#pragma once

#include <atomic>
#include <memory>

namespace sojourn::detail {

/// A value built on first use. It takes no lock, because building may wait for Python's GIL; two
/// threads may both build it, and one result is kept.
template <typename T>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete value_.load(); }

  template <typename Build>
  const T& get(const Build& build) const {
    const T* known = value_.load(std::memory_order_acquire);
    if (known != nullptr) return *known;
    auto built = std::make_unique<const T>(build());
    if (value_.compare_exchange_strong(known, built.get())) return *built.release();
    return *known;
  }

 private:
  mutable std::atomic<const T*> value_ = nullptr;
};

}  // namespace sojourn::detail
