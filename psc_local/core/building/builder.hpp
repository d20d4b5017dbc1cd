// Runs the lexer and the expander to closure, on many threads, and minimises the result.
#pragma once

#include "classifying/dfa.hpp"

namespace psc {

// How another thread watches and stops a build.
struct BuildControl {
  struct Stopped {};

  void check() const {
    if (stop.load(std::memory_order_relaxed)) throw Stopped{};
  }
  void report(double done, size_t bytes) {
    check();
    fraction = done;
    if (bytes > memory_budget) {
      throw LimitError("past the memory budget of " + std::to_string(memory_budget >> 20) + " MiB");
    }
  }

  unsigned threads = 1;
  size_t memory_budget = 0;
  std::atomic<bool> stop{false};
  std::atomic<double> fraction{0};
};

struct Transition {
  Id state, symbol;
  Step step;
  auto operator<=>(const Transition&) const = default;
};

// The lexer becomes complete, and is cut off from its source. Nothing else may use `syntax`.
BuiltDfa build_dfa(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
                   BuildControl& control);

// Merges the states that prove the same tokens on every stack, and drops what is unused.
BuiltDfa minimise(std::vector<Entry> starts, std::vector<Transition> transitions,
                  const TokenSets& sets, BuildControl& control);

}  // namespace psc
