#include "repairing/repair.hpp"

#include <cctype>

#include "repairing/finishing.hpp"

namespace psc {
namespace {

constexpr int kMostRounds = 12;
// Filling a longer count to its end is no way to finish a text.
constexpr Id kLongestCount = 16;

class Repairer {
 public:
  Repairer(Syntax& syntax, Ids looking_ahead)
      : syntax_(syntax),
        patterns_(std::make_shared<Patterns>(syntax.determiniser->patterns())),
        terminals_(syntax.determiniser->terminals()) {
    std::vector<bool> checked(terminals_.size());  // By scope.
    for (Id terminal : looking_ahead) checked[terminals_[terminal].scope] = true;
    for (const Terminal& own : terminals_) {
      if (own.lexing != Lexing::kFree) checked[own.scope] = true;
    }
    patterns_->shrink_alphabet();
    for (Terminal& own : terminals_) {
      Id pattern = checked[own.scope] ? own.pattern : Patterns::kNothing;
      own.pattern = patterns_->recount(pattern, kLongestCount, Patterns::kUnbounded, true);
      report_.proved &= own.pattern == pattern;
    }
  }

  LexingReport repair() {
    Finishing::Verdict verdict;
    for (int round = 1;; ++round) {
      overlaps_ = find_overlaps(patterns_, terminals_, syntax_.table, work_);
      for (Id terminal = 0; terminal < terminals_.size(); ++terminal) {
        if (terminals_[terminal].repair.needs) refuse_where_stuck(terminal);
      }
      verdict = judge({});
      if (!verdict.unsure || round == kMostRounds || !mend(verdict.unsure)) break;
    }
    for (Id terminal = 0; terminal < terminals_.size(); ++terminal) {
      syntax_.determiniser->set_repair(terminal, terminals_[terminal].repair);
    }
    report_.proved &= overlaps_.complete && !verdict.unsure;
    if (verdict.unsure) report_.dead_end = verdict.culprit;
    list_hidden();
    return report_;
  }

 private:
  // The remedies for a blocked pair. Those that loosen a grammar most come first.
  enum Way { kUnbeaten, kKeywordYields, kYields, kRefused };
  struct Remedy {
    Way way;
    Id terminal;
    auto operator<=>(const Remedy&) const = default;
  };

  bool yields(TerminalPair pair) const {
    return std::ranges::binary_search(terminals_[pair.first].repair.yields_to, pair.second);
  }

  bool starts_only_with(Id terminal, int (*test)(int)) const {
    return std::ranges::all_of(patterns_->text_edges(terminals_[terminal].pattern), [&](Edge edge) {
      while (edge.first <= edge.last && (edge.first >= 0x80 || test(int(edge.first)))) ++edge.first;
      return edge.first > edge.last;
    });
  }
  bool is_blank(Id terminal) const { return starts_only_with(terminal, std::isspace); }
  bool is_keyword(Id terminal) const {
    return patterns_->finite(terminals_[terminal].pattern) &&
           starts_only_with(terminal, std::isalpha);
  }

  // The pairs that must yield for this one to be lexed: itself, or else what came before it.
  std::vector<TerminalPair> to_yield(TerminalPair blocked) const {
    auto [first, second] = blocked;
    const Terminal &own = terminals_[first], &next = terminals_[second];
    std::vector<TerminalPair> pairs;
    if (is_keyword(second) && !own.ignored) {  // It keeps its boundary, if a space can be one.
      for (Id gap : own.skips) {
        if (is_blank(gap) && !yields({first, gap})) pairs.emplace_back(first, gap);
      }
    }
    if (!pairs.empty()) return pairs;
    if (next.pattern && next.scope == own.scope && !yields(blocked)) return {blocked};
    std::vector<Id> limited{first};
    for (size_t at = 0; at < limited.size() && pairs.empty(); ++at) {
      work_.spend(overlaps_.limiting.size());
      for (TerminalPair pair : overlaps_.limiting) {
        if (pair.second != limited[at]) continue;
        if (!yields(pair)) pairs.push_back(pair);
        if (std::ranges::find(limited, pair.first) == limited.end()) limited.push_back(pair.first);
      }
    }
    return pairs;
  }

  std::optional<Remedy> remedy(TerminalPair pair) const {
    auto [first, second] = pair;
    if (overlaps_.hidden.contains(pair)) {
      if (terminals_[second].repair.unbeaten) return std::nullopt;
      return Remedy{kUnbeaten, second};
    }
    // Cutting a comment short would turn its words into code.
    if (terminals_[first].ignored && first != kSkip) {
      const auto& needs = terminals_[first].repair.needs;
      if (!needs && (!is_blank(first) || to_yield(pair).empty())) return Remedy{kRefused, first};
      if (needs && !std::ranges::binary_search(*needs, second)) return std::nullopt;
    }
    if (to_yield(pair).empty()) return std::nullopt;
    return Remedy{is_keyword(first) ? kKeywordYields : kYields, first};
  }

