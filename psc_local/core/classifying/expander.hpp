// Makes the edges of the stack classifier, for run time and for the builder alike.
//
// Obligations run on the known top of the stack. A reduction that pops below it leaves a pending
// item, and a classifier state is a set of those. Reading one more stack symbol gives the next
// state and the tokens that it has just proved. The empty set, state 0, ends the walk.
#pragma once

#include "classifying/scanner.hpp"
#include "containers/uniter.hpp"

namespace psc {

struct Step {
  Id proved;  // A token set.
  Id next;    // A classifier state.
  auto operator<=>(const Step&) const = default;
};

// After skipping `pops` symbols, push the nonterminal on the next one and go on with the duty.
struct Pending {
  Id pops, nonterminal, duty;
  auto operator<=>(const Pending&) const = default;
};

// What expanders have found; shared like Scans.
struct Expansions {
  Expansions(const TokenTrie& trie, int shard_bits)
      : scans(trie, shard_bits),
        states(shard_bits),
        runs(shard_bits),
        steps(shard_bits),
        unions(shard_bits),
        starts(shard_bits) {}

  size_t bytes() const {
    return scans.bytes() + states.bytes() + runs.bytes() + steps.bytes() + unions.bytes() +
           starts.bytes();
  }

  Scans scans;
  SharedInterner<Pending> states;
  SharedMap<Step> runs;               // By duty and top symbol.
  SharedMap<Step> steps;              // By state and symbol.
  SharedMap<Id> unions;               // By a list of duties.
  SharedMap<Scanner::Duties> starts;  // By lexer state.
};

class Expander {
 public:
  // `checkpoint` is called every so often, and may throw to stop a long expansion.
  Expander(Syntax& syntax, const TokenTrie& trie, const TokenTerminals& token_terminals,
           Expansions& found, std::function<void()> checkpoint);

  Scanner::Duties scan_vocabulary(const Shortcut& shortcut);
  // The same by the quickest way, for a lexer that can still grow.
  Scanner::Duties scan_state(Id lexer_state);
  // The start state of a family of lexer states, given the duties of each.
  Id start(std::span<const Scanner::Duties> family);
  Step step(Id state, Id symbol);
  Step expand(Id state, Id symbol);  // The same, for a caller that will not ask again.
  // Whether every symbol gives the same step.
  bool skips(Id state) const { return found_.states[state][0].pops > 0; }

 private:
  Step run(Id duty, Id top);

  Step finish(std::vector<Id>& proved, std::vector<Pending>& pending);
  Id unite(std::vector<Id> duties);

  Syntax& syntax_;
  const TokenTrie& trie_;
  Expansions& found_;
  Scanner scanner_;
  std::function<void()> checkpoint_;
  Uniter uniter_;
  uint32_t runs_ = 0;
};

}  // namespace psc
