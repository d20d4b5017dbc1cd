// Bounds the search for dead ends. It counts steps, so every machine makes the same repairs.
#pragma once

#include "common.hpp"

namespace psc {

// docs/lexing.md states it to users.
inline constexpr Limit kRepairSteps{100'000'000, "steps of the search for dead ends"};

class Work {
 public:
  // A step is about one look-up in a table.
  void spend(size_t steps) { kRepairSteps.check(spent_ += steps); }

 private:
  size_t spent_ = 0;
};

}  // namespace psc
