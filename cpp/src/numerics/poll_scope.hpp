// Interrupting slow loops that are too deep to be handed a Poll.
#pragma once

#include "sojourn/poll.hpp"

namespace sojourn::detail {

/// While one lives, the slow loops on this thread call its poll.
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

}  // namespace sojourn::detail
