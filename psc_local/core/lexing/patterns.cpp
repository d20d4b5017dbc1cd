// The constructors of patterns. They simplify just enough to keep derivatives finite and few.
#include "lexing/patterns.hpp"

namespace psc {
namespace {

void push_text_edge(std::vector<Edge>& edges, Id first, Id last, Id target) {
  if (first < kFirstSurrogate) push_edge(edges, first, std::min(last, kFirstSurrogate - 1), target);
  if (last > kLastSurrogate) push_edge(edges, std::max(first, kLastSurrogate + 1), last, target);
}

}  // namespace

Patterns::Patterns() {
  facts_.push_back({.finite = true, .expanded = true, .inhabited = Known::kNo});
  make(kLeaf, {}, {.nullable = true, .finite = true, .expanded = true});
  const Edge everything[] = {{0, kMaxChar, kEmpty}};
  repeat(chars(everything), 0, kUnbounded);
}

Patterns::Patterns(const Patterns& other) : facts_(other.facts_) {
  for (Id pattern = 0; pattern < size(); ++pattern) {
    nodes_.intern(other.nodes_[pattern]);
    facts_[pattern].edges = edge_arena_.copy(facts_[pattern].edges);
  }
}

Id Patterns::make(Kind kind, Ids operands, Facts facts) {
  kPatternDepth.check(facts.depth);
  kPatternBytes.check(bytes());
  key_.assign(1, kind);
  append(key_, operands);
  Id pattern = nodes_.intern(key_);
  if (facts.nullable) facts.inhabited = Known::kYes;
  facts.min_length = facts.nullable ? 0 : facts.min_length;
  if (pattern == facts_.size()) facts_.push_back(facts);
  return pattern;
}

void Patterns::set_edges(Id pattern, Edges edges) {
  facts_[pattern].edges = edges;
  facts_[pattern].expanded = true;
}

Id Patterns::table(Edges edges) {
  if (edges.empty()) return kNothing;
  Facts facts{.finite = true, .min_length = kNone};
  for (const Edge& edge : edges) {
    const Facts& target = facts_[edge.target];
    facts.finite &= target.finite;
    facts.min_length = std::min(facts.min_length, target.min_length + 1);
    if (target.inhabited == Known::kYes) facts.inhabited = Known::kYes;
  }
  Id pattern = make(kTable, as_words(edges), facts);
  set_edges(pattern, from_words<Edge>(operands(pattern)));
  return pattern;
}

Id Patterns::chars(Edges ranges) {
  std::vector<Edge> edges;
  for (const Edge& range : ranges) push_text_edge(edges, range.first, range.last, kEmpty);
  return table(edges);
}

Id Patterns::character(Id code) {
  const Edge edge[] = {{code, code, kEmpty}};
  return code >= kFirstSurrogate && code <= kLastSurrogate ? kNothing : table(edge);
}

Id Patterns::concat(Id head, Id tail) {
  if (!head || !tail) return kNothing;
  if (head == kEmpty) return tail;
  if (tail == kEmpty) return head;
  if (kind(head) == kConcat) {
    std::vector<Id> parts;
    for (; kind(head) == kConcat; head = operands(head)[1]) parts.push_back(operands(head)[0]);
    tail = concat(head, tail);
    for (; !parts.empty(); parts.pop_back()) tail = concat(parts.back(), tail);
    return tail;
  }
  if (head == kAnyText && tail == kAnyText) return kAnyText;
  const Facts &first = facts_[head], &rest = facts_[tail];
  bool inhabited = first.inhabited == Known::kYes && rest.inhabited == Known::kYes;
  return make(kConcat, {head, tail},
              {.nullable = first.nullable && rest.nullable,
               .finite = first.finite && rest.finite,
               .inhabited = inhabited ? Known::kYes : Known::kNotYet,
               .min_length = saturated(uint64_t{first.min_length} + rest.min_length),
               .depth = std::max(first.depth + 1, rest.depth),
               .count = std::max(first.count, rest.count)});
}

void Patterns::flatten(Kind outer, std::vector<Id>& parts) const {
  Id neutral = outer == kAnyOf ? kNothing : kAnyText;
  for (size_t at = 0, count = parts.size(); at < count; ++at) {
    if (kind(parts[at]) == outer) append(parts, operands(std::exchange(parts[at], neutral)));
  }
  std::erase(parts, neutral);
  sort_unique(parts);
}

Id Patterns::any_of(std::vector<Id> options) {
  flatten(kAnyOf, options);
  merge_counts(options);
  if (options.size() < 2) return options.empty() ? kNothing : options[0];
  Facts facts{.finite = true, .min_length = kNone};
  for (Id option : options) {
    if (option == kAnyText) return kAnyText;
    const Facts& part = facts_[option];
    facts.nullable |= part.nullable;
    facts.finite &= part.finite;
    facts.min_length = std::min(facts.min_length, part.min_length);
    facts.depth = std::max(facts.depth, part.depth + 1);
    facts.count = std::max(facts.count, part.count);
    if (part.inhabited == Known::kYes) facts.inhabited = Known::kYes;
  }
  return make(kAnyOf, options, facts);
}

Id Patterns::all_of(std::vector<Id> parts) {
  flatten(kAllOf, parts);
  if (parts.size() < 2) return parts.empty() ? kAnyText : parts[0];
  Facts facts{.nullable = true};
  for (Id id : parts) {
    if (!id || (kind(id) == kNot && std::ranges::binary_search(parts, operands(id)[0]))) {
      return kNothing;
    }
    const Facts& part = facts_[id];
    facts.nullable &= part.nullable;
    facts.finite |= part.finite;
    facts.count = std::max(facts.count, part.count);
    facts.min_length = std::max(facts.min_length, part.min_length);
    facts.depth = std::max(facts.depth, part.depth + 1);
  }
  if (parts[0] == kEmpty) return facts.nullable ? kEmpty : kNothing;
  return make(kAllOf, parts, facts);
}

Id Patterns::negate(Id pattern) {
  if (!pattern || pattern == kAnyText) return pattern ? kNothing : kAnyText;
  if (kind(pattern) == kNot) return operands(pattern)[0];
  const Facts& inner = facts_[pattern];
  return make(kNot, {pattern},
              {.nullable = !inner.nullable,
               .inhabited = inner.finite ? Known::kYes : Known::kNotYet,
               .min_length = 1,
               .depth = inner.depth + 1});
}

Id Patterns::repeat(Id pattern, Id least, Id most) {
  if (least > most) return kNothing;
  if (!most || pattern == kEmpty) return kEmpty;
  if (!pattern) return least ? kNothing : kEmpty;
  const Facts& inner = facts_[pattern];
  if (inner.nullable) least = 0;
  if (pattern == kAnyText || (most == 1 && (least == 1 || inner.nullable))) return pattern;
  return make(kRepeat, {pattern, least, most},
              {.nullable = !least,
               .finite = inner.finite && most != kUnbounded,
               .inhabited = inner.inhabited,
               .min_length = saturated(uint64_t{inner.min_length} * least),
               .depth = inner.depth + 1,
               .count = std::max(inner.count, most == kUnbounded ? least : most)});
}

Id Patterns::automaton(const std::vector<std::vector<Edge>>& edges, Ids endings) {
  std::vector<std::vector<Id>> sources(edges.size());
  std::vector<Id> distance(edges.size(), kNone), live;
  for (Id state = 0; state < edges.size(); ++state) {
    for (const Edge& edge : edges[state]) sources[edge.target].push_back(state);
    if (!endings[state]) continue;
    distance[state] = 0;
    live.push_back(state);
  }
  for (size_t at = 0; at < live.size(); ++at) {
    for (Id source : sources[live[at]]) {
      if (distance[source] != kNone) continue;
      distance[source] = distance[live[at]] + 1;
      live.push_back(source);
    }
  }
  std::vector<Id> patterns(edges.size(), kNothing);
  for (Id state : live) {
    patterns[state] = make(kState, {size()},
                           {.nullable = endings[state] == kAnyText, .min_length = distance[state]});
  }
  for (Id state : live) {
    std::vector<Edge> own;
    for (const Edge& edge : edges[state]) {
      push_text_edge(own, edge.first, edge.last, patterns[edge.target]);
    }
    if (endings[state] != kAnyText) push_edge(own, kAhead, kAhead, endings[state]);
    set_edges(patterns[state], edge_arena_.copy(Edges(own)));
  }
  return patterns[0];
}

Id Patterns::longer_match(Id pattern) {
  if (text_edges(pattern).empty()) return kNothing;
  return make(kLonger, {pattern}, {.min_length = 1, .depth = facts_[pattern].depth + 1});
}

void Patterns::shrink_alphabet() {
  constexpr Id kPastAscii = 0x80;
  Interner<Edge> splits;  // The ways in which patterns tell those characters apart.
  std::vector<Edge> edges;
  for (const Facts& facts : facts_) {
    std::vector<Id> targets;
    edges.clear();
    clip(facts.edges, kPastAscii, kMaxChar, [&](Id first, Id last, Id target) {
      auto known = std::ranges::find(targets, target);
      edges.push_back({first, last, Id(known - targets.begin()) + 1});
      if (known == targets.end()) targets.push_back(target);
    });
    splits.intern(edges);
  }
  std::vector<Edges> lists;
  for (Id split = 1; split < splits.size(); ++split) lists.push_back(splits[split]);
  Interner<Branch> kinds;
  std::vector<Id> kept;
  for (Edge edge : combine_edges(lists, [&](auto branches) { return kinds.intern(branches); })) {
    if (edge.target > kept.size()) kept.push_back(edge.first);
  }
  kept.push_back(kAhead);
  for (Facts& facts : facts_) {
    if (facts.edges.empty() || facts.edges.back().last < kPastAscii) continue;
    edges.clear();
    auto keep = [&](Id first, Id last, Id target) { edges.push_back({first, last, target}); };
    clip(facts.edges, 0, kPastAscii - 1, keep);
    for (Id character : kept) clip(facts.edges, character, character, keep);
    facts.edges = edge_arena_.copy(Edges(edges));
  }
}

}  // namespace psc
