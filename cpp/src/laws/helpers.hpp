// Small tools shared by the laws.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <memory>
#include <string_view>
#include <vector>

#include "laws/evaluate.hpp"
#include "laws/families.hpp"
#include "sojourn/poll.hpp"

namespace sojourn::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

/// Throws "NAME must be WANTED, got VALUE" unless `holds`.
void require(bool holds, std::string_view name, std::string_view wanted, double value);
double require_positive(std::string_view name, double value);
double require_non_negative(std::string_view name, double value);
/// The sum of a list of probabilities, which must be 1 but for rounding in their digits.
double require_probabilities(std::string_view name, Points probs);
void require_same_size(std::string_view first, std::size_t a, std::string_view second,
                       std::size_t b);

template <typename In, typename Out, typename Function>
void map(const In& x, Out&& out, const Function& function) {
  for (std::size_t i = 0; i < x.size(); ++i) out[i] = function(x[i]);
}

/// The positive, finite points, ascending and without repeats.
std::vector<double> tidy_break_points(std::vector<double> points);
/// Joins equal neighbours among ascending atoms, and drops those without mass.
std::vector<Atom> tidy_atoms(const std::vector<Atom>& atoms);

/// While one lives, the slow loops of any law on this thread call its poll.
class PollScope {
 public:
  explicit PollScope(const Poll& poll);
  PollScope(const PollScope&) = delete;
  PollScope& operator=(const PollScope&) = delete;
  ~PollScope();

 private:
  const Poll* outer_;
};
void poll_caller();

/// A sum whose rounding error does not grow with the number of terms.
class CompensatedSum {
 public:
  void add(double term) {
    const double next = sum_ + term;
    const double kept = next - sum_;
    lost_ += (sum_ - (next - kept)) + (term - kept);
    sum_ = next;
  }
  [[nodiscard]] double value() const { return std::isfinite(sum_) ? sum_ + lost_ : sum_; }

 private:
  double sum_ = 0.0, lost_ = 0.0;
};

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
