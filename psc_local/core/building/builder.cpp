#include "building/builder.hpp"

#include <mutex>
#include <tuple>

namespace psc {
namespace {

constexpr int kShardBits = 6;
constexpr double kLexerDone = 0.05, kScansDone = 0.2, kEdgesDone = 0.9;  // Of the progress shown.

// The first failure stops the other threads.
void run_threads(BuildControl& control, const std::function<void()>& work) {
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
      threads.emplace_back([&] { guarded(work); });
    }
    work();
  });
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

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
    share_out(resting_.size(), kLexerDone, kScansDone, [&](Worker& worker, size_t at) {
      resting_[at].duties = worker.expander.scan_vocabulary(resting_[at].shortcut);
    });
    std::vector<std::span<Resting>> families = form_families();
    std::vector<Entry> starts(lexer_.states.size());
    std::vector<std::vector<Visit>> seeds(families.size());
    share_out(families.size(), kScansDone, kScansDone, [&](Worker& worker, size_t at) {
      seeds[at] = start_family(worker.expander, families[at], starts);
    });
    std::vector<Visit> visits;
    for (const auto& own : seeds) append(visits, own);
    share_out(visits.size(), kScansDone, kEdgesDone,
              [&](Worker& worker, size_t at) { explore(worker, visits[at]); });
    visited_.reset();
    TokenSets sets = std::move(found_->scans.sets);
    found_.reset();
    return minimise(std::move(starts), std::move(transitions_), sets, control_);
  }

 private:
  // A lexer state that a token can end in, and the sets of stack tops that go with it.
  struct Resting {
    Id state;
    Shortcut shortcut;
    std::vector<Id> tops;
    Scanner::Duties duties{};
    Id family = 0;
  };
  // A classifier state, and a set of the symbols that it can meet.
  using Visit = std::pair<Id, Id>;
  struct Worker {
    Expander expander;
    std::vector<Transition> transitions;
  };

  // Does `count` tasks on all threads, while the progress goes from `from` to `to`.
  void share_out(size_t count, double from, double to,
                 const std::function<void(Worker&, size_t)>& task) {
    std::atomic<size_t> next{0};
    std::mutex lock;
    auto report = [&] {
      size_t bytes = lexer_bytes() + found_->bytes() + visited_->bytes() +
                     transition_count_ * sizeof(Transition) * 2;
      control_.report(from + (to - from) * std::min<double>(1, double(next) / count), bytes);
    };
    run_threads(control_, [&] {
      Worker worker{{syntax_, trie_, token_terminals_, *found_, report}, {}};
      for (size_t at; (at = next++) < count; control_.check()) {
        task(worker, at);
        if (at % 16 == 0) report();
      }
      std::lock_guard hold(lock);
      append(transitions_, worker.transitions);
    });
  }

  // The states of a name that may yet be a keyword differ in their tokens, but wait for the same
  // reductions; classified one by one they multiply the DFA by hundreds. So each state joins the
  // family of its most widespread terminal. Any grouping gives the same masks.
  std::vector<std::span<Resting>> form_families() {
    std::vector<size_t> spread(syntax_.table.terminal_count());
    for (const Resting& resting : resting_) {
      for (Id terminal : lexer_.possible_terminals(resting.state)) ++spread[terminal];
    }
    for (Resting& resting : resting_) {
      for (Id terminal : lexer_.possible_terminals(resting.state)) {
        if (spread[terminal] > spread[resting.family]) resting.family = terminal;
      }
    }
    // Like variants side by side make few ranges.
    std::ranges::sort(resting_, {},
                      [](const Resting& one) { return std::tuple(one.family, one.duties); });
    std::vector<std::span<Resting>> families;
    for (auto first = resting_.begin(), last = first; first != resting_.end(); first = last) {
      while (last != resting_.end() && last->family == first->family) ++last;
      families.emplace_back(first, last);
    }
    return families;
  }

  std::vector<Visit> start_family(Expander& expander, std::span<Resting> family,
                                  std::vector<Entry>& starts) {
    std::vector<Scanner::Duties> variants;
    std::vector<Id> tops;
    for (const Resting& resting : family) {
      if (variants.empty() || variants.back() != resting.duties) variants.push_back(resting.duties);
      starts[resting.state].variant = Id(variants.size() - 1);
      append(tops, resting.tops);
    }
    Id start = expander.start(variants);
    for (const Resting& resting : family) starts[resting.state].state = start;
    sort_unique(tops);
    std::vector<Visit> visits;
    for (Id set : tops) {
      for (Id top : symbol_sets_[set]) visits.emplace_back(start, alone_[top]);
    }
    return visits;
  }

  void find_neighbours() {
    const ParseTable& table = syntax_.table;
    std::vector<std::vector<Id>> below(table.state_count()), tops;
    FlatMap<Id> groups;
    for (Id state = 0; state < table.state_count(); ++state) {
      uint64_t key = pair_key(table.lookahead(state), lexer_.contexts[state]);
      group_.push_back(*groups.insert(key, Id(groups.size())).first);
    }
    tops.resize(groups.size());
    tops[group_[0]].push_back(0);
    for (auto [state, symbol, action] : table.entries()) {
      if (action.pops) continue;
      below[action.target].push_back(state);
      if (symbol < table.terminal_count() && symbol != kEnd) {
        tops[group_[action.target]].push_back(action.target);
      }
    }
    for (Id state = 0; state < below.size(); ++state) {
      below_.push_back(symbol_sets_.intern(below[state]));
      alone_.push_back(symbol_sets_.intern({&state, 1}));
    }
    for (auto& states : tops) {
      sort_unique(states);
      tops_.push_back(symbol_sets_.intern(states));
    }
  }

  // Visits every lexer state with each set of tops that can take one of its terminals.
  void close_lexer() {
    const ParseTable& table = syntax_.table;
    std::vector<std::vector<Id>> tops_of_state;
    std::vector<std::pair<Id, Id>> work;  // A top that stands for its group, and a state.
    KeySet seen, passed;
    auto reach = [&](Id top, Id state, bool rests) {
      if (!state || !seen.insert(pair_key(group_[top], state)).second) return;
      auto takes = [&](Id terminal) {
        return syntax_.ignored[terminal] || !table.actions(top, terminal).empty();
      };
      if (rests && std::ranges::none_of(lexer_.possible_terminals(state), takes)) return;
      work.emplace_back(top, state);
      if (state >= tops_of_state.size()) tops_of_state.resize(state + 1);
      if (rests) tops_of_state[state].push_back(tops_[group_[top]]);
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
          if (table.actions(top, terminal).empty()) continue;
          if (!passed.insert(pair_key(terminal, guard)).second) continue;
          for (Id above : table.states_shifting(terminal)) {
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
      control_.report(kLexerDone, lexer_bytes());
      lexer_.row(state);
      lexer_.possible(state);
    }
    lexer_.source = nullptr;
  }

  void explore(Worker& worker, Visit first) {
    auto& [expander, transitions] = worker;
    constexpr Id kSymbolSet = Id{1} << 31;
    std::vector<Visit> work{first};
    while (!work.empty()) {
      auto [state, symbols] = work.back();
      work.pop_back();
      if (!visited_->insert(pair_key(state, symbols | kSymbolSet))) continue;
      control_.check();
      bool skips = expander.skips(state);
      size_t first_new = work.size(), known = transitions.size();
      for (Id symbol : symbol_sets_[symbols]) {
        if (!skips && !visited_->insert(pair_key(state, symbol))) continue;
        Step step = skips ? expander.step(state, symbol) : expander.expand(state, symbol);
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

  Syntax& syntax_;
  Lexer& lexer_;
  const TokenTrie& trie_;
  const TokenTerminals& token_terminals_;
  BuildControl& control_;
  Interner<Id> symbol_sets_;
  std::vector<Id> below_;  // By parser state: the symbols that can lie under it.
  std::vector<Id> alone_;  // By parser state: the set of just that symbol.
  std::vector<Id> group_;  // By parser state: equal where the lookahead and the context are.
  std::vector<Id> tops_;   // By group: the symbols that can be on top between two tokens.
  std::vector<Resting> resting_;
  std::optional<Expansions> found_;
  std::optional<SharedMap<bool>> visited_;
  std::vector<Transition> transitions_;
  std::atomic<size_t> transition_count_{0};
};

}  // namespace

BuiltDfa build_dfa(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
                   BuildControl& control) {
  return Builder(syntax, trie, token_terminals, control).build();
}

}  // namespace psc
