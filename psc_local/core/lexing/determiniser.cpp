#include "lexing/determiniser.hpp"

namespace psc {
namespace {

struct Utf8Length {
  Id first, last, lead_byte, bytes_after;
};
constexpr Utf8Length kUtf8Lengths[] = {{0, 0x7F, 0, 0},
                                       {0x80, 0x7FF, 0xC0, 1},
                                       {0x800, 0xFFFF, 0xE0, 2},
                                       {0x10000, kMaxChar, 0xF0, 3}};

// Calls visit(first byte, last byte, target) for each run of UTF-8 lead bytes of each edge.
template <class Visit>
void for_each_lead(Edges edges, Visit visit) {
  for (const Utf8Length& length : kUtf8Lengths) {
    Id bits = 6 * length.bytes_after;
    clip(edges, length.first, length.last, [&](Id first, Id last, Id target) {
      visit(length.lead_byte + (first >> bits), length.lead_byte + (last >> bits), target);
    });
  }
}

}  // namespace

Determiniser::Determiniser(std::shared_ptr<Patterns> patterns, std::vector<Terminal> terminals,
                           const ParseTable& table, Lexer& lexer)
    : patterns_(std::move(patterns)),
      terminals_(std::move(terminals)),
      table_(table),
      lexer_(lexer),
      first_bytes_(terminals_.size()),
      following_(terminals_.size()) {
  find_contexts();
  const Id boundary[] = {kAtBoundary}, skip[] = {kSkip};
  const Ending ending[] = {{kSkip, kNoGuard}};
  keys_.intern(boundary);
  Moves moves{};
  lexer.states.push_back({lexer.store_row(moves), 0, 0});
  moves.fill({Lexer::kDead, lexer.endings.intern(ending)});
  Id skipped = lexer.terminal_lists.intern(skip);
  lexer.states.push_back({lexer.store_row(moves), skipped, skipped});
  lexer.source = this;
}

std::span<const Determiniser::Thread> Determiniser::threads(Id state) const {
  return state && kind(state) == kRunning ? contents<Thread>(state) : std::span<const Thread>();
}

// A guard that is certain to hold or to fail must say so, or it would copy every state after it.
Id Determiniser::settled(Id guard) {
  if (guard == kNoGuard) return guard;
  if (!patterns_->inhabited(guard)) return Patterns::kNothing;
  return patterns_->inhabited(patterns_->negate(guard)) ? guard : kNoGuard;
}

std::vector<Edge> Determiniser::character_edges(Id state) {
  std::vector<Thread> threads = outranked_threads(state, true);
  std::vector<Edges> lists;  // The threads' patterns, then their distinct guards.
  std::vector<Id> guards;
  for (const Thread& thread : threads) {
    lists.push_back(patterns_->text_edges(thread.pattern));
    if (thread.guard != kNoGuard) guards.push_back(thread.guard);
  }
  sort_unique(guards);
  for (Id guard : guards) lists.push_back(patterns_->edges(guard));

  std::vector<Thread> next;
  return combine_edges(lists, [&](std::span<const Branch> branches) {
    auto stepped = [&](Id guard) {
      if (guard == kNoGuard) return guard;
      for (auto it = branches.rbegin(); it != branches.rend() && it->list >= threads.size(); ++it) {
        if (guards[it->list - threads.size()] == guard) return it->target;
      }
      return Patterns::kNothing;
    };
    next.clear();
    for (auto [index, pattern] : branches) {
      if (index >= threads.size()) break;
      Id guard = settled(stepped(threads[index].guard));
      if (guard && patterns_->inhabited(pattern)) {
        next.push_back({threads[index].terminal, pattern, guard});
      }
    }
    return state_of(next);
  });
}

void Determiniser::expand(Id state) {
  Moves moves{};
  std::vector<Id> finals;
  std::vector<Edge> edges;
  if (inside_character(state)) {
    add_byte_moves(contents<Edge>(state), kind(state) - 1, 0x80, moves);
    for (Id byte = 0x80; byte < 0xC0; ++byte) push_edge(edges, byte, byte, moves[byte].next);
  } else {
    edges = character_edges(state);
    add_utf8_moves(edges, moves);
    std::vector<Ending> own = endings(state);
    if (!own.empty()) add_endings(own, moves);
    for (auto [terminal, guard] : own) {
      if (may_end(guard)) finals.push_back(terminal);
    }
  }
  store_successors(state, edges);
  lexer_.states[state].finals = lexer_.terminal_lists.intern(finals);
  lexer_.states[state].row = lexer_.store_row(moves);
}

void Determiniser::add_utf8_moves(Edges edges, Moves& moves) {
  std::vector<Edge> part;
  auto keep = [&](Id first, Id last, Id target) { part.push_back({first, last, target}); };
  auto add = [&](const Utf8Length& length) {
    part.clear();
    clip(edges, length.first, length.last, keep);
    add_byte_moves(part, length.bytes_after, length.lead_byte, moves);
  };
  add(kUtf8Lengths[0]);
  Edges wide(std::ranges::lower_bound(edges, 0x80u, {}, &Edge::last), edges.end());
  if (wide.empty()) return;
  Id key = wide_edges_.intern(wide);
  if (const auto* known = wide_moves_.find(key)) {
    std::ranges::copy(*known, &moves[0xC0]);
    return;
  }
  for (const Utf8Length& length : std::span(kUtf8Lengths).subspan(1)) add(length);
  wide_moves_.insert(key, arena_.copy(std::span<const Move>(moves).subspan(0xC0)));
}

void Determiniser::add_byte_moves(Edges edges, Id bytes_after, Id first_byte, Moves& moves) {
  for_each_block(edges, 6 * bytes_after, [&](Id first, Id last, Edges inside) {
    Id next = bytes_after ? intern(bytes_after, inside) : inside[0].target;
    for (Id block = first; block <= last; ++block) moves[first_byte + block].next = next;
  });
}

void Determiniser::add_endings(std::span<const Ending> endings, Moves& moves) {
  std::vector<std::array<Id, 256>> guards;
  for (Ending ending : endings) guards.push_back(ending_by_byte(ending));
  std::vector<Ending> offered;
  for (int byte = 0; byte < 256; ++byte) {
    auto as_before = [&](const auto& own) { return own[byte] == own[byte - 1]; };
    if (byte && std::ranges::all_of(guards, as_before)) {
      moves[byte].endings = moves[byte - 1].endings;
      continue;
    }
    offered.clear();
    for (size_t at = 0; at < endings.size(); ++at) {
      if (guards[at][byte]) offered.push_back({endings[at].terminal, guards[at][byte]});
    }
    if (!offered.empty()) moves[byte].endings = lexer_.endings.intern(offered);
  }
}

std::array<Id, 256> Determiniser::ending_by_byte(Ending ending) {
  Handover whole = handover_of(ending.guard);
  const Following& next = following(ending.terminal);
  Ids strictly = guards_by_byte(whole.strict), loose = guards_by_byte(whole.loose);
  std::array<Id, 256> guards;
  for (int byte = 0; byte < 256; ++byte) {
    Id strict = next.strict[byte] ? strictly[byte] : Patterns::kNothing;
    Id yielding = next.loose[byte] && loose[byte] ? loose[byte] : strict;
    bool unguarded = strict == kNoGuard && whole.may_end;
    bool alike = yielding == strict && (!next.other_scope[byte] || unguarded);
    if (alike || ending.guard == kNoGuard) {
      guards[byte] = alike ? strict : kNoGuard;
    } else {
      guards[byte] =
          guard_id({ending.terminal, strict, yielding, next.other_scope[byte] && whole.may_end});
    }
  }
  return guards;
}

// The guard as it acts once the first byte is known. Nearly always that settles it, so that the
// next terminal starts unguarded or not at all.
Ids Determiniser::guards_by_byte(Id guard) {
  if (const Ids* known = byte_guards_.find(guard)) return *known;
  std::array<Id, 256> guards{};
  Edges edges = patterns_->edges(guard);
  std::vector<Edge> inside;
  for (const Utf8Length& length : kUtf8Lengths) {
    Id bits = 6 * length.bytes_after;
    for (Id block = length.first >> bits; block <= length.last >> bits; ++block) {
      Id first = std::max(length.first, block << bits);
      Id last = std::min(length.last, ((block + 1) << bits) - 1);
      if (last == kLastSurrogate) last = kFirstSurrogate - 1;
      inside.clear();
      clip(edges, first, last,
           [&](Id from, Id to, Id rest) { push_edge(inside, from, to, settled(rest)); });
      bool holds = inside.size() == 1 && inside[0] == Edge{first, last, kNoGuard};
      guards[length.lead_byte + block] = holds ? kNoGuard : patterns_->table(inside);
    }
  }
  return *byte_guards_.insert(guard, arena_.copy(Ids(guards))).first;
}

const Determiniser::Bytes& Determiniser::first_bytes(Id terminal) {
  if (first_bytes_[terminal]) return *first_bytes_[terminal];
  Bytes bytes;
  for_each_lead(patterns_->edges(terminals_[terminal].pattern), [&](Id first, Id last, Id) {
    for (Id byte = first; byte <= last; ++byte) bytes.set(byte);
  });
  return first_bytes_[terminal].emplace(bytes);
}

// Offering a terminal's ending on other bytes only wastes work.
const Determiniser::Following& Determiniser::following(Id terminal) {
  if (following_[terminal]) return *following_[terminal];
  const Terminal& ended = terminals_[terminal];
  std::vector<Id> lookaheads, followers = ended.skips;
  for (Id state : table_.states_shifting(terminal)) lookaheads.push_back(table_.lookahead(state));
  for (Id state = 0; ended.ignored && state < table_.state_count(); ++state) {
    if (std::ranges::find(skips(state), terminal) == skips(state).end()) continue;
    lookaheads.push_back(table_.lookahead(state));
    append(followers, skips(state));
  }
  sort_unique(lookaheads);
  std::vector<bool> follows(terminals_.size());
  for (Id follower : followers) follows[follower] = true;
  for (Id lookahead : lookaheads) {
    for (Id follower : table_.lookahead_terminals(lookahead)) follows[follower] = true;
  }
  Following next;
  for (Id follower = 0; follower < terminals_.size(); ++follower) {
    if (!follows[follower]) continue;
    bool same_scope = terminals_[follower].scope == ended.scope;
    (same_scope ? next.strict : next.other_scope) |= first_bytes(follower);
  }
  for (Id follower : ended.repair.yields_to) next.loose |= first_bytes(follower);
  return following_[terminal].emplace(next);
}

}  // namespace psc
