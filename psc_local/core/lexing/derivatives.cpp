// The edges of patterns, and the questions that are answered by following them.
#include <queue>
#include <tuple>

#include "lexing/patterns.hpp"

namespace psc {

Edges Patterns::edges(Id pattern) {
  if (!facts_[pattern].expanded) {
    std::vector<Edge> derived = derive(pattern);
    kPatternBytes.check(bytes());
    set_edges(pattern, edge_arena_.copy(Edges(derived)));
  }
  return facts_[pattern].edges;
}

Edges Patterns::text_edges(Id pattern) {
  Edges all = edges(pattern);
  return all.first(all.size() - (!all.empty() && all.back().first == kAhead));
}

Id Patterns::ending(Id pattern) {
  return nullable(pattern) ? kAnyText : follow_edge(edges(pattern), kAhead);
}

// Distributing over alternatives makes equal sets of positions equal patterns.
Id Patterns::followed_by(Id head, Id tail) {
  if (kind(head) != kAnyOf || tail == kEmpty) return concat(head, tail);
  std::vector<Id> options;
  for (Id option : operands(head)) options.push_back(concat(option, tail));
  return any_of(std::move(options));
}

std::vector<Edge> Patterns::merge(std::span<const Edges> lists, Kind how) {
  return combine_edges(lists, [&](std::span<const Branch> branches) {
    if (how == kAllOf && branches.size() < lists.size()) return kNothing;
    if (branches.size() == 1) return branches[0].target;
    std::vector<Id> targets;
    for (Branch branch : branches) targets.push_back(branch.target);
    return how == kAllOf ? all_of(std::move(targets)) : any_of(std::move(targets));
  });
}

std::vector<Edge> Patterns::derive_concat(Id pattern) {
  std::vector<std::vector<Edge>> starts;
  for (; kind(pattern) == kConcat; pattern = operands(pattern)[1]) {
    Id head = operands(pattern)[0], tail = operands(pattern)[1];
    starts.push_back(with_targets(edges(head), [&](Id rest) { return followed_by(rest, tail); }));
    if (!nullable(head)) {
      pattern = kNothing;
      break;
    }
  }
  if (starts.size() == 1 && !pattern) return std::move(starts[0]);
  std::vector<Edges> lists(starts.begin(), starts.end());
  lists.push_back(edges(pattern));
  return merge(lists, kAnyOf);
}

std::vector<Edge> Patterns::derive(Id pattern) {
  Ids parts = operands(pattern);
  switch (kind(pattern)) {
    case kConcat:
      return derive_concat(pattern);
    case kAnyOf:
    case kAllOf: {
      std::vector<Edges> lists;
      for (Id part : parts) lists.push_back(edges(part));
      return merge(lists, kind(pattern));
    }
    case kNot: {
      const Edges lists[] = {text_edges(parts[0]), edges(kAnyChar)};
      return combine_edges(lists, [&](std::span<const Branch> branches) {
        return negate(branches[0].list == 0 ? branches[0].target : kNothing);
      });
    }
    case kRepeat: {
      Id more = repeat(parts[0], parts[1] - (parts[1] > 0), parts[2] - (parts[2] != kUnbounded));
      return with_targets(edges(parts[0]), [&](Id rest) { return followed_by(rest, more); });
    }
    case kLonger:
      return with_targets(text_edges(parts[0]), [&](Id rest) {
        return nullable(rest) ? kAnyText : any_of({ending(rest), longer_match(rest)});
      });
    case kJsonBody:
      return derive_json_body(parts[0]);
    case kJsonEscape:
      return derive_json_escape(parts[0]);
    case kHexDigits:
      return derive_hex_digits(pattern);
    default:
      return {};
  }
}

bool Patterns::inhabited(Id pattern) {
  if (facts_[pattern].inhabited != Known::kNotYet) return facts_[pattern].inhabited == Known::kYes;
  bool found = true;
  switch (kind(pattern)) {
    case kConcat: {
      Id rest = pattern;
      for (; found && kind(rest) == kConcat; rest = operands(rest)[1]) {
        found = inhabited(operands(rest)[0]);
      }
      found = found && inhabited(rest);
      break;
    }
    case kAnyOf:
      found = std::ranges::any_of(operands(pattern), [&](Id option) { return inhabited(option); });
      break;
    case kRepeat:
    case kJsonBody:
      found = inhabited(operands(pattern)[0]);
      break;
    default:
      found = search_match(pattern);
  }
  facts_[pattern].inhabited = found ? Known::kYes : Known::kNo;
  return found;
}

// Best first, so that a long minimum length is walked down in a straight line.
bool Patterns::search_match(Id pattern) {
  using Entry = std::tuple<Id, size_t, Id>;  // Distance, arrival, pattern.
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
  FlatMap<Id> source;
  source.insert(pattern, kNone);
  size_t bytes_before = bytes();
  for (queue.emplace(0, 0, pattern); !queue.empty();) {
    Id current = std::get<2>(queue.top());
    queue.pop();
    kSearchStates.check(source.size());
    kSearchBytes.check(bytes() - bytes_before);
    for (const Edge& edge : edges(current)) {
      Known known = facts_[edge.target].inhabited;
      if (known == Known::kYes) {
        for (; current != kNone; current = *source.find(current)) {
          facts_[current].inhabited = Known::kYes;
        }
        return true;
      }
      if (known == Known::kNotYet && source.insert(edge.target, current).second) {
        queue.emplace(min_length(edge.target), source.size(), edge.target);
      }
    }
  }
  source.for_each([&](Id, Id visited, Id) { facts_[visited].inhabited = Known::kNo; });
  return false;
}

// Counts under an intersection or complement stay: they decide what can still be finished.
Id Patterns::within_horizon(Id pattern, Id horizon) {
  if (!pattern) return kNothing;
  Ids parts = operands(pattern);
  switch (kind(pattern)) {
    case kRepeat:
      if (parts[2] <= horizon + 1) return pattern;
      return repeat(parts[0], std::min(parts[1], horizon + 1), kUnbounded);
    case kJsonBody:
      return json_body(within_horizon(parts[0], horizon));
    case kConcat: {
      // A running count is the head, or follows the rest of one repetition.
      Id tail = parts[1];
      if (kind(tail) == kRepeat || kind(tail) == kJsonBody) tail = within_horizon(tail, horizon);
      Id head = kind(parts[0]) == kRepeat ? within_horizon(parts[0], horizon) : parts[0];
      return head == parts[0] && tail == parts[1] ? pattern : concat(head, tail);
    }
    default:
      return pattern;
  }
}

Id Patterns::plain_reach(Id pattern, Id horizon) {
  if (kind(pattern) == kJsonBody) {  // Any key but the declared ones: no need to visit them all.
    Id content = operands(pattern)[0];
    if (kind(content) == kNot && facts_[operands(content)[0]].finite) return horizon;
  }
  constexpr size_t kMostStates = 256;  // Past this, walking the trie is as quick.
  size_t alphabet_size = 0;
  for (const Edge& range : kPlainChars) alphabet_size += range.last - range.first + 1;
  std::vector<Id> frontier{pattern}, next;
  KeySet seen;
  seen.insert(pattern);
  for (Id length = 0; length < horizon; ++length, frontier.swap(next)) {
    next.clear();
    size_t taken = 0;
    for (Id state : frontier) {
      if (ending(state)) return 0;
      for (const Edge& range : kPlainChars) {
        clip(edges(state), range.first, range.last, [&](Id first, Id last, Id target) {
          if (!inhabited(target)) return;
          taken += last - first + 1;
          next.push_back(target);
        });
      }
    }
    if (taken < alphabet_size * frontier.size()) return taken ? 0 : length;
    sort_unique(next);
    size_t known = seen.size();
    for (Id state : next) seen.insert(state);
    if (seen.size() == known) return horizon;
    if (seen.size() > kMostStates) return 0;
  }
  return horizon;
}

}  // namespace psc