  void refuse_where_stuck(Id ignored) {
    auto& needs = terminals_[ignored].repair.needs.emplace();
    for (Id next = 0; next < overlaps_.follows[ignored].size(); ++next) {
      if (overlaps_.follows[ignored][next]) needs.push_back(next);
    }
  }

  // As if the `lifted` pairs were not blocked.
  Finishing::Verdict judge(const std::set<TerminalPair>& lifted) {
    auto remaining = [&](const std::set<Blockage>& all) {
      std::set<Blockage> kept;
      for (Blockage one : all) {
        work_.spend(one.blocked.size() + one.alongside.size() + one.after.size());
        std::erase_if(one.blocked, [&](Id next) { return lifted.contains({one.terminal, next}); });
        const auto& needs = terminals_[one.terminal].repair.needs;
        auto matters = [&](Id next) { return !needs || std::ranges::binary_search(*needs, next); };
        if (std::ranges::any_of(one.blocked, matters)) kept.insert(std::move(one));
      }
      return kept;
    };
    std::set<Blockage> running = remaining(overlaps_.running);
    if (running.empty()) return {};
    if (!finishing_) finishing_.emplace(syntax_, work_);
    return finishing_->judge(running, remaining(overlaps_.written));
  }

  // Applies as few remedies as do all that can be done. Returns false if none helps.
  bool mend(size_t unsure) {
    std::map<Remedy, std::set<TerminalPair>> remedies;
    for (const auto& [terminal, blocked, alongside, after] : overlaps_.running) {
      for (Id next : blocked) {
        if (auto found = remedy({terminal, next})) remedies[*found].emplace(terminal, next);
      }
    }
    std::vector<Remedy> order;
    std::set<TerminalPair> lifted;
    for (const auto& [one, pairs] : remedies) {
      order.push_back(one);
      lifted.insert(pairs.begin(), pairs.end());
    }
    size_t fewest = judge(lifted).unsure;
    if (fewest >= unsure) return false;
    std::vector<TerminalPair> yielding;
    for (std::vector<std::span<Remedy>> work{order}; !work.empty();) {
      std::span<Remedy> some = work.back();
      work.pop_back();
      work_.spend(lifted.size() * (1 + some.size()));
      std::set<TerminalPair> fewer = lifted;
      for (Remedy one : some)
        std::erase_if(fewer, [&](auto pair) { return remedies[one].contains(pair); });
      if (judge(fewer).unsure <= fewest) {
        lifted.swap(fewer);
      } else if (some.size() > 1) {
        work.insert(work.end(), {some.subspan(some.size() / 2), some.first(some.size() / 2)});
      } else if (auto [way, terminal] = some[0]; way == kUnbeaten) {
        terminals_[terminal].repair.unbeaten = true;
      } else if (way != kRefused) {
        for (TerminalPair pair : remedies[some[0]]) append(yielding, to_yield(pair));
      }
    }
    for (TerminalPair pair : lifted) {
      if (remedies[{kRefused, pair.first}].contains(pair)) refuse_where_stuck(pair.first);
    }
    for (auto [first, second] : yielding) {
      terminals_[first].repair.yields_to.push_back(second);
      sort_unique(terminals_[first].repair.yields_to);
    }
    return true;
  }

  Id winner(Id top, Id terminal) const {
    Lexer& lexer = syntax_.lexer;
    Id state = lexer.start(top, kNoGuard), found = terminal;
    for (uint8_t byte : syntax_.determiniser->example(terminal).text) {
      state = lexer.row(state)[byte].next;
      if (!state) break;
      for (Ending ending : syntax_.determiniser->endings(state)) {
        if (terminals_[ending.terminal].competes_with(terminals_[terminal]))
          found = ending.terminal;
      }
    }
    return found;
  }

  void list_hidden() {
    std::set<Id> listed;
    for (auto [pair, top] : overlaps_.hidden) {
      if (listed.insert(pair.second).second)
        report_.hidden.emplace_back(pair.second, winner(top, pair.second));
    }
    for (const auto& [terminal, blocked, alongside, after] : overlaps_.written) {
      for (Id next : blocked) {
        if (!overlaps_.follows[terminal][next] && !listed.contains(next))
          report_.apart.emplace_back(terminal, next);
      }
    }
  }

  Syntax& syntax_;
  std::shared_ptr<Patterns> patterns_;  // A copy that is quicker to search.
  std::vector<Terminal> terminals_;
  mutable Work work_;
  Overlaps overlaps_;
  std::optional<Finishing> finishing_;
  LexingReport report_;
};

}  // namespace

LexingReport repair_dead_ends(Syntax& syntax, Ids looking_ahead) {
  try {
    return Repairer(syntax, looking_ahead).repair();
  } catch (const LimitError&) {  // The texts that are really met may stay within the limits.
    return {.proved = false, .dead_end = {}, .hidden = {}, .apart = {}, .gave_up = true};
  }
}

}  // namespace psc
