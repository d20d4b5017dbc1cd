// Keeps counted repeats from multiplying a pattern's states.
#include <functional>

#include "lexing/patterns.hpp"

namespace psc {

std::pair<Id, Id> Patterns::head_and_tail(Id pattern) const {
  if (kind(pattern) != kConcat) return {pattern, kEmpty};
  return {operands(pattern)[0], operands(pattern)[1]};
}

// A text that can be split in many ways leaves options that differ only in their counts.
void Patterns::merge_counts(std::vector<Id>& options) {
  constexpr size_t kMostCompared = 64;
  auto counts_to = [&](Id least) {
    return [this, least](Id option) { return facts_[option].count >= least; };
  };
  if (options.size() < 2 || std::ranges::none_of(options, counts_to(2))) return;
  auto counted = std::ranges::partition(options, std::not_fn(counts_to(1)));
  for (size_t at = 1; at < counted.size() && counted.size() <= kMostCompared; ++at) {
    for (size_t earlier = 0; earlier < at; ++earlier) {
      Id merged = counted[earlier] ? merge_counts(counted[earlier], counted[at]) : kNothing;
      if (!merged) continue;
      counted[earlier] = kNothing;
      counted[at] = merged;
    }
  }
  std::erase(options, kNothing);
  sort_unique(options);
}

// One sequence for two: if the counts of one cover the other's, or just one pair differs and meets.
Id Patterns::merge_counts(Id first, Id second) {
  bool first_covers = true, second_covers = true;
  Id differences = 0, shared = 0, body = kNothing, least = 0, most = 0, tail = kEmpty;
  for (Id one = first, other = second; one != other;) {
    auto [head, rest] = head_and_tail(one);
    auto [other_head, other_rest] = head_and_tail(other);
    one = rest;
    other = other_rest;
    if (head == other_head) {
      shared += !differences;
      continue;
    }
    if (kind(head) != kRepeat || kind(other_head) != kRepeat) return kNothing;
    Ids a = operands(head), b = operands(other_head);
    if (a[0] != b[0] || std::max(a[1], b[1]) > uint64_t{std::min(a[2], b[2])} + 1) return kNothing;
    first_covers &= a[1] <= b[1] && a[2] >= b[2];
    second_covers &= b[1] <= a[1] && b[2] >= a[2];
    ++differences;
    body = a[0], least = std::min(a[1], b[1]), most = std::max(a[2], b[2]), tail = rest;
  }
  if (first_covers || second_covers) return first_covers ? first : second;
  if (differences > 1) return kNothing;
  std::vector<Id> heads;
  for (; shared--; first = operands(first)[1]) heads.push_back(operands(first)[0]);
  Id merged = concat(repeat(body, least, most), tail);
  for (; !heads.empty(); heads.pop_back()) merged = concat(heads.back(), merged);
  return merged;
}

Id Patterns::recount(Id pattern, Id over, Id most, bool characters_too) {
  if (facts_[pattern].count <= over) return pattern;
  const Id question[] = {pattern, over, most, characters_too};
  Id key = recounts_.intern(question), made = pattern;
  if (const Id* known = recounted_.find(key)) return *known;
  Ids parts = operands(pattern);
  std::vector<Id> items;
  if (kind(pattern) == kRepeat) {
    bool changes = parts[1] < parts[2] && parts[2] > over && parts[2] != kUnbounded &&
                   (characters_too || kind(parts[0]) != kTable);
    made = repeat(recount(parts[0], over, most, characters_too), parts[1],
                  changes ? std::max(parts[1], most) : parts[2]);
  } else if (kind(pattern) == kJsonBody) {
    made = json_body(recount(parts[0], over, most, characters_too));
  } else if (kind(pattern) != kConcat) {
    for (Id option : parts) items.push_back(recount(option, over, most, characters_too));
    made = kind(pattern) == kAnyOf ? any_of(std::move(items)) : all_of(std::move(items));
  } else {
    for (; facts_[made].count > over; made = head_and_tail(made).second) {
      items.push_back(recount(head_and_tail(made).first, over, most, characters_too));
    }
    for (; !items.empty(); items.pop_back()) made = concat(items.back(), made);
  }
  return *recounted_.insert(key, made).first;
}

}  // namespace psc
