// Transitions on ranges of characters, and the two ways in which lists of them are cut.
#pragma once

#include "common.hpp"

namespace psc {

inline constexpr Id kMaxChar = 0x10FFFF;
inline constexpr Id kFirstSurrogate = 0xD800, kLastSurrogate = 0xDFFF;

struct Edge {
  Id first, last, target;
  bool operator==(const Edge&) const = default;
};
using Edges = std::span<const Edge>;  // Sorted and disjoint.

// Adds an edge past the others. Target 0 means no edge.
inline void push_edge(std::vector<Edge>& edges, Id first, Id last, Id target) {
  if (!target) return;
  if (!edges.empty() && edges.back().target == target && edges.back().last + 1 == first) {
    edges.back().last = last;
  } else {
    edges.push_back({first, last, target});
  }
}

// Calls visit(first, last, target) for the parts of `edges` between `first` and `last`.
template <class Visit>
void clip(Edges edges, Id first, Id last, Visit visit) {
  auto edge = std::partition_point(edges.begin(), edges.end(),
                                   [&](const Edge& edge) { return edge.last < first; });
  for (; edge != edges.end() && edge->first <= last; ++edge) {
    visit(std::max(edge->first, first), std::min(edge->last, last), edge->target);
  }
}

inline Id follow_edge(Edges edges, Id character) {
  Id found = 0;
  clip(edges, character, character, [&](Id, Id, Id target) { found = target; });
  return found;
}

// Cuts the characters into blocks of 2^bits, as UTF-8 and hexadecimal do. Calls
// visit(first block, last block, edges from the block's start) for each run of like blocks.
template <class Visit>
void for_each_block(Edges edges, int bits, Visit visit) {
  Id low_bits = (Id{1} << bits) - 1;
  std::vector<Edge> inside;
  Id block = 0;
  for (const Edge& edge : edges) {
    while ((block = std::max(block, edge.first >> bits)) <= edge.last >> bits) {
      Id start = block << bits, last_block = block;
      if (edge.first <= start && edge.last >= start + low_bits) {
        last_block = ((edge.last + 1) >> bits) - 1;
      }
      inside.clear();
      clip(edges, start, start + low_bits, [&](Id first, Id last, Id target) {
        inside.push_back({first - start, last - start, target});
      });
      visit(block, last_block, Edges(inside));
      block = last_block + 1;
    }
  }
}

struct Branch {
  Id list, target;
  bool operator==(const Branch&) const = default;
};

// The characters at which an edge of any list starts or has ended, sorted.
std::vector<Id> cuts_of(std::span<const Edges> lists);

// The edges, each with its target changed.
template <class Change>
std::vector<Edge> with_targets(Edges edges, Change change) {
  std::vector<Edge> changed(edges.size());
  Edge* end = changed.data();
  std::pair<Id, Id> recent[] = {{kNone, 0}, {kNone, 0}};
  for (const Edge& edge : edges) {
    if (edge.target != recent[0].first) {
      std::swap(recent[0], recent[1]);
      if (edge.target != recent[0].first) recent[0] = {edge.target, change(edge.target)};
    }
    Id target = recent[0].second;
    if (end != changed.data() && end[-1].target == target && end[-1].last + 1 == edge.first) {
      end[-1].last = edge.last;
    } else if (target) {
      *end++ = {edge.first, edge.last, target};
    }
  }
  changed.resize(size_t(end - changed.data()));
  return changed;
}

// Runs many edge lists side by side. `combine` maps the branches that a character takes, in the
// order of `lists`, to one target.
template <class Combine>
std::vector<Edge> combine_edges(std::span<const Edges> lists, Combine combine) {
  if (lists.size() == 1) {
    return with_targets(lists[0], [&](Id target) {
      const Branch only[] = {{0, target}};
      return combine(std::span<const Branch>(only));
    });
  }
  std::vector<Id> cuts = cuts_of(lists);
  auto for_each_branch = [&](auto visit) {
    for (Id list = 0; list < lists.size(); ++list) {
      auto cut = cuts.begin();
      for (const Edge& edge : lists[list]) {
        if (*cut < edge.first && *++cut < edge.first) {
          cut = std::lower_bound(cut, cuts.end(), edge.first);
        }
        for (; *cut <= edge.last; ++cut) visit(cut - cuts.begin(), Branch{list, edge.target});
      }
    }
  };
  std::vector<size_t> starts(cuts.size() + 2);
  for_each_branch([&](size_t cut, Branch) { ++starts[cut + 2]; });
  for (size_t cut = 1; cut < starts.size(); ++cut) starts[cut] += starts[cut - 1];
  kPatternBytes.check(starts.back() * sizeof(Branch));
  std::vector<Branch> branches(starts.back());
  for_each_branch([&](size_t cut, Branch branch) { branches[starts[cut + 1]++] = branch; });

  std::vector<Edge> combined;
  // A Unicode class alternates between two outcomes hundreds of times.
  std::pair<std::span<const Branch>, Id> recent[2];
  for (size_t cut = 0; cut + 1 < cuts.size(); ++cut) {
    std::span<const Branch> taken(branches.data() + starts[cut], starts[cut + 1] - starts[cut]);
    if (taken.empty()) continue;
    if (!std::ranges::equal(taken, recent[0].first)) {
      std::swap(recent[0], recent[1]);
      if (!std::ranges::equal(taken, recent[0].first)) recent[0] = {taken, combine(taken)};
    }
    push_edge(combined, cuts[cut], cuts[cut + 1] - 1, recent[0].second);
  }
  return combined;
}

inline void append_utf8(std::string& text, Id character) {
  int after = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
  constexpr uint8_t kLeads[] = {0, 0xC0, 0xE0, 0xF0};
  text += char(kLeads[after] | character >> 6 * after);
  while (after--) text += char(0x80 | (character >> 6 * after & 0x3F));
}

}  // namespace psc
