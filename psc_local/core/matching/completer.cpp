#include "matching/completer.hpp"

#include <tuple>

namespace psc {
namespace {

constexpr uint64_t kUnpayable = uint64_t{1} << 40;
constexpr size_t kMostTerminals = 1 << 20;

}  // namespace

Completer::Completer(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
                     Ids surcharges)
    : syntax_(syntax),
      trie_(trie),
      token_terminals_(token_terminals),
      examples_(syntax.table.terminal_count()) {
  price_symbols(surcharges);
}

// Knuth's generalisation of Dijkstra: a rule is priced once all its symbols are.
void Completer::price_symbols(Ids surcharges) {
  const auto& rules = syntax_.items.rules;
  const auto& terminals = syntax_.determiniser->terminals();
  cost_.assign(syntax_.items.symbol_count, kUnpayable);
  cheapest_rule_.resize(cost_.size());
  MinHeap<std::tuple<Cost, Id, Id>> queue;  // Cost, symbol, rule.
  for (Id terminal = 0; terminal < terminals.size(); ++terminal) {
    Id pattern = terminals[terminal].pattern;
    Cost length = std::max<Id>(1, syntax_.determiniser->patterns().min_length(pattern));
    queue.emplace(length + (surcharges.empty() ? 0 : surcharges[terminal]), terminal, 0);
  }
  std::vector<std::vector<Id>> users(cost_.size());
  std::vector<size_t> unpriced;
  for (Id rule = 0; rule < rules.size(); ++rule) {
    for (Id symbol : rules[rule].symbols) users[symbol].push_back(rule);
    unpriced.push_back(rules[rule].symbols.size());
  }
  while (!queue.empty()) {
    auto [cost, symbol, cheapest] = queue.top();
    queue.pop();
    if (cost >= cost_[symbol]) continue;
    cost_[symbol] = cost;
    cheapest_rule_[symbol] = cheapest;
    for (Id rule : users[symbol]) {
      if (!--unpriced[rule]) queue.emplace(price_rest({rule, 0}), rules[rule].nonterminal, rule);
    }
  }
}

Completer::Cost Completer::price_rest(Item item) const {
  Cost cost = 0;
  for (Id symbol : Ids(syntax_.items.rules[item.rule].symbols).subspan(item.dot)) {
    cost = std::min(kUnpayable, cost + cost_[symbol]);
  }
  return cost;
}

// Dijkstra down the stack. Finishing an item pops its symbols and pushes its nonterminal.
std::optional<Completer::Plan> Completer::plan(size_t first_place, size_t last_place) const {
  struct Visit {
    Node* node;
    Id pops, nonterminal;
    size_t place, source;  // The visit that this one came from, or itself.
    Item finished;         // On the way here; its rule is kNone if there was only a pop.
  };
  std::vector<Visit> visits;
  MinHeap<std::pair<Cost, size_t>> queue;
  FlatMap<Id> numbers;
  KeySet settled;
  auto reach = [&](Cost cost, Visit visit) {
    if (cost >= kUnpayable) return;
    while (visit.pops && visit.node->parent && !visit.node->forks()) {
      visit.node = visit.node->parent;
      --visit.pops;
    }
    visit.source = std::min(visit.source, visits.size());
    queue.emplace(cost, visits.size());
    visits.push_back(visit);
  };
  auto finish_items = [&](Cost cost, Id state, Node* node, Id popped, size_t place, size_t from) {
    for (Item item : syntax_.items.kernel(state)) {
      Id nonterminal = syntax_.items.rules[item.rule].nonterminal;
      reach(cost + price_rest(item), {node, item.dot - popped, nonterminal, place, from, item});
    }
  };
  for (size_t at = first_place; at < last_place; ++at) {
    Node* top = places_[at].stack.get();
    finish_items(places_[at].length, top->state, top, 0, at, SIZE_MAX);
  }
  while (!queue.empty()) {
    auto [cost, at] = queue.top();
    queue.pop();
    Visit visit = visits[at];
    if (visit.nonterminal == syntax_.table.terminal_count()) {
      std::vector<Item> items{visit.finished};
      while (visits[at].source != at) items.push_back(visits[at = visits[at].source].finished);
      Plan found{visit.place, cost, {}};
      for (; !items.empty(); items.pop_back()) {
        if (items.back().rule != kNone && !write_out(items.back(), found.terminals)) return {};
      }
      found.terminals.pop_back();
      return found;
    }
    auto number = [&](uint64_t key) { return *numbers.insert(key, Id(numbers.size())).first; };
    Id goal = number(~pair_key(visit.pops, visit.nonterminal));
    if (!settled.insert(pair_key(number(reinterpret_cast<uintptr_t>(visit.node)), goal)).second)
      continue;
    if (visit.pops) {
      for (Node* parent : visit.node->parents()) {
        reach(cost, {parent, visit.pops - 1, visit.nonterminal, visit.place, at, {kNone, 0}});
      }
    } else if (Id state = syntax_.table.after(visit.node->state, visit.nonterminal);
               state != kNone) {
      finish_items(cost, state, visit.node, 1, visit.place, at);
    }
  }
  return std::nullopt;
}

bool Completer::write_out(Item item, std::vector<Id>& terminals) const {
  const auto& rules = syntax_.items.rules;
  const auto& symbols = rules[item.rule].symbols;
  std::vector<Id> work(symbols.rbegin(), symbols.rend() - item.dot);
  while (!work.empty() && terminals.size() < kMostTerminals) {
    Id symbol = work.back();
    work.pop_back();
    if (symbol < syntax_.table.terminal_count()) {
      terminals.push_back(symbol);
    } else {
      const auto& cheapest = rules[cheapest_rule_[symbol]].symbols;
      work.insert(work.end(), cheapest.rbegin(), cheapest.rend());
    }
  }
  return work.empty();
}

}  // namespace psc
