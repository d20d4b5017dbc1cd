#include "repairing/finishing.hpp"

#include <numeric>

namespace psc {

Finishing::Finishing(const Syntax& syntax, Work& work)
    : syntax_(syntax),
      work_(work),
      below_(syntax.table.state_count()),
      own_(syntax.items.symbol_count) {
  syntax.table.for_each_push([&](Id state, Id symbol, Id target) {
    transitions_.push_back({state, symbol, target});
    below_[target].push_back(state);
  });
  std::ranges::sort(transitions_);
  firsts_.resize(below_.size() + 1);
  for (const Transition& one : transitions_) ++firsts_[one.state + 1];
  std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
  numbers_.reserve(transitions_.size());
  for (Id at = 0; at < transitions_.size(); ++at) {
    numbers_.insert(pair_key(transitions_[at].state, transitions_[at].symbol), at);
  }
}

// Kinds past the 64th are all taken for one that blocks what any of them does.
Id Finishing::kind_of(const std::vector<Id>& blocked) {
  auto known = std::ranges::find(kinds_, blocked);
  if (known != kinds_.end()) return Id(known - kinds_.begin());
  if (kinds_.size() < 64) kinds_.emplace_back();
  append(kinds_.back(), blocked);
  sort_unique(kinds_.back());
  return Id(kinds_.size() - 1);
}

Finishing::Kinds Finishing::before(Ids symbols, Kinds after) const {
  work_.spend(1 + symbols.size() / 4);
  for (size_t at = symbols.size(); at-- && after;) {
    const Kinds* row = &leading_to_[symbols[at] * kinds_.size()];
    for (Kinds left = std::exchange(after, 0); left; left &= left - 1)
      after |= row[std::countr_zero(left)];
  }
  return after;
}

void Finishing::relate_symbols(const std::vector<Id>& written_kinds) {
  size_t count = kinds_.size();
  all_ = ~Kinds{0} >> (64 - count);
  leading_to_.assign(syntax_.items.symbol_count * count, 0);
  for (Id terminal = 0; terminal < written_kinds.size(); ++terminal) {
    for (Id kind = 0; kind < count; ++kind) {
      if (std::ranges::binary_search(kinds_[kind], terminal)) continue;
      leading_to_[terminal * count + written_kinds[terminal]] |= Kinds{1} << kind;
    }
  }
  const auto& rules = syntax_.items.rules;
  Id last_written = std::ranges::max(written_kinds);
  for (bool changed = true; std::exchange(changed, false);) {
    for (auto rule = rules.rbegin(); rule != rules.rend(); ++rule) {
      for (Id kind = 0; kind <= last_written; ++kind) {
        Kinds& known = leading_to_[rule->nonterminal * count + kind];
        Kinds more = before(rule->symbols, Kinds{1} << kind) & ~known;
        changed |= more != 0;
        known |= more;
      }
    }
  }
}

// What is assumed of the nonterminal on every state that lies `depth` symbols below.
Finishing::Kinds Finishing::at_depth(Id state, Id depth, Id nonterminal) {
  constexpr Id kDeepest = 1 << 9;  // With the state, it must fit in half a key.
  if (!depth) return proved_[*numbers_.find(pair_key(state, nonterminal))];
  work_.spend(depth);
  for (; depth > 1 && below_[state].size() == 1; --depth) state = below_[state][0];
  if (depth >= kDeepest) return 1;
  uint64_t key = pair_key(state * kDeepest + depth, nonterminal);
  if (const Kinds* known = deeper_.find(key)) return *known;
  Kinds kinds = all_;
  work_.spend(below_[state].size());
  for (Id below : below_[state]) kinds &= at_depth(below, depth - 1, nonterminal);
  return *deeper_.insert(key, kinds).first;
}

Finishing::Kinds Finishing::finishable(Id state, Id target) {
  Kinds kinds = 0;
  for (auto [number, dot] : syntax_.items.kernel(target)) {
    const Rule& rule = syntax_.items.rules[number];
    Kinds after = all_;
    if (rule.nonterminal != syntax_.table.terminal_count()) {
      after = dot == 1 ? own_[rule.nonterminal] : at_depth(state, dot - 1, rule.nonterminal);
    }
    if ((kinds |= before(Ids(rule.symbols).subspan(dot), after)) == all_) break;
  }
  return kinds;
}

// All that a state's transitions assume of the stack below. Returns whether it has changed.
bool Finishing::update_footing(Id state, std::vector<Kinds>& footing) {
  auto kernel = syntax_.items.kernel(state);
  bool changed = footing.empty();
  footing.resize(kernel.size());
  work_.spend(kernel.size());
  for (size_t at = 0; at < kernel.size(); ++at) {
    auto [number, dot] = kernel[at];
    const Rule& rule = syntax_.items.rules[number];
    if (dot == rule.symbols.size() || rule.nonterminal == syntax_.table.terminal_count()) continue;
    Kinds kinds = at_depth(state, dot, rule.nonterminal);
    changed |= std::exchange(footing[at], kinds) != kinds;
  }
  return changed;
}

// For the transitions of one state. Returns whether less is proved than was.
bool Finishing::prove(size_t first, size_t last) {
  for (size_t at = first; at < last; ++at) own_[transitions_[at].symbol] = 0;
  auto improve = [&](size_t at) {
    auto [state, symbol, target] = transitions_[at];
    if (own_[symbol] == proved_[at]) return false;
    Kinds kinds = finishable(state, target);
    return std::exchange(own_[symbol], kinds) != kinds;
  };
  // Nothing rests on the terminals, which come first, so they wait for the others.
  size_t middle = first;
  while (middle < last && transitions_[middle].symbol < syntax_.table.terminal_count()) ++middle;
  for (bool changed = true; std::exchange(changed, false);) {
    work_.spend(1 + (last - middle) / 4);
    for (size_t at = middle; at < last; ++at) changed |= improve(at);
  }
  for (size_t at = first; at < middle; ++at) improve(at);
  bool is_less = false;
  for (size_t at = first; at < last; ++at) {
    Kinds kinds = own_[transitions_[at].symbol];
    is_less |= std::exchange(proved_[at], kinds) != kinds;
  }
  return is_less;
}

// An item that pops several symbols shortens the stack, so there the claim may be assumed. One that
// pops a single symbol could go round in a loop, so there it must have been proved.
void Finishing::settle() {
  proved_.assign(transitions_.size(), all_);
  std::vector<std::vector<Kinds>> footings(below_.size());
  for (bool changed = true; std::exchange(changed, false);) {
    deeper_ = {};
    for (Id state = 0; state < below_.size(); ++state) {
      size_t first = firsts_[state], last = firsts_[state + 1];
      if (first < last && update_footing(state, footings[state])) changed |= prove(first, last);
    }
  }
}

bool Finishing::may_come(const Blockage& blockage, Id state) {
  if (blockage.after.empty()) return true;
  auto [known, added] = ending_with_.try_emplace(blockage.after, below_.size());
  if (!added) return known->second[state];
  work_.spend(transitions_.size() / 4);
  std::vector<bool> ends(syntax_.items.symbol_count);
  for (Id terminal : blockage.after) ends[terminal] = true;
  for (bool changed = true; std::exchange(changed, false);) {
    work_.spend(syntax_.items.rules.size());
    for (const Rule& rule : syntax_.items.rules) {
      if (ends[rule.nonterminal] || !ends[rule.symbols.back()]) continue;
      changed = ends[rule.nonterminal] = true;
    }
  }
  for (const Transition& one : transitions_) {
    if (ends[one.symbol]) known->second[one.target] = true;
  }
  return known->second[state];
}

Finishing::Verdict Finishing::judge(const std::set<Blockage>& running,
                                    const std::set<Blockage>& written) {
  Id terminal_count = syntax_.table.terminal_count();
  kinds_.assign(1, {});
  std::vector<std::vector<Id>> at_worst(terminal_count);
  for (const Blockage& one : written) append(at_worst[one.terminal], one.blocked);
  std::vector<Id> written_kinds;
  for (auto& blocked : at_worst) {
    sort_unique(blocked);
    written_kinds.push_back(kind_of(blocked));
  }
  std::vector<Kinds> running_kinds(terminal_count, 1);
  std::vector<std::vector<std::pair<Kinds, const Blockage*>>> blockages(terminal_count);
  for (const Blockage& one : running) {
    Kinds kind = Kinds{1} << kind_of(one.blocked);
    running_kinds[one.terminal] |= kind;
    blockages[one.terminal].emplace_back(kind, &one);
  }
  relate_symbols(written_kinds);
  settle();

  Verdict verdict;
  auto is_safe = [&](Id state, Id terminal) {
    work_.spend(1);
    const Id* number = numbers_.find(pair_key(state, terminal));
    return number && !(running_kinds[terminal] & ~proved_[*number]);
  };
  // `state` is the one that shifts the terminal, or kNone if it is skipped.
  auto check = [&](Id state, Id terminal, Kinds safe) {
    work_.spend(1 + blockages[terminal].size() / 4);
    for (auto [kind, blockage] : blockages[terminal]) {
      if (kind & safe || (state != kNone && !may_come(*blockage, state))) continue;
      auto serves = [&](Id other) { return state != kNone && is_safe(state, other); };
      if (std::ranges::any_of(blockage->alongside, serves)) continue;
      ++verdict.unsure;
      verdict.culprit = {terminal, blockage->blocked.back()};
      return;
    }
    verdict.unsure += !(safe & 1);
  };
  auto check_skipped = [&](Id top, Kinds safe) {
    for (Id skipped : syntax_.determiniser->skips(top)) check(kNone, skipped, safe);
  };
  check(kNone, kSkip, finishable(0, 0));
  check_skipped(0, finishable(0, 0));
  for (Id at = 0; at < transitions_.size(); ++at) {
    auto [state, symbol, target] = transitions_[at];
    if (symbol == kEnd || symbol >= terminal_count) continue;
    check(state, symbol, proved_[at]);
    check_skipped(target, proved_[at]);
  }
  if (verdict.unsure && verdict.culprit.first == kEnd) {
    verdict.culprit = {running.begin()->terminal, running.begin()->blocked.back()};
  }
  return verdict;
}

}  // namespace psc
