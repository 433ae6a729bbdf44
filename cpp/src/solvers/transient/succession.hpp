// The waits of one customer after another, on a single lattice.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "sojourn/poll.hpp"
#include "solvers/transient/lindley.hpp"

namespace sojourn::detail {

/// Works forwards only as far as it is asked, and keeps a bounded number of customers to restart
/// from. Not for use by several threads at once.
class Succession {
 public:
  struct Customer {
    std::size_t index = 0;
    Masses wait;
    /// What the ceiling has taken from the mean.
    double lost = 0.0;
    /// How many points were transformed to get here.
    double work = 0.0;
  };
  struct Limits {
    std::size_t last;
    /// The probability that each step may misplace at either end.
    double trimmed;
    /// Longer waits are held here. It must be too high to come down from in the steps that remain.
    std::int64_t ceiling;
    /// What a step lacks of its mean, through being cut off at the ceiling.
    double lost;
  };

  Succession(Customer first, Masses step, const Limits& limits);

  [[nodiscard]] const Masses& step() const { return one_.step(); }
  /// Valid until the next call. Once the waits have settled, an earlier customer stands in.
  const Customer& at(std::size_t index, const Poll& poll);
  /// Turns any customer into the next.
  void follow(Customer& customer, const Poll& poll);
  /// The mean waits of customers 0 to `last`.
  std::vector<double> means(std::size_t last, const Poll& poll);

 private:
  void advance(Customer& customer, std::size_t steps, const Poll& poll);
  Stepper& whole_block();
  void remember(const Customer& customer);

  Limits limits_;
  Stepper one_;
  // Waits from `safe_` upwards cannot reach 0 within a block of steps, so they take it in one leap.
  std::size_t block_;
  std::int64_t safe_;
  std::optional<Stepper> leap_;

  Customer latest_;
  std::map<std::size_t, Customer> kept_;
  std::size_t spacing_;
  std::size_t settled_;
  std::vector<double> means_;
};

}  // namespace sojourn::detail
