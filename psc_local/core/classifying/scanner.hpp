// Runs the lexer over the vocabulary, one terminal at a time.
//
// A residual is a set of trie nodes: token suffixes that are still to be lexed. Scanning it gives
// an obligation for each terminal: if the parser takes the terminal, then the tokens that end
// inside it are allowed, and those that finish it and go on are scanned again.
#pragma once

#include <functional>

#include "classifying/token_sets.hpp"
#include "parsing/syntax.hpp"

namespace psc {

// The tokens, sorted, of each terminal that is a whole token.
using TokenTerminals = std::vector<std::pair<Id, std::vector<Id>>>;

struct Obligation {
  Id terminal, allowed, residual;
};

struct Suffix {
  Id node, guard;  // The node's own byte is still to be lexed.
  auto operator<=>(const Suffix&) const = default;
};

// How to scan the whole vocabulary from a lexer state with little walking.
struct Shortcut {
  struct Wide {
    Id terminal, longest;
  };
  Id state;                // One with the same masks.
  Id plain_state;          // The same without the wide terminals.
  std::vector<Wide> wide;  // These take just the plain tokens up to a length, whatever they spell.
};

// Adds states to the lexer.
Shortcut find_shortcut(Syntax& syntax, const TokenTrie& trie, Id state);

// The state with a new bound on its counts past `over`; kNone if masks might not change with them
// steadily. Adds states to the lexer.
Id recounted(Syntax& syntax, Id state, Id over, Id most);

// What scanners have found. Those of different threads can share it if the lexer is complete.
struct Scans {
  Scans(const TokenTrie& trie, int shard_bits)
      : sets(trie, shard_bits),
        residuals(shard_bits),
        family_residuals(shard_bits),
        obligations(shard_bits),
        duties(shard_bits),
        scanned(shard_bits),
        walk_records(shard_bits),
        walked(shard_bits) {}

  size_t bytes() const {
    return sets.bytes() + residuals.bytes() + family_residuals.bytes() + obligations.bytes() +
           duties.bytes() + scanned.bytes() + walk_records.bytes() + walked.bytes();
  }

  TokenSets sets;
  SharedInterner<Suffix> residuals;
  SharedInterner<Edge> family_residuals;   // From ranges of variants to residuals.
  SharedInterner<Obligation> obligations;  // Lists of one.
  SharedInterner<Id> duties;               // A duty is a sorted set of obligations.
  SharedMap<Id> scanned;                   // (context, residual) to duty.
  SharedInterner<Id> walk_records;         // What a walk found: see Buckets::pack.
  SharedMap<std::pair<Id, Id>> walked;     // (node, state) to its tokens and suffixes.
};

class Scanner {
 public:
  Scanner(Lexer& lexer, const TokenTrie& trie, const TokenTerminals& token_terminals, Scans& scans);

  // The duties for all tokens. Those before which the running terminal ends stay apart: their
  // residuals are large, and the same for many lexer states.
  struct Duties {
    Id ending_before, going_on;
    auto operator<=>(const Duties&) const = default;
  };
  Duties scan_vocabulary(const Shortcut& shortcut);
  // These return a duty.
  Id scan(Id parser_state, Id residual);
  Id combine(Edges duties_by_variant);

 private:
  // Lists by a small number, of which few are in use at a time.
  template <class T>
  struct Buckets {
    std::vector<std::vector<T>> lists;
    std::vector<Id> used;

    std::vector<T>& operator[](Id key) {
      if (key >= lists.size()) lists.resize(key + 1);
      if (lists[key].empty()) used.push_back(key);
      return lists[key];
    }
    template <class Take>
    void drain(Take take) {
      for (Id key : std::exchange(used, {})) {
        take(key, lists[key]);
        lists[key].clear();
      }
    }
    // Empties the buckets into words: a key, a length and the list, for each.
    std::vector<Id> pack() {
      std::vector<Id> words;
      drain([&](Id key, std::span<const T> list) {
        words.insert(words.end(), {key, Id(as_words(list).size())});
        append(words, as_words(list));
      });
      return words;
    }
    void add_packed(Ids words) {
      for (; !words.empty(); words = words.subspan(2 + words[1])) {
        append((*this)[words[0]], from_words<T>(words.subspan(2, words[1])));
      }
    }
  };
  struct Finds {
    Buckets<Id> tokens;        // By the terminals that are possible where they end.
    Buckets<Suffix> suffixes;  // By the terminal that they follow.
  };

  // A suffix that is needed only if some token below its node does not end inside the terminal.
  struct Spare {
    Id terminal, end;
    Suffix suffix;
  };

  void keep_spares(Id at, Id possible, Finds& finds);
  Id scan_suffixes(Id parser_state, std::span<const Suffix> suffixes);
  void enter(Id node, const Row& row, bool starts_terminal);
  Kinds loops_of(Id state);
  void walk(Id node, Id state, Finds& finds);
  void oblige(Id terminal, Id allowed, Id residual);
  Id collect();
  Id take_duty();

  Lexer& lexer_;
  const TokenTrie& trie_;
  const TokenTerminals& token_terminals_;
  Scans& scans_;
  std::vector<const Row*> rows_;  // By depth.
  std::vector<Spare> spares_;     // Along the path that is being walked.
  std::vector<Kinds> loops_;      // By lexer state; kBroken until it is known.
  Finds finds_, finds_to_record_;
  Buckets<Id> allowed_;           // Token sets by terminal.
  Buckets<Suffix> whole_tokens_;  // By the terminal that ends before them.
  Buckets<Edge> allowed_by_variant_, residual_by_variant_;  // By terminal.
  std::vector<Id> duty_;
};

}  // namespace psc
