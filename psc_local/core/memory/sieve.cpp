#include "memory/sieve.hpp"

namespace psc {
namespace {

// Grammars share these, since each takes a pass over the vocabulary.
std::shared_ptr<const std::vector<bool>> gate_of(const std::shared_ptr<const TokenTrie>& trie,
                                                 Id node_count, const std::bitset<256>& bytes) {
  struct Known {
    std::weak_ptr<const TokenTrie> trie;
    std::bitset<256> bytes;
    std::shared_ptr<const std::vector<bool>> gate;
  };
  constexpr size_t kMostKept = 16;
  static std::deque<Known> known;
  for (const Known& one : known) {
    if (one.bytes == bytes && one.trie.lock() == trie) return one.gate;
  }
  auto gate = std::make_shared<std::vector<bool>>(node_count);
  const TokenTrie::Node* nodes = trie->nodes();
  for (Id node = node_count, next_flagged = kNone; node--;) {
    if (bytes[nodes[node].byte]) {
      next_flagged = node;
      for (Id child = node + 1; child < nodes[node].end; child = nodes[child].end) {
        (*gate)[child] = true;
      }
    }
    if (next_flagged < nodes[node].end) (*gate)[node] = true;
  }
  if (known.size() == kMostKept) known.pop_front();
  return known.emplace_back(Known{trie, bytes, std::move(gate)}).gate;
}

}  // namespace

Sieve::Sieve(Tracker& tracker, Foresight& foresight, std::shared_ptr<const TokenTrie> trie)
    : tracker_(tracker),
      foresight_(foresight),
      lexer_(tracker.syntax.lexer),
      trie_(std::move(trie)),
      nodes_(trie_->nodes()),
      rows_(trie_->longest() + 2) {
  while (nodes_[node_count_].end) node_count_ = nodes_[node_count_].end;
}

void Sieve::sift(const Strands& strands, uint32_t* row) {
  row_ = row;
  descend(strands, 0, node_count_, 0, true);
  for (Strands& left : by_depth_) left.clear();
}

// The strands have read `depth` bytes, and the nodes are all that follow those. While `trusted`,
// the memory has refused no terminal on the way, so that the classifier saw just these readings.
void Sieve::descend(const Strands& strands, Id first, Id end, size_t depth, bool trusted) {
  Outlook outlook = foresight_.outlook(strands);
  if (outlook == Outlook::kDead && depth) {
    for (Id token : tokens_below(first - 1)) row_[token / 32] &= ~(1u << token % 32);
    return;
  }
  if (outlook != Outlook::kCalm || !trusted) {
    for (Id node = first; node < end; node = nodes_[node].end) {
      auto moves = [&](const Strand& strand) {
        return std::ranges::any_of(strand.readings, [&](const Reading& reading) {
          return lexer_.row(reading.lexer)[nodes_[node].byte] != Move{};
        });
      };
      if (trusted && std::ranges::none_of(strands, moves)) continue;
      if (allows_any(node)) visit(strands, node, depth, trusted);
    }
    return;
  }
  if (first == end) return;
  std::vector<Id> crossings;
  for (const Strand& strand : strands) {
    for (const Reading& reading : strand.readings)
      glide(strand, reading.lexer, first, end, crossings);
  }
  std::ranges::sort(crossings);
  for (Id done = 0; Id node : crossings) {
    if (node < done) continue;
    visit(strands, node, depth, true);
    done = nodes_[node].end;
  }
}

void Sieve::visit(const Strands& before, Id node, size_t from_depth, bool trusted) {
  size_t depth = nodes_[node].depth;
  if (by_depth_.size() <= depth) by_depth_.resize(depth + 1);
  Strands& strands = by_depth_[depth] = before;
  std::string_view bytes = trie_->text(tokens_below(node)[0]);
  trusted &= tracker_.feed(strands, bytes.substr(from_depth, depth - from_depth));
  descend(strands, node + 1, nodes_[node].end, depth, trusted);
}

// Finds the nodes before whose byte the running terminal can end.
void Sieve::glide(const Strand& strand, Id state, Id first, Id end, std::vector<Id>& crossings) {
  const Gate* gate = gate_for(strand, state);
  rows_[nodes_[first].depth] = &lexer_.row(state);
  for (Id at = first; at < end;) {
    const TokenTrie::Node& node = nodes_[at];
    Move move = !gate || (*gate)[at] ? (*rows_[node.depth])[node.byte] : Move{};
    if (move.endings && allows_any(at)) crossings.push_back(at);
    if (move.next && !move.endings && node.end > at + 1) {
      rows_[node.depth + 1] = &lexer_.row(move.next);
      ++at;
    } else {
      at = node.end;
    }
  }
}

// Outside containers nothing is refused before one opens, nor in a string before its quote.
const Sieve::Gate* Sieve::gate_for(const Strand& strand, Id state) {
  const Marks& marks = tracker_.marks;
  if (is_in_json_string(state)) {
    if (!quotes_) quotes_ = gate_of(trie_, node_count_, std::bitset<256>().set('"'));
    return quotes_.get();
  }
  auto opens = [&](Id terminal) { return marks[terminal].opens(); };
  if (strand.frame || std::ranges::any_of(lexer_.possible_terminals(state), opens)) return nullptr;
  if (!openings_) openings_ = gate_of(trie_, node_count_, marks.opening_bytes);
  return openings_.get();
}

bool Sieve::is_in_json_string(Id state) {
  auto is_string = [&](Id terminal) { return tracker_.marks[terminal].is_json_string; };
  return lexer_.final_terminals(state).empty() &&
         std::ranges::all_of(lexer_.possible_terminals(state), is_string);
}

bool Sieve::sifts_alike(const Strands& first, const Strands& second) {
  // Under a maxLength each character has its own state, and they differ only in their masks.
  auto can_close = [&](Id state) {
    return lexer_.possible_terminals(state).size() == 1 && is_in_json_string(state) &&
           !lexer_.final_terminals(lexer_.row(state)['"'].next).empty();
  };
  auto reads_alike = [&](const Reading& one, const Reading& other) {
    if (one.stack.get() != other.stack.get()) return false;
    return one.lexer == other.lexer ||
           (lexer_.possible(one.lexer) == lexer_.possible(other.lexer) && can_close(one.lexer) &&
            can_close(other.lexer));
  };
  return std::ranges::equal(first, second, [&](const Strand& one, const Strand& other) {
    bool is_alone = first.size() == 1 && one.readings.size() == 1;
    auto is_same = [&](const Reading& mine, const Reading& theirs) {
      return (is_alone || mine.lexer == theirs.lexer) && reads_alike(mine, theirs);
    };
    return one.frame == other.frame && one.text == other.text &&
           std::ranges::equal(one.readings, other.readings, is_same);
  });
}

Ids Sieve::tokens_below(Id node) const {
  return {trie_->tokens_at(node).data(),
          nodes_[nodes_[node].end].first_token - nodes_[node].first_token};
}

bool Sieve::allows_any(Id node) const {
  return std::ranges::any_of(tokens_below(node), [&](Id token) { return has_bit(row_, token); });
}

}  // namespace psc
