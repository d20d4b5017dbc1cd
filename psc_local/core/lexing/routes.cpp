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

}  // namespace

void Determiniser::store_successors(Id state, Edges edges) {
  std::vector<std::tuple<Id, Id, Id>> best;  // Rank, label, state.
  for (const Edge& edge : edges) {
    // Past ASCII an earlier character reads no worse.
    if (edge.first >= 0x80 && !best.empty() && std::get<2>(best.back()) == edge.target &&
        std::get<0>(best.back()) < edge.first)
      continue;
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

std::vector<Id> Determiniser::running_terminals(Id state) {
  if (state == Lexer::kBoundary) return {kSkip};
  std::vector<Id> running;
  if (inside_character(state)) {
    std::vector<Id> targets;
    for (const Edge& edge : contents<Edge>(state)) targets.push_back(edge.target);
    sort_unique(targets);
    for (Id target : targets) append(running, running_terminals(target));
    sort_unique(running);
    return running;
  }
  for (const Thread& thread : contents<Thread>(state)) {
    bool unopposed =
        terminals_[thread.terminal].lexing == Lexing::kFree && thread.guard == kNoGuard;
    if (unopposed || route(state, thread.terminal).length != kNone) {
      running.push_back(thread.terminal);
    }
  }
  return running;
}

std::vector<Id> Determiniser::possible_terminals(Id state) {
  std::vector<Id> possible;
  if (inside_character(state)) {
    Id last = kNone;
    for (const Edge& edge : contents<Edge>(state)) {
      if (edge.target != last) append(possible, lexer_.possible_terminals(last = edge.target));
    }
  } else {
    for (Id terminal : running_terminals(state)) {
      const auto& needs = terminals_[terminal].repair.needs;
      append(possible, needs ? Ids(*needs) : Ids(&terminal, 1));
    }
  }
  sort_unique(possible);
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
  size_t nearest = kNone, states_before = 0, bytes_before = 0;
  if (Id left = estimate(from, terminal); left != kNone) queue.emplace(left, left, 0, from);
  while (!queue.empty()) {
    auto [total, left, arrival, state] = queue.top();
    queue.pop();
    if (left < nearest) {  // The limits are on searching, not on going down a long minimum length.
      std::tie(nearest, states_before, bytes_before) = std::tuple(left, back.size(), bytes());
    }
    kSearchStates.check(back.size() - states_before);
    kSearchBytes.check(bytes() - bytes_before);
    if (Id guard = left ? Patterns::kNothing : ending_guard(state, terminal)) {
      routes_.insert(pair_key(state, terminal), {{Lexer::kDead, guard}, 0});
    }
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

void Determiniser::spell_step(Id state, Id label, std::string& text) const {
  if (inside_character(state)) {
    text += char(label);
  } else {
    append_utf8(text, label);
  }
}

std::optional<Determiniser::Finish> Determiniser::finish(Id state, Id terminal) {
  if (state == Lexer::kBoundary && terminal == kSkip) return Finish{"", kNoGuard};
  if (state <= Lexer::kBoundary) return std::nullopt;
  std::string text;
  Route way;
  for (; (way = route(state, terminal)).length; state = way.step.state) {
    if (way.length == kNone) return std::nullopt;
    spell_step(state, way.step.label, text);
  }
  return Finish{std::move(text), way.step.label};
}

std::vector<Determiniser::Finish> Determiniser::finishes(Id from, Id terminal) {
  constexpr size_t kMostStates = 128;
  auto shortest = finish(from, terminal);
  if (!shortest) return {};
  std::vector<Finish> found{*shortest};
  std::vector<std::pair<Id, std::string>> reached{{from, ""}};
  KeySet states, guards;
  guards.insert(first_like(shortest->guard));
  for (size_t at = 0; at < std::min(reached.size(), kMostStates) && !guards.find(kNoGuard); ++at) {
    auto [state, text] = reached[at];
    if (auto rest = finish(state, terminal);
        rest && guards.insert(first_like(rest->guard)).second) {
      found.push_back({text + rest->text, rest->guard});
    }
    lexer_.row(state);
    for (auto [next, label] : std::span(*successors_.find(state))) {
      if (estimate(next, terminal) == kNone || !states.insert(next).second) continue;
      spell_step(state, label, reached.emplace_back(next, text).second);
    }
  }
  return found;
}

Determiniser::Finish Determiniser::example(Id terminal) {
  const Thread alone[] = {{terminal, terminals_[terminal].pattern, kNoGuard}};
  return finish(intern<Thread>(kStarting, alone), terminal)
      .value_or(Finish{"", Patterns::kNothing});
}

}  // namespace psc
