#include "lexing/char_edges.hpp"

namespace psc {

std::vector<Id> cuts_of(std::span<const Edges> lists) {
  constexpr size_t kMostSorted = 32;  // Longer lists, such as Unicode classes, are merged in.
  std::vector<Id> cuts;
  for (bool merges : {false, true}) {
    for (Edges edges : lists) {
      if ((edges.size() > kMostSorted) != merges) continue;
      size_t known = cuts.size(), at = known;
      cuts.resize(known + 2 * edges.size());
      for (const Edge& edge : edges) cuts[at++] = edge.first, cuts[at++] = edge.last + 1;
      if (!merges) continue;
      std::inplace_merge(cuts.begin(), cuts.begin() + known, cuts.end());
      cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
    }
    if (!merges) sort_unique(cuts);
  }
  return cuts;
}

}  // namespace psc
