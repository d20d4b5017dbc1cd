// Names, errors and limits that the whole core shares.
//
// Nothing in the core locks unless it says so: Python's GIL guards all run-time state, and the
// builder works on a private grammar.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace psc {

using Id = uint32_t;
using Ids = std::span<const Id>;
inline constexpr Id kNone = ~Id{0};

struct LimitError : std::runtime_error {
  using std::runtime_error::runtime_error;
};
struct DeadEndError : std::runtime_error {
  using std::runtime_error::runtime_error;
};
struct FormatError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct Limit {
  size_t most;
  const char* name;

  void check(size_t used) const {
    if (used > most) [[unlikely]] {
      throw LimitError("past the limit of " + std::to_string(most) + " " + name);
    }
  }
};

// docs/limits.md states these to users.
inline constexpr Limit kPatternDepth{2'000, "levels of nesting in a terminal"};
inline constexpr Limit kPatternBytes{512u << 20, "bytes of terminal automata"};
inline constexpr Limit kSearchStates{200'000, "automaton states searched for one match"};
inline constexpr Limit kSearchBytes{128u << 20, "bytes of automata searched for one match"};
inline constexpr Limit kLexerStates{1'000'000, "lexer states"};
inline constexpr Limit kParserStates{500'000, "parser states"};
inline constexpr Limit kParserEntries{10'000'000, "parse table entries"};
inline constexpr Limit kReadings{10'000, "simultaneous readings of an ambiguous text"};
inline constexpr Limit kParseSteps{1'000'000, "parser steps for one terminal of an ambiguous text"};
inline constexpr Limit kMaskWorkBytes{1u << 30, "bytes of work for one mask"};
inline constexpr Limit kCaptureBytes{1u << 30, "bytes of memory for reading captures"};
inline constexpr Limit kTokenBytes{2'048, "bytes in one token"};

inline uint64_t pair_key(Id first, Id second) { return uint64_t{first} << 32 | second; }

template <class T>
void sort_unique(std::vector<T>& items) {
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

template <class T, class Range>
void append(std::vector<T>& items, const Range& more) {
  items.insert(items.end(), std::begin(more), std::end(more));
}

// Lists of plain structs are interned and stored as their words.
template <class T>
Ids as_words(std::span<const T> items) {
  return {reinterpret_cast<const Id*>(items.data()), items.size_bytes() / sizeof(Id)};
}

template <class T>
std::span<const T> from_words(Ids words) {
  return {reinterpret_cast<const T*>(words.data()), words.size_bytes() / sizeof(T)};
}

inline bool has_bit(const uint32_t* words, Id bit) { return words[bit / 32] >> (bit % 32) & 1; }
inline void set_bit(uint32_t* words, Id bit) { words[bit / 32] |= 1u << (bit % 32); }

}  // namespace psc
