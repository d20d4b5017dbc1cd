#include "lexing/lexer.hpp"

#include "lexing/determiniser.hpp"

namespace psc {

const Row* Lexer::store_row(std::span<const Move, 256> moves) {
  Row row;
  Move distinct[256];
  row.count = 0;
  for (int byte = 0; byte < 256; ++byte) {
    if (byte && moves[byte] == moves[byte - 1]) {
      row.slot[byte] = row.slot[byte - 1];
      continue;
    }
    Move* found = std::find(distinct, distinct + row.count, moves[byte]);
    if (found == distinct + row.count) distinct[row.count++] = moves[byte];
    row.slot[byte] = uint8_t(found - distinct);
  }
  char* stored = rows_.allocate<char>(sizeof(Row) + row.count * sizeof(Move));
  std::memcpy(stored, &row, sizeof(Row));
  std::memcpy(stored + sizeof(Row), distinct, row.count * sizeof(Move));
  return reinterpret_cast<const Row*>(stored);
}

void Lexer::fill_row(Id state) { source->expand(state); }

void Lexer::fill_possible(Id state) {
  Id possible = terminal_lists.intern(source->possible_terminals(state));
  states[state].possible = possible;
}

Id Lexer::fill_start(Id context, Id guard) {
  if (!source) return kDead;
  Id state = source->start(context, guard);
  starts.insert(pair_key(context, guard), state);
  return state;
}

}  // namespace psc
