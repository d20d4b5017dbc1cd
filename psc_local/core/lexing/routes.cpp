// Searches the lexer for the shortest way to end as a given terminal. A terminal can be alive and
// still never win against its rivals; then it is not possible.
#include <queue>
#include <string_view>
#include <tuple>

#include "lexing/determiniser.hpp"

namespace psc {
namespace {

// A character out of the range that reads well, with its rank: smaller is better.
std::pair<Id, Id> pick_character(Id first, Id last) {
  constexpr std::string_view kFavourites = "a0 \nA";
  for (Id rank = 0; rank < kFavourites.size(); ++rank) {
    if (Id c = kFavourites[rank]; first <= c && c <= last) return {rank, c};
  }
  Id c = first < '!' && last >= '!' ? '!' : first;
  return {c < ' ' ? kMaxChar + c : c, c};
}

void append_utf8(std::string& text, Id character) {
  int after = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
  constexpr uint8_t kLeads[] = {0, 0xC0, 0xE0, 0xF0};
  text += char(kLeads[after] | character >> 6 * after);
  while (after--) text += char(0x80 | (character >> 6 * after & 0x3F));
}

}  // namespace

void Determiniser::store_successors(Id state, Edges edges) {
  std::vector<std::tuple<Id, Id, Id>> best;  // Rank, label, state.
  for (const Edge& edge : edges) {
    auto [rank, label] = pick_character(edge.first, edge.last);
    auto known = std::find_if(best.rbegin(), best.rend(),
                              [&](auto& entry) { return std::get<2>(entry) == edge.target; });
    if (known == best.rend()) {
      best.emplace_back(rank, label, edge.target);
    } else if (rank < std::get<0>(*known)) {
      *known = {rank, label, edge.target};
    }
  }
  std::sort(best.begin(), best.end());
  Successor* stored = arena_.allocate<Successor>(best.size());
  for (size_t at = 0; at < best.size(); ++at) {
    stored[at] = {std::get<2>(best[at]), std::get<1>(best[at])};
  }
  successors_.insert(state, {stored, best.size()});
}

std::vector<Id> Determiniser::possible_terminals(Id state) {
  std::vector<Id> possible;
  if (inside_character(state)) {
    std::vector<Id> targets;
    for (const Edge& edge : contents<Edge>(state)) targets.push_back(edge.target);
    sort_unique(targets);
    for (Id target : targets) append(possible, lexer_.possible_terminals(target));
    sort_unique(possible);
    return possible;
  }
  for (const Thread& thread : contents<Thread>(state)) {
    bool unopposed = lexing_ == Lexing::kFree && thread.guard == kNoGuard;
    if (unopposed || route(state, thread.terminal).length != kNone) {
      possible.push_back(thread.terminal);
    }
  }
  return possible;
}

Id Determiniser::ending_guard(Id state, Id terminal) {
  for (Ending ending : endings(state)) {
    if (ending.terminal == terminal) return ending.guard;
  }
  return Patterns::kNothing;
}

// A lower bound on the characters before `terminal` ends, or kNone.
Id Determiniser::estimate(Id state, Id terminal) const {
  if (const Route* known = routes_.find(pair_key(state, terminal))) return known->length;
  if (inside_character(state)) return 1;
  auto threads = contents<Thread>(state);
  auto thread = std::ranges::lower_bound(threads, terminal, {}, &Thread::terminal);
  if (thread == threads.end() || thread->terminal != terminal) return kNone;
  return patterns_->min_length(thread->pattern);
}

// A*, remembering the answer for every state on the way.
Determiniser::Route Determiniser::route(Id from, Id terminal) {
  if (const Route* known = routes_.find(pair_key(from, terminal))) return *known;
  using Entry = std::tuple<Id, Id, size_t, Id>;  // Total, estimate, arrival, state.
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
  FlatMap<Route> back;  // The step that led to each state, and the distance so far.
  back.insert(from, {{kNone, 0}, 0});
  size_t bytes_before = bytes();
  if (Id left = estimate(from, terminal); left != kNone) queue.emplace(left, left, 0, from);
  while (!queue.empty()) {
    auto [total, left, arrival, state] = queue.top();
    queue.pop();
    kSearchStates.check(back.size());
    kSearchBytes.check(bytes() - bytes_before);
    if (!left && ending_guard(state, terminal)) routes_.insert(pair_key(state, terminal), {{}, 0});
    if (const Route* known = routes_.find(pair_key(state, terminal))) {
      Route rest = *known;
      for (Successor step; (step = back.find(state)->step).state != kNone; state = step.state) {
        rest = {{state, step.label}, rest.length + 1};
        routes_.insert(pair_key(step.state, terminal), rest);
      }
      return rest;
    }
    lexer_.row(state);
    Id distance = total - left + 1;
    for (auto [next, label] : std::span(*successors_.find(state))) {
      Id next_left = estimate(next, terminal);
      if (next_left != kNone && back.insert(next, {{state, label}, distance}).second) {
        queue.emplace(distance + next_left, next_left, back.size(), next);
      }
    }
  }
  Route none{{}, kNone};
  back.for_each([&](Id, Id state, Route) { routes_.insert(pair_key(state, terminal), none); });
  return none;
}

std::optional<Determiniser::Finish> Determiniser::finish(Id state, Id terminal) {
  if (state == Lexer::kBoundary && terminal == kSkip) return Finish{"", kNoGuard};
  if (state <= Lexer::kBoundary) return std::nullopt;
  std::string text;
  for (Route way; (way = route(state, terminal)).length; state = way.step.state) {
    if (way.length == kNone) return std::nullopt;
    if (inside_character(state)) {
      text += char(way.step.label);
    } else {
      append_utf8(text, way.step.label);
    }
  }
  return Finish{std::move(text), ending_guard(state, terminal), state};
}

std::vector<std::pair<Id, std::string>> Determiniser::continuations(Id state) {
  std::vector<std::pair<Id, std::string>> found;
  if (threads(state).empty()) return found;
  lexer_.row(state);
  for (auto [next, label] : *successors_.find(state)) {
    append_utf8(found.emplace_back(next, "").second, label);
  }
  return found;
}

}  // namespace psc
