#include "classifying/token_trie.hpp"

namespace psc {
namespace {

struct Characters {
  Id count = 0;  // With an unfinished last one. 0 if the text is not UTF-8.
  bool are_whole = false, are_plain = true;
};

Characters read_characters(std::string_view text) {
  Characters found;
  for (size_t at = 0; at < text.size(); ++found.count) {
    uint8_t byte = text[at++];
    found.are_plain &= byte >= ' ' && byte != '"' && byte != '\\';
    Utf8Lead lead(byte);
    if (!lead.valid) return {};
    for (; lead.after && at < text.size(); --lead.after, lead.low = 0x80, lead.high = 0xBF) {
      if (byte = text[at++]; byte < lead.low || byte > lead.high) return {};
    }
    found.are_whole = !lead.after;
  }
  return found;
}

}  // namespace

TokenTrie::TokenTrie(std::span<const std::string_view> tokens, std::vector<Id> end_tokens)
    : end_tokens_(std::move(end_tokens)) {
  sort_unique(end_tokens_);
  if (end_tokens_.empty() || end_tokens_.back() >= tokens.size()) {
    throw std::invalid_argument("the end tokens must be some of the tokens");
  }
  for (Id token = 0; token < tokens.size(); ++token) {
    kTokenBytes.check(tokens[token].size());
    if (!is_end(token)) texts_ += tokens[token];
    Limit{kNone / 2, "bytes in a vocabulary"}.check(texts_.size());
    offsets_.push_back(Id(texts_.size()));
    longest_ = std::max(longest_, Id(text(token).size()));
  }

  std::vector<Id> parts[2];
  std::vector<bool> whole(size());
  size_t words = mask_words();
  plain_masks_.resize(words * kLongestPlain);
  for (Id token = 0; token < size(); ++token) {
    Characters characters = read_characters(text(token));
    Id length = characters.are_plain && characters.count <= kLongestPlain ? characters.count : 0;
    whole[token] = characters.are_whole;
    if (length) set_bit(&plain_masks_[(length - 1) * words], token);
    if (!text(token).empty()) parts[length ? kPlain : kOther].push_back(token);
  }
  for (size_t at = words; at < plain_masks_.size(); ++at) {
    plain_masks_[at] |= plain_masks_[at - words];
  }
  for (Part part : {kPlain, kOther}) add_part(part, std::move(parts[part]));
  nodes_.push_back({0, Id(ordered_.size()), 0, 0});

  kinds_below_.resize(nodes_.size() - 1);
  for (Id node = Id(kinds_below_.size()); node--;) {
    Kinds& kinds = kinds_below_[node];
    if (Ids own = tokens_at(node); !own.empty() && !whole[own[0]]) kinds = kBroken;
    for (Id child = node + 1; child < nodes_[node].end; child = nodes_[child].end) {
      kinds |= kinds_below_[child] | kKindOf[nodes_[child].byte];
    }
  }
}

void TokenTrie::add_part(Part part, std::vector<Id> tokens) {
  std::vector<std::pair<uint64_t, Id>> sorted;  // The first eight bytes settle most comparisons.
  for (Id token : tokens) {
    uint64_t head = 0;
    for (size_t at = 0; at < 8; ++at) {
      head = head << 8 | (at < text(token).size() ? uint8_t(text(token)[at]) : 0);
    }
    sorted.emplace_back(head, token);
  }
  std::sort(sorted.begin(), sorted.end(), [&](const auto& a, const auto& b) {
    return a.first != b.first ? a.first < b.first : text(a.second) < text(b.second);
  });

  roots_[part].fill(kNone);
  std::vector<Id> path;
  auto close_to = [&](size_t depth) {
    for (; path.size() > depth; path.pop_back()) nodes_[path.back()].end = Id(nodes_.size());
  };
  std::string_view previous;
  for (auto [head, token] : sorted) {
    std::string_view bytes = text(token);
    close_to(std::ranges::mismatch(bytes, previous).in1 - bytes.begin());
    for (uint8_t byte : bytes.substr(path.size())) {
      if (path.empty()) roots_[part][byte] = Id(nodes_.size());
      path.push_back(Id(nodes_.size()));
      nodes_.push_back({0, Id(ordered_.size()), uint16_t(path.size()), byte});
    }
    ordered_.push_back(token);
    previous = bytes;
  }
  close_to(0);
}

std::optional<std::vector<Id>> TokenTrie::spell(std::string_view bytes) const {
  struct Spelling {
    Id count = kNone, first_token = 0;
  };
  std::vector<Spelling> from(bytes.size() + 1);
  from.back().count = 0;
  for (size_t start = bytes.size(); start--;) {
    for (Part part : {kPlain, kOther}) {
      Id node = root(part, bytes[start]);
      for (size_t next = start + 1; node != kNone; ++next) {
        Ids tokens = tokens_at(node);
        if (!tokens.empty() && from[next].count < from[start].count) {
          // Of equal spellings the last is a real piece: byte fallbacks come first.
          from[start] = {from[next].count + 1, std::ranges::max(tokens)};
        }
        if (next == bytes.size()) break;
        Id child = node + 1, end = nodes_[node].end;
        while (child < end && nodes_[child].byte != uint8_t(bytes[next])) child = nodes_[child].end;
        node = child < end ? child : kNone;
      }
    }
  }
  if (from[0].count == kNone) return std::nullopt;
  std::vector<Id> tokens;
  for (size_t at = 0; at < bytes.size(); at += text(tokens.back()).size()) {
    tokens.push_back(from[at].first_token);
  }
  return tokens;
}

}  // namespace psc
