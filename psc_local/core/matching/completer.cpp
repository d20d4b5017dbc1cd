#include "matching/completer.hpp"

#include <map>
#include <queue>
#include <set>
#include <tuple>

namespace psc {
namespace {

constexpr uint64_t kUnpayable = uint64_t{1} << 40;
constexpr size_t kMostTerminals = 1 << 20;
constexpr size_t kMostDetours = 200;  // Tries at separating two terminals.
constexpr int kMostPlans = 16;

template <class T>
using MinHeap = std::priority_queue<T, std::vector<T>, std::greater<>>;

}  // namespace

Completer::Completer(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals)
    : syntax_(syntax), trie_(trie), token_terminals_(token_terminals) {
  price_symbols();
}

// Knuth's generalisation of Dijkstra: a rule is priced once all its symbols are.
void Completer::price_symbols() {
  const auto& rules = syntax_.items.rules;
  const auto& terminals = syntax_.determiniser->terminals();
  cost_.assign(syntax_.items.symbol_count, kUnpayable);
  cheapest_rule_.resize(cost_.size());
  MinHeap<std::tuple<Cost, Id, Id>> queue;  // Cost, symbol, rule.
  for (Id terminal = 0; terminal < terminals.size(); ++terminal) {
    Id pattern = terminals[terminal].pattern;
    if (pattern && terminals[terminal].ignored) separators_.push_back(terminal);
    queue.emplace(std::max<Id>(1, syntax_.determiniser->patterns().min_length(pattern)), terminal,
                  0);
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

void Completer::open(const Reading& reading, const std::string& before,
                     std::vector<Opening>& openings) {
  std::vector<Stack> stacks;
  for (Id terminal : syntax_.lexer.possible_terminals(reading.lexer)) {
    stacks.clear();
    syntax_.pass(reading.stack.get(), terminal, stacks);
    if (stacks.empty()) continue;
    auto finish = syntax_.determiniser->finish(reading.lexer, terminal);
    if (!finish) continue;
    finish->text.insert(0, before);
    for (const Stack& stack : stacks) openings.push_back({*finish, stack, reading.stack});
  }
}

// Getting out of a line comment takes a newline: as the next terminal, or as more of this one.
void Completer::add_detours(const Opening& failed, std::vector<Opening>& openings) {
  const auto& [text, guard, state] = failed.finish;
  open({syntax_.lexer.start(failed.stack->state, guard), failed.stack}, text, openings);
  std::vector<Opening> longer;
  for (const auto& [next, character] : syntax_.determiniser->continuations(state)) {
    if (next != state) open({next, failed.before}, text + character, longer);
  }
  for (Opening& opening : longer) {
    if (opening.finish.guard != failed.finish.guard) openings.push_back(std::move(opening));
  }
}

std::optional<std::vector<Id>> Completer::complete(ReadingsView readings) {
  std::vector<Opening> openings;
  for (const Reading& reading : readings) open(reading, "", openings);
  for (int tries = 0; tries < kMostPlans; ++tries) {
    std::optional<Plan> best = plan(openings);
    if (!best) break;
    Opening opening = openings[best->opening];
    if (auto tokens = spell(opening, best->terminals)) return tokens;
    openings.erase(openings.begin() + best->opening);
    add_detours(opening, openings);
  }
  return std::nullopt;
}

// Dijkstra down the stack. Finishing an item pops its symbols and pushes its nonterminal.
std::optional<Completer::Plan> Completer::plan(const std::vector<Opening>& openings) const {
  struct Visit {
    Node* node;
    Id pops, nonterminal;
    size_t opening, source;  // The visit that this one came from, or itself.
    Item finished;           // On the way here; its rule is kNone if there was only a pop.
  };
  std::vector<Visit> visits;
  MinHeap<std::pair<Cost, size_t>> queue;
  std::set<std::tuple<Node*, Id, Id>> settled;
  auto reach = [&](Cost cost, Visit visit) {
    if (cost >= kUnpayable) return;
    visit.source = std::min(visit.source, visits.size());
    queue.emplace(cost, visits.size());
    visits.push_back(visit);
  };
  auto finish_items = [&](Cost cost, Id state, Node* node, Id popped, size_t opening, size_t from) {
    for (Item item : syntax_.items.kernel(state)) {
      Id nonterminal = syntax_.items.rules[item.rule].nonterminal;
      reach(cost + price_rest(item), {node, item.dot - popped, nonterminal, opening, from, item});
    }
  };
  for (size_t at = 0; at < openings.size(); ++at) {
    Node* top = openings[at].stack.get();
    finish_items(openings[at].finish.text.size(), top->state, top, 0, at, SIZE_MAX);
  }
  while (!queue.empty()) {
    auto [cost, at] = queue.top();
    queue.pop();
    Visit visit = visits[at];
    if (visit.nonterminal == syntax_.table.terminal_count()) {
      std::vector<Item> items{visit.finished};
      while (visits[at].source != at) items.push_back(visits[at = visits[at].source].finished);
      Plan found{visit.opening, {}};
      for (; !items.empty(); items.pop_back()) {
        if (items.back().rule != kNone && !write_out(items.back(), found.terminals)) return {};
      }
      found.terminals.pop_back();
      return found;
    }
    if (!settled.emplace(visit.node, visit.pops, visit.nonterminal).second) continue;
    if (visit.pops) {
      for (Node* parent : visit.node->parents()) {
        reach(cost, {parent, visit.pops - 1, visit.nonterminal, visit.opening, at, {kNone, 0}});
      }
    } else if (Id state = syntax_.table.after(visit.node->state, visit.nonterminal);
               state != kNone) {
      finish_items(cost, state, visit.node, 1, visit.opening, at);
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

Id Completer::token_for(Id terminal) const {
  for (const auto& [id, tokens] : token_terminals_) {
    if (id == terminal && !tokens.empty()) return tokens[0];
  }
  return kNone;
}

bool Completer::flush(Spelling& spelling) const {
  auto tokens = trie_.spell(std::exchange(spelling.text, {}));
  if (tokens) append(spelling.tokens, *tokens);
  return tokens.has_value();
}

// Depth first: go on where the next terminal can follow, and else try a separator before it.
std::optional<std::vector<Id>> Completer::spell(const Opening& opening, Ids terminals) {
  struct Try {
    size_t done, source;
    Stack stack;
    Id guard, token;
    std::string text;
  };
  Determiniser& determiniser = *syntax_.determiniser;
  std::vector<Try> tries{{0, 0, opening.stack, opening.finish.guard, kNone, opening.finish.text}};
  MinHeap<std::tuple<size_t, size_t, size_t>> queue;  // Terminals left, text length, try.
  std::set<std::tuple<size_t, Node*, Id>> seen;
  std::vector<Stack> stacks;
  queue.emplace(terminals.size(), 0, 0);
  for (size_t allowed = kMostDetours + terminals.size() * 8; !queue.empty() && allowed--;) {
    auto [left, length, at] = queue.top();
    queue.pop();
    const Try from = tries[at];
    if (!seen.emplace(from.done, from.stack.get(), from.guard).second) continue;
    bool at_boundary = determiniser.patterns().nullable(from.guard);
    if (!left && at_boundary && can_shift(syntax_.table, from.stack.get(), kEnd)) {
      std::vector<size_t> way{at};
      while (way.back()) way.push_back(tries[way.back()].source);
      Spelling spelling;
      for (; !way.empty(); way.pop_back()) {
        const Try& step = tries[way.back()];
        spelling.text += step.text;
        if (step.token == kNone) continue;
        if (!flush(spelling)) return std::nullopt;
        spelling.tokens.push_back(step.token);
      }
      return flush(spelling) ? std::optional(spelling.tokens) : std::nullopt;
    }
    auto add = [&, length = length, at = at](size_t done, Stack stack, Id token,
                                             const Determiniser::Finish& finish) {
      queue.emplace(terminals.size() - done, length + finish.text.size(), tries.size());
      tries.push_back({done, at, std::move(stack), finish.guard, token, finish.text});
    };
    Id start = syntax_.lexer.start(from.stack->state, from.guard);
    if (left) {
      Id terminal = terminals[from.done], token = token_for(terminal);
      auto finish = token == kNone ? determiniser.finish(start, terminal) : std::nullopt;
      if (token != kNone && at_boundary) finish = {"", kNoGuard};
      stacks.clear();
      if (finish) shift(syntax_.table, from.stack.get(), terminal, stacks);
      for (const Stack& stack : stacks) add(from.done + 1, stack, token, *finish);
    }
    for (Id separator : separators_) {
      if (auto finish = determiniser.finish(start, separator)) {
        add(from.done, from.stack, kNone, *finish);
      }
    }
  }
  return std::nullopt;
}

}  // namespace psc
