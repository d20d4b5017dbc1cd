#include "classifying/byte_kinds.hpp"

namespace psc {
namespace {

// Where all the characters with a first byte lead from the state after it; dead if they differ.
Id after_character(Lexer& lexer, Id state, Utf8Lead lead) {
  for (; state && lead.after--; lead.low = 0x80, lead.high = 0xBF) {
    const Row& row = lexer.row(state);
    auto differs = [&](uint8_t slot) { return slot != row.slot[lead.low]; };
    if (std::any_of(row.slot + lead.low, row.slot + lead.high + 1, differs)) return Lexer::kDead;
    state = row[uint8_t(lead.low)].next;
  }
  return state;
}

}  // namespace

Kinds looping_kinds(Lexer& lexer, Id state) {
  const Row& row = lexer.row(state);
  if (std::ranges::find(row.moves(), state, &Move::next) == row.moves().end()) return 0;
  Ids possible = lexer.possible_terminals(state);
  auto is_possible = [&](Ending one) { return std::ranges::binary_search(possible, one.terminal); };
  Kinds leaving = kBroken;
  for (int byte = 0; byte < 256; ++byte) {
    Utf8Lead lead{uint8_t(byte)};
    if (!lead.valid || leaving & kKindOf[byte]) continue;
    Move move = row[uint8_t(byte)];
    if (!std::ranges::all_of(lexer.endings[move.endings], is_possible) ||
        after_character(lexer, move.next, lead) != state) {
      leaving |= kKindOf[byte];
    }
  }
  return ~leaving;
}

}  // namespace psc
