#include "builder.hpp"

namespace psc {
namespace {

constexpr int kShardBits = 6;
constexpr double kLexerShare = 0.05, kExpandShare = 0.8;  // Of the progress shown.

class Builder {
 public:
  Builder(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
          BuildControl& control)
      : syntax_(syntax),
        lexer_(syntax.lexer),
        trie_(trie),
        token_terminals_(token_terminals),
        control_(control),
        found_(std::in_place, trie, control.threads > 1 ? kShardBits : 0),
        visited_(std::in_place, control.threads > 1 ? kShardBits : 0) {}

  BuiltDfa build() {
    find_neighbours();
    close_lexer();
    std::vector<Id> starts(lexer_.states.size());
    std::vector<std::vector<Transition>> parts(control_.threads);
    std::atomic<size_t> next{0};
    run_threads(control_, [&](unsigned thread) {
      Expander expander(syntax_, trie_, token_terminals_, *found_, [&] { report(next); });
      for (size_t at; (at = next++) < resting_.size();) {
        const Resting& resting = resting_[at];
        starts[resting.state] = expander.start(resting.shortcut);
        for (Id tops : resting.tops) explore(expander, starts[resting.state], tops, parts[thread]);
        report(next);
      }
    });
    visited_.reset();
    TokenSets sets = std::move(found_->scans.sets);
    found_.reset();
    for (auto& part : std::span(parts).subspan(1)) append(parts[0], std::exchange(part, {}));
    return minimise(std::move(starts), std::move(parts[0]), sets, trie_, control_);
  }

 private:
  // A lexer state that a token can end in, and the sets of stack tops that go with it.
  struct Resting {
    Id state;
    Shortcut shortcut;
    std::vector<Id> tops;
  };

  void find_neighbours() {
    const ParseTable& table = syntax_.table;
    std::vector<std::vector<Id>> below(table.state_count()), tops(table.lookahead_count());
    tops[lexer_.contexts[0]].push_back(0);
    for (auto [state, symbol, action] : table.entries()) {
      if (action.pops) continue;
      below[action.target].push_back(state);
      if (symbol < table.terminal_count() && symbol != kEnd) {
        tops[lexer_.contexts[action.target]].push_back(action.target);
      }
    }
    for (auto& states : below) below_.push_back(symbol_sets_.intern(states));
    for (auto& states : tops) {
      sort_unique(states);
      tops_.push_back(symbol_sets_.intern(states));
    }
  }

  // Visits every lexer state with each set of tops that it can occur under.
  void close_lexer() {
    std::vector<std::vector<Id>> tops_of_state(Lexer::kBoundary + 1);
    std::vector<std::pair<Id, Id>> work;  // A parser state that stands for its context; a state.
    KeySet seen, passed;
    auto reach = [&](Id top, Id state, bool rests) {
      Id context = lexer_.contexts[top];
      if (!state || !seen.insert(pair_key(context, state)).second) return;
      work.emplace_back(top, state);
      if (state >= tops_of_state.size()) tops_of_state.resize(state + 1);
      if (rests) tops_of_state[state].push_back(tops_[context]);
    };
    for (Id tops : tops_) {
      if (tops) reach(symbol_sets_[tops][0], Lexer::kBoundary, true);
    }
    while (!work.empty()) {
      auto [top, state] = work.back();
      work.pop_back();
      control_.report(0, lexer_bytes() + seen.bytes());
      for (Move move : lexer_.row(state).moves()) {
        reach(top, move.next, true);
        for (auto [terminal, guard] : lexer_.endings[move.endings]) {
          if (syntax_.ignored[terminal]) reach(top, lexer_.start(top, guard), false);
          if (!passed.insert(pair_key(terminal, guard)).second) continue;
          for (Id above : syntax_.table.states_shifting(terminal)) {
            reach(above, lexer_.start(above, guard), false);
          }
        }
      }
    }
    for (Id state = 0; state < tops_of_state.size(); ++state) {
      control_.check();
      if (tops_of_state[state].empty()) continue;
      resting_.push_back({state, find_shortcut(syntax_, trie_, state), tops_of_state[state]});
    }
    for (Id state = 0; state < lexer_.states.size(); ++state) {
      control_.report(kLexerShare, lexer_bytes());
      lexer_.row(state);
      lexer_.possible(state);
    }
    lexer_.source = nullptr;
  }

  void explore(Expander& expander, Id start, Id tops, std::vector<Transition>& transitions) {
    constexpr Id kSymbolSet = Id{1} << 31;
    std::vector<std::pair<Id, Id>> work{{start, tops}};
    while (!work.empty()) {
      auto [state, symbols] = work.back();
      work.pop_back();
      if (!visited_->insert(pair_key(state, symbols | kSymbolSet))) continue;
      control_.check();
      bool skips = expander.skips(state);
      size_t first_new = work.size(), known = transitions.size();
      for (Id symbol : symbol_sets_[symbols]) {
        if (state != start && !skips && !visited_->insert(pair_key(state, symbol))) continue;
        Step step = expander.step(state, symbol);
        if (step != Step{} && (!skips || transitions.size() == known)) {
          transitions.push_back({state, skips ? kNone : symbol, step});
        }
        std::pair below(step.next, below_[symbol]);
        if (step.next && (work.size() == first_new || work.back() != below)) work.push_back(below);
      }
      transition_count_ += transitions.size() - known;
    }
  }

  size_t lexer_bytes() const { return lexer_.bytes() + syntax_.determiniser->bytes(); }

  void report(size_t done) {
    size_t bytes = found_->bytes() + visited_->bytes() + transition_count_ * sizeof(Transition) * 2;
    double share = double(std::min(done, resting_.size())) / resting_.size();
    control_.report(kLexerShare + kExpandShare * share, bytes + lexer_bytes());
  }

  Syntax& syntax_;
  Lexer& lexer_;
  const TokenTrie& trie_;
  const TokenTerminals& token_terminals_;
  BuildControl& control_;
  Interner<Id> symbol_sets_;
  std::vector<Id> below_;  // By parser state: the symbols that can lie under it.
  std::vector<Id> tops_;   // By context: the symbols that can be on top between two tokens.
  std::vector<Resting> resting_;
  std::optional<Expansions> found_;
  std::optional<SharedMap<bool>> visited_;
  std::atomic<size_t> transition_count_{0};
};

}  // namespace

void run_threads(BuildControl& control, const std::function<void(unsigned)>& work) {
  std::mutex lock;
  std::exception_ptr failure;
  auto guarded = [&](auto action) {
    try {
      action();
    } catch (...) {
      std::lock_guard hold(lock);
      if (!failure) failure = std::current_exception();
      control.stop = true;
    }
  };
  std::vector<std::thread> threads;
  guarded([&] {
    for (unsigned index = 1; index < control.threads; ++index) {
      threads.emplace_back([&, index] { guarded([&] { work(index); }); });
    }
    work(0);
  });
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

BuiltDfa build_dfa(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
                   BuildControl& control) {
  return Builder(syntax, trie, token_terminals, control).build();
}

}  // namespace psc
