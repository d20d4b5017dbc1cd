#include "memory/memory.hpp"

namespace psc {

// Text, and between texts the tokens that are terminals.
class Memory::Spelling {
 public:
  explicit Spelling(const TokenTrie& trie) : trie_(trie) {}

  void add_text(std::string_view more) { text_ += more; }
  void add_token(Id token) {
    if (finish() && token != kNone) return tokens_->push_back(token);
    tokens_.reset();
  }
  const std::optional<std::vector<Id>>& finish() {
    auto spelled = trie_.spell(std::exchange(text_, {}));
    if (!spelled) tokens_.reset();
    if (tokens_) append(*tokens_, *spelled);
    return tokens_;
  }

 private:
  const TokenTrie& trie_;
  std::string text_;
  std::optional<std::vector<Id>> tokens_{std::in_place};
};

Memory::Memory(Syntax& syntax, std::shared_ptr<const TokenTrie> trie,
               const TokenTerminals& token_terminals)
    : trie_(std::move(trie)),
      token_terminals_(token_terminals),
      tracker_(syntax),
      foresight_(tracker_),
      sieve_(tracker_, foresight_, trie_) {}

Strands Memory::after(Strands strands, std::string_view bytes) {
  tracker_.feed(strands, bytes);
  foresight_.prune(strands);
  return strands;
}

Strands Memory::after(const Strands& strands, Id token) {
  Strands next;
  if (std::string_view text = trie_->text(token); !text.empty())
    tracker_.feed(next = strands, text);
  for (const auto& [terminal, tokens] : std::span(token_terminals_).subspan(1)) {
    if (std::ranges::binary_search(tokens, token))
      append(next, tracker_.after_token(strands, terminal));
  }
  foresight_.prune(next);
  return next;
}

void Memory::sift(const Strands& strands, Mask mask, Classifier& classifier,
                  std::shared_ptr<SiftedMask>& last) {
  constexpr size_t kFewReadings = 4;
  if (last && last->epoch == classifier.epoch() && last->source.base == mask.base &&
      last->source.patches.data() == mask.patches.data() &&
      sieve_.sifts_alike(last->strands, strands)) {
    return;
  }
  auto sifted = std::make_shared<SiftedMask>(SiftedMask{
      strands, mask, classifier.epoch(), std::vector<uint32_t>(trie_->mask_words()), {}});
  std::vector<uint32_t>& row = sifted->row;
  mask.write(row.data(), row.size());
  // Of many readings one vouches for most tokens, and only the rest are put to them all.
  std::vector<uint32_t> vouched;
  if (const Strand& first = strands[0]; first.readings.size() > kFewReadings) {
    const Strands one{{first.frame, first.text, {first.readings[0]}}};
    vouched.resize(row.size());
    classifier.mask(one[0].readings).write(vouched.data(), vouched.size());
    sift_row(one, vouched);
  }
  for (size_t at = 0; at < vouched.size(); ++at) row[at] &= ~vouched[at];
  sift_row(strands, row);
  for (size_t at = 0; at < vouched.size(); ++at) row[at] |= vouched[at];
  if (std::ranges::any_of(row, std::identity())) sifted->mask.base = row.data();
  last = std::move(sifted);
}

void Memory::sift_row(const Strands& strands, std::vector<uint32_t>& row) {
  const std::vector<uint32_t> unsifted = row;
  sieve_.sift(strands, row.data());
  sift_token_terminals(strands, unsifted.data(), row.data());
}

// A token may be allowed as text, as a terminal, or both.
void Memory::sift_token_terminals(const Strands& strands, const uint32_t* unsifted, uint32_t* row) {
  Syntax& syntax = tracker_.syntax;
  std::vector<Stack> stacks = syntax.stacks_at_boundary(readings_of(strands));
  for (const auto& [terminal, tokens] : token_terminals_) {
    auto takes = [&, id = terminal](const Stack& top) {
      return can_shift(syntax.table, top.get(), id);
    };
    if (std::ranges::none_of(stacks, takes)) continue;
    Strands next = tracker_.after_token(strands, terminal);
    bool is_open = terminal == kEnd ? !next.empty() : foresight_.outlook(next) != Outlook::kDead;
    for (Id token : tokens) {
      if (!has_bit(unsifted, token)) continue;
      set_bit(row, token);
      if (!is_open && after(strands, token).empty()) row[token / 32] ^= 1u << token % 32;
    }
  }
}

// The Finisher writes the containers, and the Completer what lies between them.
std::optional<std::vector<Id>> Memory::complete(Strands strands) {
  constexpr int kMostContainers = 10'000;
  if (!finisher_) finisher_.emplace(tracker_, foresight_);
  Spelling spelling(*trie_);
  for (int round = 0; round < kMostContainers; ++round) {
    if (finisher_->is_inside(strands)) {
      std::vector<Finisher::Step> steps = finisher_->leave(strands);
      if (steps.empty()) break;
      for (const Finisher::Step& step : steps) {
        spelling.add_text(step.text);
        auto own =
            std::ranges::find(token_terminals_, step.terminal, [](auto& one) { return one.first; });
        if (own != token_terminals_.end())
          spelling.add_token(own->second.empty() ? kNone : own->second[0]);
      }
      strands = {{nullptr, {}, {{Lexer::kBoundary, steps.back().stack}}}};
    }
    if (tracker_.accepts_next(strands, kEnd)) return spelling.finish();
    if (!completer_)
      completer_.emplace(tracker_.syntax, *trie_, token_terminals_, finisher_->surcharges());
    auto plan = completer_->complete(readings_of(strands));
    if (!plan || plan->empty() || !follow(*plan, strands, spelling)) break;
  }
  return std::nullopt;
}

// As far as the next container. False if the plan is refused before that.
bool Memory::follow(Ids plan, Strands& strands, Spelling& spelling) {
  for (Id token : plan) {
    std::string_view text = trie_->text(token);
    if (text.empty() || after(strands, text.substr(0, 1)).empty()) {
      strands = after(strands, token);
      spelling.add_token(token);
      text = {};
    }
    for (; !text.empty() && !finisher_->is_inside(strands); text.remove_prefix(1)) {
      strands = after(std::move(strands), text.substr(0, 1));
      spelling.add_text(text.substr(0, 1));
    }
    if (strands.empty() || finisher_->is_inside(strands)) break;
  }
  return !strands.empty();
}

}  // namespace psc
