// Regular languages over characters, as hash-consed expressions that are their own automaton
// states: the edges of a pattern lead to its derivatives, which are made on first use. So counted
// repeats, intersections and complements cost only as much as the text that reaches them.
#pragma once

#include "containers/interner.hpp"
#include "lexing/char_edges.hpp"

namespace psc {

class Patterns {
 public:
  static constexpr Id kNothing = 0, kEmpty = 1, kAnyChar = 2, kAnyText = 3;
  static constexpr Id kUnbounded = kNone;
  // An edge on this non-character leads to what the text after the terminal must match.
  static constexpr Id kAhead = kMaxChar + 2;

  Patterns();
  Patterns(const Patterns& other);

  Id chars(Edges ranges);  // The targets are ignored.
  Id character(Id code);
  Id concat(Id head, Id tail);
  Id any_of(std::vector<Id> options);
  Id all_of(std::vector<Id> parts);
  Id negate(Id pattern);
  Id repeat(Id pattern, Id least, Id most);
  Id json_string(Id content);
  // One character, and then the target of its edge.
  Id table(Edges edges);
  // Edge targets are state numbers; `endings` holds each state's `ending`.
  Id automaton(const std::vector<std::vector<Edge>>& edges, Ids endings);
  // The texts that start with a match of `pattern` that is not empty.
  Id longer_match(Id pattern);

  // Targets may be uninhabited.
  Edges edges(Id pattern);
  Edges text_edges(Id pattern);  // Without the one on kAhead.
  // What the remaining text must match for a match to end here.
  Id ending(Id pattern);
  bool inhabited(Id pattern);
  bool nullable(Id pattern) const { return facts_[pattern].nullable; }
  bool finite(Id pattern) const { return facts_[pattern].finite; }  // False where unsure.
  // A lower bound, exact without intersections and complements.
  Id min_length(Id pattern) const { return facts_[pattern].min_length; }

  // A pattern that no text of up to `horizon` characters tells apart, with large counts removed.
  Id within_horizon(Id pattern, Id horizon);
  // n if `pattern` stays alive, without ending, on exactly those texts of kPlainChars that have
  // up to n characters; `horizon` if on all up to that length; otherwise 0.
  Id plain_reach(Id pattern, Id horizon);

  // Gives each count that may pass `over` the new upper bound `most`, outside of complements. So
  // the new pattern holds the old one, or lies within it. Counts of single characters stay, unless
  // `characters_too`.
  Id recount(Id pattern, Id over, Id most, bool characters_too);
  // Keeps of the characters past ASCII one of each kind. For a copy that is only searched.
  void shrink_alphabet();

  Id size() const { return Id(facts_.size()); }
  size_t bytes() const { return nodes_.bytes() + edge_arena_.bytes() + size() * sizeof(Facts); }

 private:
  enum Kind : Id {
    kLeaf,
    kTable,
    kConcat,
    kAnyOf,
    kAllOf,
    kNot,
    kRepeat,
    kState,
    kLonger,
    kJsonBody,
    kJsonEscape,
    kHexDigits,
  };
  enum class Known : uint8_t { kNotYet, kYes, kNo };
  struct Facts {
    bool nullable = false;
    bool finite = false;  // False where unsure.
    bool expanded = false;
    Known inhabited = Known::kNotYet;
    Id min_length = 0;
    Id depth = 0;
    Id count = 0;  // The largest bound of a repeat, outside of complements.
    Edges edges{};
  };

  Kind kind(Id pattern) const { return pattern ? Kind(nodes_[pattern][0]) : kLeaf; }
  Ids operands(Id pattern) const { return nodes_[pattern].subspan(1); }

  Id make(Kind kind, Ids operands, Facts facts);
  Id make(Kind kind, std::initializer_list<Id> operands, Facts facts) {
    return make(kind, Ids(operands.begin(), operands.size()), facts);
  }
  void flatten(Kind kind, std::vector<Id>& parts) const;
  Id followed_by(Id head, Id tail);
  void set_edges(Id pattern, Edges edges);
  std::vector<Edge> derive(Id pattern);
  std::vector<Edge> derive_concat(Id pattern);
  std::vector<Edge> merge(std::span<const Edges> lists, Kind how);
  bool search_match(Id pattern);

  // counts.cpp
  void merge_counts(std::vector<Id>& options);
  Id merge_counts(Id first, Id second);
  std::pair<Id, Id> head_and_tail(Id pattern) const;

  // json_strings.cpp
  Id json_body(Id content);
  Id hex_digits(Id count, Edges values);
  std::vector<Edge> derive_json_body(Id content);
  std::vector<Edge> derive_json_escape(Id content);
  std::vector<Edge> derive_hex_digits(Id pattern);

  Interner<Id> nodes_;  // A kind, then its operands.
  std::vector<Facts> facts_;
  Arena edge_arena_;
  std::vector<Id> key_;
  Interner<Id> recounts_;  // The arguments of `recount`.
  FlatMap<Id> recounted_;
};

// The characters that stand for themselves in a JSON string.
inline constexpr Edge kPlainChars[] = {{0x20, 0x21, 1},
                                       {0x23, 0x5B, 1},
                                       {0x5D, kFirstSurrogate - 1, 1},
                                       {kLastSurrogate + 1, kMaxChar, 1}};

inline Id saturated(uint64_t length) { return Id(std::min<uint64_t>(length, 1u << 30)); }

}  // namespace psc
