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
                           Lexing lexing, const ParseTable& table, Lexer& lexer)
    : patterns_(std::move(patterns)),
      terminals_(std::move(terminals)),
      lexing_(lexing),
      table_(table),
      lexer_(lexer),
      following_bytes_(terminals_.size()) {
  for (Id terminal = 0; terminal < terminals_.size(); ++terminal) {
    if (terminals_[terminal].ignored) ignored_.push_back(terminal);
  }
  for (Id state = 0; state < table.state_count(); ++state) {
    lexer.contexts.push_back(lexing == Lexing::kReserved ? 0 : table.lookahead(state));
  }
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

Id Determiniser::start(Id context, Id guard) {
  std::vector<Id> competing = ignored_;
  if (lexing_ == Lexing::kReserved) {
    for (Id terminal = 0; terminal < terminals_.size(); ++terminal) competing.push_back(terminal);
  } else {
    append(competing, table_.lookahead_terminals(context));
  }
  sort_unique(competing);
  std::vector<Thread> threads;
  for (Id terminal : competing) {
    if (Id pattern = terminals_[terminal].pattern) threads.push_back({terminal, pattern, guard});
  }
  return intern<Thread>(kStarting, threads);
}

// A guard that is certain to hold or to fail must say so, or it would copy every state after it.
Id Determiniser::settled(Id guard) {
  if (guard == kNoGuard) return guard;
  if (!patterns_->inhabited(guard)) return Patterns::kNothing;
  return patterns_->inhabited(patterns_->negate(guard)) ? guard : kNoGuard;
}

// The state's threads, each guarded against the matches of higher priority that end here.
std::vector<Determiniser::Thread> Determiniser::outranked_threads(Id state) {
  auto own = contents<Thread>(state);
  std::vector<Thread> threads(own.begin(), own.end());
  if (lexing_ == Lexing::kFree || kind(state) == kStarting) return threads;
  for (const Thread& winner : own) {
    Id ending = patterns_->ending(winner.pattern);
    if (!ending) continue;
    for (Thread& thread : threads) {
      if (terminals_[thread.terminal].priority >= terminals_[winner.terminal].priority) continue;
      thread.guard = patterns_->all_of({thread.guard, patterns_->negate(ending)});
    }
  }
  return threads;
}

std::vector<Edge> Determiniser::character_edges(std::span<const Thread> threads) {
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

// The terminals that can end in this state, each with what the remaining text must then match.
std::vector<Ending> Determiniser::endings(Id state) {
  if (kind(state) != kRunning) return {};
  std::vector<Thread> threads = outranked_threads(state);
  std::vector<Ending> endings;
  for (const Thread& thread : threads) {
    Id ending = patterns_->ending(thread.pattern);
    if (!ending) continue;
    std::vector<Id> rivals, conditions{thread.guard, ending};
    if (lexing_ != Lexing::kFree) {
      int priority = terminals_[thread.terminal].priority;
      for (const Thread& rival : threads) {
        if (terminals_[rival.terminal].priority < priority) continue;
        rivals.push_back(patterns_->longer_match(rival.pattern));
        if (rival.terminal >= thread.terminal) continue;
        conditions.push_back(patterns_->negate(patterns_->ending(rival.pattern)));
      }
      conditions.push_back(patterns_->negate(patterns_->any_of(std::move(rivals))));
    }
    if (Id guard = settled(patterns_->all_of(std::move(conditions))))
      endings.push_back({thread.terminal, guard});
  }
  return endings;
}

void Determiniser::expand(Id state) {
  Moves moves{};
  std::vector<Id> finals;
  std::vector<Edge> edges;
  if (inside_character(state)) {
    add_byte_moves(contents<Edge>(state), kind(state) - 1, 0x80, moves);
    for (Id byte = 0x80; byte < 0xC0; ++byte) push_edge(edges, byte, byte, moves[byte].next);
  } else {
    edges = character_edges(outranked_threads(state));
    add_utf8_moves(edges, moves);
    std::vector<Ending> own = endings(state);
    if (!own.empty()) add_endings(own, moves);
    for (auto [terminal, guard] : own) {
      if (patterns_->nullable(guard)) finals.push_back(terminal);
    }
  }
  store_successors(state, edges);
  lexer_.states[state].finals = lexer_.terminal_lists.intern(finals);
  lexer_.states[state].row = lexer_.store_row(moves);
}

void Determiniser::add_utf8_moves(Edges edges, Moves& moves) {
  std::vector<Edge> part;
  for (const Utf8Length& length : kUtf8Lengths) {
    part.clear();
    clip(edges, length.first, length.last,
         [&](Id first, Id last, Id target) { part.push_back({first, last, target}); });
    add_byte_moves(part, length.bytes_after, length.lead_byte, moves);
  }
}

void Determiniser::add_byte_moves(Edges edges, Id bytes_after, Id first_byte, Moves& moves) {
  for_each_block(edges, 6 * bytes_after, [&](Id first, Id last, Edges inside) {
    Id next = bytes_after ? intern(bytes_after, inside) : inside[0].target;
    for (Id block = first; block <= last; ++block) moves[first_byte + block].next = next;
  });
}

void Determiniser::add_endings(std::span<const Ending> endings, Moves& moves) {
  std::vector<std::array<Id, 256>> guards;
  for (auto [terminal, guard] : endings) {
    guards.push_back(guards_by_byte(guard));
    const Bytes& following = following_bytes(terminal);
    for (int byte = 0; byte < 256; ++byte) guards.back()[byte] *= following[byte];
  }
  std::vector<Ending> offered;
  for (int byte = 0; byte < 256; ++byte) {
    offered.clear();
    for (size_t at = 0; at < endings.size(); ++at) {
      if (guards[at][byte]) offered.push_back({endings[at].terminal, guards[at][byte]});
    }
    if (!offered.empty()) moves[byte].endings = lexer_.endings.intern(offered);
  }
}

// The guard as it acts once the first byte is known. Nearly always that settles it, so that the
// next terminal starts unguarded or not at all.
std::array<Id, 256> Determiniser::guards_by_byte(Id guard) {
  std::array<Id, 256> guards{};
  if (guard == kNoGuard) {
    guards.fill(kNoGuard);
    return guards;
  }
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
  return guards;
}

// The bytes that can come right after a terminal. Offering its ending on others only wastes work.
const Determiniser::Bytes& Determiniser::following_bytes(Id terminal) {
  if (following_bytes_[terminal]) return *following_bytes_[terminal];
  if (terminals_[terminal].ignored) return following_bytes_[terminal].emplace().set();
  std::vector<Id> lookaheads, followers = ignored_;
  for (Id state : table_.states_shifting(terminal)) lookaheads.push_back(table_.lookahead(state));
  sort_unique(lookaheads);
  for (Id lookahead : lookaheads) append(followers, table_.lookahead_terminals(lookahead));
  sort_unique(followers);
  Bytes bytes;
  for (Id follower : followers) {
    for_each_lead(patterns_->edges(terminals_[follower].pattern), [&](Id first, Id last, Id) {
      for (Id byte = first; byte <= last; ++byte) bytes.set(byte);
    });
  }
  return following_bytes_[terminal].emplace(bytes);
}

}  // namespace psc
