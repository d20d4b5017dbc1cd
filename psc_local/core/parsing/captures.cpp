#include "parsing/captures.hpp"

#include <map>
#include <set>

namespace psc {
namespace {

using Spans = CaptureReader::Spans;

uint64_t place_of(const CaptureReader::Span& span) { return pair_key(span.start, span.capture); }

// Keeps what `other` also says. Both are sorted by place. Returns whether anything changed.
bool narrow(Spans& spans, const Spans& other) {
  Spans kept;
  auto theirs = other.begin();
  for (auto span : spans) {
    while (theirs != other.end() && place_of(*theirs) < place_of(span)) ++theirs;
    if (theirs == other.end() || place_of(*theirs) != place_of(span)) continue;
    span.complete &= span == *theirs;
    span.end = std::min(span.end, theirs++->end);
    kept.push_back(span);
  }
  spans.swap(kept);
  return spans != kept;
}

}  // namespace

CaptureReader::CaptureReader(std::shared_ptr<Syntax> syntax, CapturePlan plan)
    : syntax_(std::move(syntax)), plan_(std::move(plan)) {
  tops_.push_back({Lexer::kBoundary, 0, {{kNone, 0, 0, 0, 0}}});
}

void CaptureReader::feed(std::string_view text) {
  kCaptureBytes.check(length_ + text.size());
  for (uint8_t byte : text) {
    feed_byte(byte);
    ++length_;
  }
}

void CaptureReader::feed_token(std::string_view text, Ids terminals, size_t width) {
  kCaptureBytes.check(length_ + width);
  Id end = length_ + Id(width);
  std::vector<Top> shifted;
  for (Id terminal : terminals) append(shifted, shift_at_boundary(terminal, Id(width)));
  if (text.empty()) tops_.clear();
  feed(text);
  append(tops_, shifted);
  merge(tops_);
  length_ = end;
}

void CaptureReader::feed_byte(uint8_t byte) {
  Lexer& lexer = syntax_->lexer;
  std::vector<Top> started, passed;
  for (Top& top : tops_) {
    Move move = lexer.row(top.lexer)[byte];
    for (auto [terminal, guard] : lexer.endings[move.endings]) {
      passed.clear();
      pass(top, terminal, length_, passed);
      for (Top& above : passed) {
        above.lexer = lexer.row(lexer.start(above.state, guard))[byte].next;
        if (above.lexer) started.push_back(std::move(above));
      }
    }
    top.lexer = move.next;
  }
  std::erase_if(tops_, [](const Top& top) { return !top.lexer; });
  for (Top& top : started) tops_.push_back(std::move(top));
  if (tops_.size() > 1) merge(tops_);
}

// Of links to stacks of one shape, the one that starts last stays: earlier captures are greedy.
void CaptureReader::merge(std::vector<Top>& tops) const {
  auto key = [](const Top& top) { return pair_key(top.lexer, top.state); };
  auto shape = [&](const Link& link) {
    return link.below == kNone ? 0 : vertices_[link.below].shape;
  };
  std::ranges::stable_sort(tops, {}, key);
  std::vector<Top> merged;
  for (Top& top : tops) {
    if (merged.empty() || key(merged.back()) != key(top)) {
      merged.push_back(std::move(top));
    } else {
      append(merged.back().links, top.links);
    }
  }
  size_t count = 0;
  for (Top& top : merged) {
    auto& links = top.links;
    std::ranges::stable_sort(links, {},
                             [&](const Link& link) { return pair_key(shape(link), ~link.start); });
    links.erase(std::ranges::unique(links, {}, shape).begin(), links.end());
    std::ranges::stable_sort(links, std::greater(), &Link::start);
    kReadings.check(count += links.size());
  }
  tops.swap(merged);
}

std::vector<CaptureReader::Top> CaptureReader::shift_at_boundary(Id terminal, Id width) {
  std::vector<Top> passed, shifted;
  for (const Top& top : tops_) {
    for (Id last : syntax_->lexer.final_terminals(top.lexer)) pass(top, last, length_, passed);
  }
  merge(passed);
  for (const Top& top : passed) shift(top, terminal, length_ + width, shifted);
  merge(shifted);
  return shifted;
}

void CaptureReader::pass(const Top& top, Id terminal, Id end, std::vector<Top>& passed) {
  if (syntax_->ignored[terminal]) {
    passed.push_back({Lexer::kBoundary, top.state, top.links});
    for (Link& link : passed.back().links) link.next = end;
  }
  shift(top, terminal, end, passed);
}

void CaptureReader::shift(const Top& top, Id terminal, Id end, std::vector<Top>& shifted) {
  const auto& rules = syntax_->items.rules;
  struct Reduction {
    Popping at;
    Id next, found;
  };
  std::vector<Reduction> work;
  std::set<std::array<Id, 3>> seen;
  std::map<std::array<Id, 3>, std::vector<Link>> shifting;
  auto pop = [&](const Link& link, Id left, Id rule, Id last_end, Id next, Id found) {
    if (!seen.insert({link.below, left, rule}).second) return;
    found = after_empty(rule, left, link.start, join(link.found, found));
    work.push_back({{link.below, left, rule, link.start, last_end}, next, found});
  };
  auto act = [&](Id state, const Link& link) {
    for (auto [target, pops] : syntax_->table.actions(state, terminal)) {
      if (!pops) {
        shifting[{target, state, link.next}].push_back(link);
        continue;
      }
      for (auto [rule, dot] : syntax_->items.kernel(state)) {
        if (dot != pops || dot != rules[rule].symbols.size() || rules[rule].nonterminal != target)
          continue;
        pop(link, pops - 1, rule, link.end, link.next, after_empty(rule, pops, link.end, 0));
      }
    }
  };
  for (const Link& link : top.links) act(top.state, link);
  for (size_t done = 0; done < work.size(); ++done) {
    auto [at, next, found] = work[done];
    if (at.left) {
      for (const Link& link : vertices_[at.vertex].links) {
        pop(link, at.left - 1, at.rule, at.end, next, found);
      }
      continue;
    }
    Id symbol = rules[at.rule].nonterminal;
    if (const Id* capture = plan_.of_symbol.find(symbol)) {
      if (plan_.padded[*capture]) at.end = next;
      found = join(found, 0, {at.start, *capture, at.end, true});
    }
    Id state = syntax_->table.after(vertices_[at.vertex].state, symbol);
    if (state != kNone) act(state, {at.vertex, at.start, at.end, next, found});
  }
  for (const auto& [way, links] : shifting) {
    auto [target, state, start] = way;
    shifted.push_back({Lexer::kBoundary, target, {{freeze(state, links), start, end, end, 0}}});
  }
}

Id CaptureReader::freeze(Id state, std::span<const Link> links) {
  kCaptureBytes.check(vertices_.size() * sizeof(Vertex) + found_.size() * sizeof(Found) +
                      links_.bytes() + shapes_.bytes());
  std::vector<Id> shape;
  for (const Link& link : links) {
    if (link.below != kNone) shape.push_back(vertices_[link.below].shape);
  }
  sort_unique(shape);
  shape.push_back(state);
  vertices_.push_back({state, shapes_.intern(shape), links_.copy(links)});
  return Id(vertices_.size() - 1);
}

Id CaptureReader::join(Id first, Id second, Span span) {
  if (span.capture == kNone && (!first || !second)) return first | second;
  found_.push_back({span, first, second});
  return Id(found_.size() - 1);
}

Id CaptureReader::after_empty(Id rule, Id position, Id place, Id found) {
  if (const auto* captures = plan_.empty.find(pair_key(rule, position))) {
    for (Id capture : *captures) found = join(found, 0, {place, capture, place, true});
  }
  return found;
}

void CaptureReader::list(Id found, Spans& spans) const {
  if (!found) return;
  for (std::vector<Id> work{found}; !work.empty();) {
    auto [span, first, second] = found_[work.back()];
    work.pop_back();
    if (span.capture != kNone) spans.push_back(span);
    if (second) work.push_back(second);
    if (first) work.push_back(first);
  }
  std::ranges::stable_sort(spans, {}, place_of);
}

// Finishes the rules that have begun, in every way, and keeps what all ways find.
Spans CaptureReader::agreed() {
  const Items& items = syntax_->items;
  std::vector<Top> passed;
  for (const Top& top : tops_) {
    for (Id terminal : syntax_->determiniser->running_terminals(top.lexer))
      pass(top, terminal, length_, passed);
  }
  std::map<Popping, Spans> known;
  std::set<Popping> work;  // Later vertices are higher up, and go first.
  std::optional<Spans> result;
  auto reach = [&](Popping at, const Spans& spans) {
    auto [entry, added] = known.try_emplace(at, spans);
    if (added || narrow(entry->second, spans)) work.insert(at);
  };
  auto pop = [&](const Link& link, Id left, Id rule, Id end, Spans spans) {
    list(after_empty(rule, left, link.start, link.found), spans);
    reach({link.below, left, rule, link.start, end}, spans);
  };
  for (const Top& top : passed) {
    for (const Link& link : top.links) {
      if (link.below == kNone) return {};
      for (auto [rule, dot] : items.kernel(top.state)) pop(link, dot - 1, rule, link.end, {});
    }
  }
  while (!work.empty()) {
    Popping at = work.extract(std::prev(work.end())).value();
    Spans spans = known[at];
    Id symbol = items.rules[at.rule].nonterminal;
    if (at.left) {
      for (const Link& link : vertices_[at.vertex].links)
        pop(link, at.left - 1, at.rule, at.end, spans);
    } else if (symbol == syntax_->table.terminal_count()) {
      narrow(result ? *result : result.emplace(spans), spans);
    } else {
      if (const Id* capture = plan_.of_symbol.find(symbol)) {
        Span open{at.start, *capture, plan_.padded[*capture] ? length_ : at.end, false};
        spans.insert(std::ranges::lower_bound(spans, place_of(open), {}, place_of), open);
      }
      Id state = syntax_->table.after(vertices_[at.vertex].state, symbol);
      for (auto [rule, dot] : items.kernel(state)) {
        pop({at.vertex, at.start, at.end, at.end, 0}, dot - 1, rule, at.end, spans);
      }
    }
  }
  return result.value_or(Spans());
}

Spans CaptureReader::spans(bool final) {
  // What is made for an answer is needed no longer.
  size_t vertex_count = vertices_.size(), found_count = found_.size();
  Spans spans;
  std::vector<Top> ended = final ? shift_at_boundary(kEnd, 0) : std::vector<Top>();
  if (ended.empty()) {
    spans = agreed();
  } else {
    auto [rule, dot] = syntax_->items.kernel(ended[0].state)[0];
    for (Link link = ended[0].links[0]; dot--; link = vertices_[link.below].links[0]) {
      list(after_empty(rule, dot, link.start, link.found), spans);
    }
  }
  vertices_.resize(vertex_count);
  found_.resize(found_count);
  return spans;
}

}  // namespace psc
