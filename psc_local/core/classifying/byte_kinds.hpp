// Kinds of bytes, by which a walk sees that a whole subtree of tokens leaves the lexer as it is.
#pragma once

#include <array>
#include <string_view>

#include "lexing/lexer.hpp"

namespace psc {

using Kinds = uint64_t;  // A bit for each.

inline constexpr Kinds kContinuing = 1;  // A character's later bytes.
inline constexpr Kinds kBroken = 2;      // Of a token that is not whole characters.

// Terminals tend to take all the bytes of a kind or none. Past ASCII a kind is about a script.
inline constexpr auto kKindOf = [] {
  constexpr std::string_view kApart = "_ \t\n\r\"'`\\*/.-<";
  std::array<Kinds, 256> kinds{};
  for (int byte = 0; byte < 256; ++byte) {
    int bit = byte < ' ' ? 2 : 3;
    if (byte >= 'a' && byte <= 'z') bit = 4;
    if (byte >= 'A' && byte <= 'Z') bit = 5;
    if (byte >= '0' && byte <= '9') bit = 6;
    if (size_t at = kApart.find(char(byte)); at != kApart.npos) bit = 7 + int(at);
    if (byte >= 0xC0) bit = byte < 0xE0 ? 24 + (byte - 0xC0) / 2 : 40 + std::min(byte - 0xE0, 16);
    kinds[byte] = byte >= 0x80 && byte < 0xC0 ? kContinuing : Kinds{1} << bit;
  }
  return kinds;
}();

// What may follow a character's first byte. The second byte's range rules out overlong forms,
// surrogates and values past U+10FFFF.
struct Utf8Lead {
  explicit Utf8Lead(uint8_t byte)
      : valid(byte < 0x80 || (byte >= 0xC2 && byte <= 0xF4)),
        after((byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0)),
        low(byte == 0xE0 ? 0xA0 : 0x80 + 0x10 * (byte == 0xF0)),
        high(byte == 0xED ? 0x9F : 0xBF - 0x30 * (byte == 0xF4)) {}

  bool valid;
  int after, low, high;
};

// The kinds of characters that all lead from the state back to it, ending only terminals that are
// still possible there.
Kinds looping_kinds(Lexer& lexer, Id state);

}  // namespace psc
