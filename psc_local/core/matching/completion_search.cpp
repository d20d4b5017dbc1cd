// Spells a plan so that the lexer reads it back, and looks for other ways where it will not.
#include <set>
#include <tuple>

#include "matching/completer.hpp"

namespace psc {
namespace {

constexpr size_t kMostSeparators = 32;  // Tries at parting two terminals, beyond a few for each.
constexpr size_t kMostWork = 200'000;   // Terminals, written or planned, in all plans of a search.
// What is left to write counts this much more than what has been written, so the search presses on.
constexpr size_t kHaste = 3;

// Equal for stacks that hold the same states, as far down as they are likely to differ.
uint64_t shape_of(Node* node, Id guard) {
  std::vector<uint64_t> shape{guard};
  for (; node && !node->forks() && shape.size() < 64; node = node->parent)
    shape.push_back(node->state);
  shape.push_back(reinterpret_cast<uintptr_t>(node));
  return hash_list<uint64_t>(shape) >> 1;
}

}  // namespace

std::optional<std::vector<Id>> Completer::complete(ReadingsView readings) {
  Determiniser& determiniser = *syntax_.determiniser;
  places_.clear();
  for (const auto& [state, stack] : readings) {
    for (Id terminal : determiniser.running_terminals(state)) {
      if (!syntax_.ignored[terminal] && !can_shift(syntax_.table, stack.get(), terminal)) continue;
      if (auto finish = determiniser.finish(state, terminal))
        add_places(kNoPlace, stack.get(), terminal, *finish);
    }
  }
  std::optional<Plan> best = plan(0, places_.size());
  size_t furthest;
  auto tokens = best ? follow(*best, furthest) : std::nullopt;
  if (best && !tokens) tokens = search(readings);
  places_.clear();
  return tokens;
}

// Best first: each place's own plan is followed, and where that sticks every terminal is tried.
std::optional<std::vector<Id>> Completer::search(ReadingsView readings) {
  Determiniser& determiniser = *syntax_.determiniser;
  places_.clear();
  for (const auto& [state, stack] : readings) {
    for (Id terminal : determiniser.running_terminals(state)) {
      if (!syntax_.ignored[terminal] && !can_shift(syntax_.table, stack.get(), terminal)) continue;
      for (const auto& finish : determiniser.finishes(state, terminal))
        add_places(kNoPlace, stack.get(), terminal, finish);
    }
  }
  std::vector<Plan> plans;
  MinHeap<std::pair<Cost, size_t>> queue;
  KeySet seen;
  size_t work = 0;
  auto consider = [&](size_t first, size_t last) {
    for (size_t at = first; at < last; ++at) {
      const Place& place = places_[at];
      if (!seen.insert(shape_of(place.stack.get(), determiniser.first_like(place.guard))).second)
        continue;
      // Planning walks the stack, which each terminal that has been written may have deepened.
      for (size_t earlier = at; earlier != kNoPlace; earlier = places_[earlier].source) ++work;
      if (work >= kMostWork) return;
      auto own = plan(at, at + 1);
      if (!own) continue;
      work += 8 + own->terminals.size();
      queue.emplace(place.length + kHaste * (own->cost - place.length), plans.size());
      plans.push_back(std::move(*own));
    }
  };
  consider(0, places_.size());
  while (!queue.empty() && work < kMostWork) {
    Plan best = std::move(plans[queue.top().second]);
    queue.pop();
    size_t furthest = best.place;
    if (auto tokens = follow(best, furthest)) return tokens;
    consider(furthest, furthest + 1);
    size_t known = places_.size();
    widen(best.place);
    consider(known, places_.size());
  }
  return std::nullopt;
}

void Completer::widen(size_t at) {
  Determiniser& determiniser = *syntax_.determiniser;
  Node* top = places_[at].stack.get();
  Id guard = places_[at].guard, start = syntax_.lexer.start(top->state, guard);
  std::vector<Id> terminals;
  append(terminals, syntax_.table.lookahead_terminals(syntax_.table.lookahead(top->state)));
  std::erase_if(terminals,
                [&](Id one) { return one == kEnd || !can_shift(syntax_.table, top, one); });
  append(terminals, determiniser.skips(top->state));
  for (Id terminal : terminals) {
    if (token_for(terminal) != kNone && determiniser.may_end(guard))
      add_places(at, top, terminal, {"", kNoGuard});
    for (const auto& finish : determiniser.finishes(start, terminal))
      add_places(at, top, terminal, finish);
  }
}

void Completer::add_places(size_t source, Node* top, Id terminal,
                           const Determiniser::Finish& finish) {
  std::vector<Stack> stacks;
  syntax_.pass(top, terminal, stacks);
  Id token = token_for(terminal);
  size_t length =
      (source == kNoPlace ? 0 : places_[source].length) + finish.text.size() + (token != kNone);
  for (Stack& stack : stacks) {
    places_.push_back({source, std::move(stack), finish.guard, token, finish.text, length});
  }
}

// Terminals that nothing competes with need no parser, which an ambiguous grammar would make slow.
bool Completer::follow_blindly(const Plan& plan) {
  Determiniser& determiniser = *syntax_.determiniser;
  if (places_[plan.place].guard != kNoGuard) return false;
  for (Id terminal : plan.terminals) {
    if (token_for(terminal) != kNone) continue;
    if (determiniser.terminals()[terminal].lexing != Lexing::kFree) return false;
    if (!examples_[terminal]) examples_[terminal] = determiniser.example(terminal);
    if (examples_[terminal]->guard != kNoGuard) return false;
  }
  places_.push_back({plan.place, {}, kNoGuard, kNone, "", 0});
  for (Id terminal : plan.terminals) {
    places_.back().token = token_for(terminal);
    if (places_.back().token == kNone) {
      places_.back().text += examples_[terminal]->text;
    } else {
      places_.push_back({places_.size() - 1, {}, kNoGuard, kNone, "", 0});
    }
  }
  return true;
}

// Depth first: go on where the next terminal can follow, and else try a separator before it.
std::optional<std::vector<Id>> Completer::follow(const Plan& plan, size_t& furthest) {
  if (follow_blindly(plan)) return spell(places_.size() - 1);
  Determiniser& determiniser = *syntax_.determiniser;
  Ids terminals = plan.terminals;
  MinHeap<std::tuple<size_t, size_t, size_t, bool>>
      queue;  // Terminals left, length, place, to part.
  std::set<std::tuple<size_t, Node*, Id>> parted;
  queue.emplace(terminals.size(), 0, plan.place, false);
  size_t fewest = SIZE_MAX;
  for (size_t allowed = kMostSeparators + terminals.size() * 8; !queue.empty() && allowed--;) {
    auto [left, length, at, parts] = queue.top();
    queue.pop();
    if (left < fewest) fewest = left, furthest = at;
    Node* top = places_[at].stack.get();
    Id guard = places_[at].guard, start = syntax_.lexer.start(top->state, guard);
    size_t known = places_.size();
    if (parts) {
      if (!parted.emplace(left, top, guard).second) continue;
      for (Id separator : determiniser.skips(top->state)) {
        if (auto finish = determiniser.finish(start, separator)) {
          places_.push_back({at, top, finish->guard, kNone, finish->text,
                             places_[at].length + finish->text.size()});
        }
      }
    } else {
      queue.emplace(left, length, at, true);
      bool may_end = determiniser.may_end(guard);
      if (!left) {
        if (may_end && can_shift(syntax_.table, top, kEnd)) return spell(at);
        continue;
      }
      Id terminal = terminals[terminals.size() - left];
      auto finish = determiniser.finish(start, terminal);
      if (may_end && token_for(terminal) != kNone) finish = {"", kNoGuard};
      if (finish) add_places(at, top, terminal, *finish);
      known += finish && syntax_.ignored[terminal];  // The first place has only skipped it.
    }
    for (; known < places_.size(); ++known)
      queue.emplace(left - !parts, places_[known].length, known, false);
  }
  return std::nullopt;
}

std::optional<std::vector<Id>> Completer::spell(size_t last) const {
  std::vector<size_t> way;
  for (size_t at = last; at != kNoPlace; at = places_[at].source) way.push_back(at);
  std::vector<Id> tokens;
  std::string text;
  for (; !way.empty(); way.pop_back()) {
    const Place& place = places_[way.back()];
    text += place.text;
    if (place.token == kNone && way.size() > 1) continue;
    auto spelled = trie_.spell(std::exchange(text, {}));
    if (!spelled) return std::nullopt;
    append(tokens, *spelled);
    if (place.token != kNone) tokens.push_back(place.token);
  }
  return tokens;
}

Id Completer::token_for(Id terminal) const {
  for (const auto& [id, tokens] : token_terminals_) {
    if (id == terminal && !tokens.empty()) return tokens[0];
  }
  return kNone;
}

}  // namespace psc
