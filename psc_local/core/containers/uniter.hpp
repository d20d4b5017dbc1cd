// Unites many sorted lists of small ids. They tend to be long and much alike, so merging them one
// by one would take quadratic time. Only what the longest lacks is sorted.
#pragma once

#include <utility>

#include "common.hpp"

namespace psc {

class Uniter {
 public:
  // Of at least one list.
  std::vector<Id> unite(std::vector<Ids> lists) {
    std::swap(lists[0], *std::ranges::max_element(lists, {}, [](Ids one) { return one.size(); }));
    std::vector<Id> united;
    for (Ids list : lists) {
      if (!list.empty() && list.back() >= seen_.size()) seen_.resize(2 * size_t{list.back()} + 1);
      for (Id id : list) {
        if (!std::exchange(seen_[id], true)) united.emplace_back(id);
      }
    }
    for (Id id : united) seen_[id] = false;
    auto added = united.begin() + std::ssize(lists[0]);
    std::sort(added, united.end());
    std::inplace_merge(united.begin(), added, united.end());
    return united;
  }

 private:
  std::vector<uint8_t> seen_;  // All false between two calls.
};

}  // namespace psc
