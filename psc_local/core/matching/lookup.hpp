// Finds where the end of a text came before in it, and so which token may come next.
//
// Bytes are compared, not tokens: a word that is copied often loses the space before it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace psc {

class Lookup {
 public:
  static constexpr uint32_t kLongestMatch = 64;

  struct Match {
    uint32_t place = 0;      // Of the token that came next.
    uint32_t length = 0;     // In bytes; 0 if there is no match.
    bool contested = false;  // Another match that is as long goes on with another token.
  };

  void push(uint32_t token, std::string_view spelling) {
    tokens_.push_back(token);
    text_ += spelling.empty() ? std::string_view("\0", 1) : spelling;
    ends_.push_back(uint32_t(text_.size()));
    last_bytes_ += text_.back();
  }

  void truncate(size_t count) {
    if (count >= tokens_.size()) return;
    tokens_.resize(count);
    ends_.resize(count);
    last_bytes_.resize(count);
    text_.resize(count ? ends_.back() : 0);
  }

  // Of the longest matches, the first from `near` on, since a copy moves forward.
  Match find(size_t near) const {
    Match best;
    if (tokens_.size() < 2) return best;
    std::string_view last(last_bytes_.data(), tokens_.size() - 1);
    near = std::min(near, last.size());
    for (auto [from, to] : {std::pair(near, last.size()), std::pair(size_t{0}, near)}) {
      for (size_t at = from; (at = last.substr(0, to).find(text_.back(), at)) < to; ++at) {
        uint32_t length = 1, end = ends_[at], most = std::min(end, kLongestMatch);
        while (length < most && text_[end - length - 1] == text_[text_.size() - length - 1]) {
          ++length;
        }
        if (length > best.length) {
          best = {uint32_t(at + 1), length, false};
          if (length == kLongestMatch) return best;
        } else if (length == best.length && tokens_[at + 1] != tokens_[best.place]) {
          best.contested = true;
        }
      }
    }
    return best;
  }

  uint32_t token(size_t place) const { return tokens_[place]; }

 private:
  std::vector<uint32_t> tokens_, ends_;
  std::string text_, last_bytes_;
};

}  // namespace psc
