#include "memory/finisher.hpp"

namespace psc {
namespace {

constexpr size_t kMostSteps = 1 << 20;
constexpr Id kLevelsPriced = 16,
             kRulesPriced = 2'000;  // Of the containers and rules that are open.

}  // namespace

Finisher::Finisher(Tracker& tracker, Foresight& foresight)
    : foresight_(foresight), syntax_(tracker.syntax), marks_(tracker.marks) {
  find_wrapped();
  price_symbols();
}

// A capture wraps a terminal in a rule of its own.
void Finisher::find_wrapped() {
  wrapped_.assign(syntax_.items.symbol_count, kEnd);
  std::vector<Id> rule_counts(wrapped_.size());
  Id terminals = syntax_.table.terminal_count();
  for (Id terminal = 0; terminal < terminals; ++terminal) wrapped_[terminal] = terminal;
  for (const auto& [nonterminal, symbols] : syntax_.items.rules) {
    bool wraps = !rule_counts[nonterminal]++ && symbols.size() == 1 && symbols[0] < terminals;
    wrapped_[nonterminal] = wraps ? symbols[0] : kEnd;
  }
}

// Prices only fall, from "cannot be written", so that no object is priced by way of itself.
void Finisher::price_symbols() {
  Determiniser& determiniser = *syntax_.determiniser;
  prices_.assign(syntax_.items.symbol_count, kPriceless);
  comma_prices_.assign(marks_.rosters.size(), 0);
  for (const Roster& roster : marks_.rosters)
    way_prices_.emplace_back(roster.ways.size(), kPriceless);
  for (Id terminal = 0; terminal < syntax_.table.terminal_count(); ++terminal) {
    const Mark& mark = marks_[terminal];
    Id pattern = determiniser.terminals()[terminal].pattern;
    lengths_.push_back(std::max<Id>(1, determiniser.patterns().min_length(pattern)));
    // A roster's members are paid for at its brackets, and not by the rules.
    if (mark.roster == kNone || mark.role == Role::kClose) prices_[terminal] = lengths_.back();
    if (mark.roster != kNone && mark.role == Role::kComma)
      comma_prices_[mark.roster] = lengths_.back();
  }
  surcharges_.resize(lengths_.size());
  while (price_rules()) continue;
}

bool Finisher::price_rules() {
  bool changed = false;
  auto lower = [&](Price& known, Price price) {
    changed |= std::exchange(known, std::min(known, price)) > price;
  };
  auto price_rule = [&](const Rule& rule) {
    Price price = 0;
    const Mark* key = nullptr;
    for (Id symbol : rule.symbols) {
      bool is_key = rule.symbols.size() > 1 && mark_of(symbol).way != kNone;
      if (is_key) key = &mark_of(symbol);
      price = add_prices(price, is_key ? lengths_[wrapped_[symbol]] : prices_[symbol]);
    }
    if (!key) return lower(prices_[rule.nonterminal], price);
    lower(way_prices_[key->roster][key->way], add_prices(price, comma_prices_[key->roster]));
  };
  const auto& rules = syntax_.items.rules;
  std::for_each(rules.rbegin(), rules.rend(), price_rule);
  std::ranges::for_each(rules, price_rule);
  const Frame empty;
  for (Id terminal = 0; terminal < lengths_.size(); ++terminal) {
    const Mark& mark = marks_[terminal];
    if (!mark.opens() || mark.roster == kNone) continue;
    lower(prices_[terminal], add_prices(lengths_[terminal], missing_members(empty, mark)));
    surcharges_[terminal] = saturated(prices_[terminal] - lengths_[terminal]);
  }
  return changed;
}

Price Finisher::missing_members(const Frame& frame, const Mark& close) {
  Progress& progress = frame.progress_on(marks_, close.roster);
  auto [price, first_way] = progress.cheapest(close.meets, false, way_prices_[close.roster]);
  bool saves_a_comma = !progress.count() && first_way != kNone && price < kPriceless;
  return price - (saves_a_comma ? comma_prices_[close.roster] : 0);
}

// What is left to write in a parser state that lies on `node`, or with no `popped` is its own.
Price Finisher::price_left(Id state, Node* node, Id popped, const Frame* frame) {
  Price best = kPriceless;
  for (Item item : syntax_.items.kernel(state)) {
    const auto& [nonterminal, symbols] = syntax_.items.rules[item.rule];
    Price price = 0;
    for (Id symbol : Ids(symbols).subspan(item.dot)) price = add_prices(price, prices_[symbol]);
    if (price >= best) continue;
    const Mark& last = mark_of(symbols.back());
    if (item.dot < symbols.size() && last.role == Role::kClose && last.roster != kNone) {
      price = add_prices(price, missing_members(*frame, last));
    }
    bool closes = symbols.size() > 1 && mark_of(symbols[0]).opens();
    const Frame* around = closes ? frame->parent.get() : frame;
    best = std::min(best, price + price_below(node, item.dot - popped, nonterminal, around));
  }
  return best;
}

Price Finisher::price_below(Node* node, Id pops, Id nonterminal, const Frame* frame) {
  if (!frame || frame->depth <= horizon_ || rules_open_ > kRulesPriced) return 0;
  for (; pops && node->parent && !node->forks(); --pops) node = node->parent;
  auto [known, is_new] = below_.emplace(std::tuple(node, pops, nonterminal, frame), kPriceless);
  if (!is_new) return known->second;
  Price best = kPriceless;
  ++rules_open_;
  if (pops) {
    for (Node* parent : node->parents()) {
      best = std::min(best, price_below(parent, pops - 1, nonterminal, frame));
    }
  } else if (Id state = syntax_.table.after(node->state, nonterminal); state != kNone) {
    best = price_left(state, node, 1, frame);
  }
  --rules_open_;
  return known->second = best;
}

void Finisher::look_from(Id depth) {
  horizon_ = depth - std::min(depth, kLevelsPriced);
  rules_open_ = 0;
  below_.clear();
  priced_.clear();
}

bool Finisher::is_inside(const Strands& strands) {
  return std::ranges::any_of(strands, [&](const Strand& strand) {
    return strand.frame || std::ranges::any_of(strand.readings, [&](const Reading& reading) {
             return std::ranges::any_of(
                 syntax_.lexer.possible_terminals(reading.lexer), [&](Id id) {
                   return marks_[id].opens() && can_shift(syntax_.table, reading.stack.get(), id);
                 });
           });
  });
}

std::vector<Finisher::Step> Finisher::leave(const Strands& strands) {
  look_from(strands[0].frame ? strands[0].frame->depth : 0);
  Choice best;
  for (const auto& [frame, text, readings] : strands) {
    for (const auto& [state, stack] : readings) {
      for (Id terminal : syntax_.lexer.possible_terminals(state)) {
        if (frame || marks_[terminal].opens())
          consider({frame, stack.get(), terminal, state, text}, best);
      }
    }
  }
  return go_on(std::move(best));
}

bool Finisher::can_write_any() {
  look_from(0);
  return !go_on(choose(nullptr, Syntax::beginning().stack.get())).empty();
}

std::vector<Finisher::Step> Finisher::go_on(Choice next) {
  std::vector<Step> steps;
  while (next && steps.size() < kMostSteps) {
    // A step that gains nothing was forced by a repeat. It gets dearer, lest it go round for ever.
    if (!steps.empty() && next->price >= steps.back().price) {
      Price& toll = tolls_[{next->terminal, next->stack->state}];
      toll = add_prices(toll, toll + 1);
    }
    const Step& last = steps.emplace_back(std::move(*next));
    if (!last.frame) break;
    if (horizon_ && last.frame->depth < horizon_ + kLevelsPriced / 2) look_from(last.frame->depth);
    next = choose(last.frame, last.stack.get());
  }
  look_from(0);
  tolls_.clear();
  if (!steps.empty() && steps.back().frame) steps.clear();
  return steps;
}

// At first only the key that its roster would write next; the others only if that cannot be new.
Finisher::Choice Finisher::choose(const FramePtr& frame, Node* top, int sight) {
  const ParseTable& table = syntax_.table;
  Id start = syntax_.lexer.start(top->state, kNoGuard);
  std::map<Id, Id> next_ways;  // By roster.
  auto is_next = [&](const Mark& key) {
    auto [way, is_new] = next_ways.emplace(key.roster, kNone);
    if (is_new) {
      Progress& progress = frame->progress_on(marks_, key.roster);
      way->second = progress.cheapest({}, true, way_prices_[key.roster]).first_way;
    }
    return way->second == key.way;
  };
  Choice best;
  for (bool preferred : {true, false}) {
    for (Id terminal : table.lookahead_terminals(table.lookahead(top->state))) {
      const Mark& mark = marks_[terminal];
      if (!frame && !mark.opens()) continue;
      if ((mark.way == kNone || is_next(mark)) != preferred) continue;
      consider({frame, top, terminal, start, {}}, best, sight);
    }
    if (best) break;
  }
  return best;
}

void Finisher::consider(const Foresight::Thread& thread, Choice& best, int sight) {
  const Mark& mark = marks_[thread.terminal];
  if (!admits(marks_, thread.frame.get(), thread.terminal)) return;
  std::vector<Stack> stacks;
  syntax_.pass(thread.top, thread.terminal, stacks);
  std::optional<std::string> text = stacks.empty() ? std::nullopt : spell(thread);
  if (!text) return;
  std::string word = word_of(thread.frame.get(), mark, std::string(thread.text) + *text);
  FramePtr after = record(marks_, thread.frame, {&thread.terminal, 1}, word);
  // The stack still holds a container's rule when its frame has ended.
  const FramePtr& around = mark.role == Role::kClose ? thread.frame : after;
  for (const Stack& stack : stacks) {
    // A container can stay at risk in one reading and not in another.
    if (stacks.size() > 1 && !foresight_.can_go_on(after, stack.get())) continue;
    priced_.emplace_back(stack, around);
    Price price = price_left(stack->state, stack.get(), 0, around.get());
    // Between a roster's comma and its next key the rules have no price, so look further.
    if (price >= kPriceless && after && sight) {
      if (Choice next = choose(after, stack.get(), sight - 1)) price = next->price;
    }
    // A whole terminal costs what the rules were priced with, so that each step lowers the price.
    bool is_whole = thread.state == syntax_.lexer.start(thread.top->state, kNoGuard);
    price += is_whole ? lengths_[thread.terminal] : text->size();
    auto toll = tolls_.find({thread.terminal, stack->state});
    std::pair rank(price + (toll == tolls_.end() ? 0 : toll->second), text->size());
    if (!best || rank < best->rank) best = {thread.terminal, *text, price, rank, after, stack};
  }
}

// The rest of a short text for the terminal, after which the containers can still be finished.
std::optional<std::string> Finisher::spell(const Foresight::Thread& thread) {
  const Frame* frame = thread.frame.get();
  const Mark& mark = marks_[thread.terminal];
  std::optional<std::string> best;
  auto attempt = [&](std::string text, Id state) {
    if (!is_token(thread.terminal) && thread.terminal != kSkip) {
      auto finish = syntax_.determiniser->finish(state, thread.terminal);
      if (!finish) return;
      text += finish->text;
    }
    if (best && best->size() + thread.text.size() <= text.size()) return;
    if (foresight_.works(thread, word_of(frame, mark, text)))
      best = text.substr(thread.text.size());
  };
  attempt(std::string(thread.text), thread.state);
  if (best || !needs_text(frame, mark) || !foresight_.is_viable(thread)) return best;
  constexpr int kMostCompared = 64;
  int compared = 0;
  foresight_.each_text(thread, [&](const std::string& text, Id state, bool) {
    attempt(text, state);
    return best &&
           (best->size() + thread.text.size() <= text.size() + 1 || ++compared > kMostCompared);
  });
  return best;
}

}  // namespace psc
