#include "memory/values.hpp"

#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <optional>

#include "lexing/char_edges.hpp"

namespace psc {
namespace {

// The value of a whole `\uXXXX` at the start of the text.
std::optional<Id> code_unit(std::string_view text) {
  Id unit = 0;
  if (text.size() < 6 || !text.starts_with("\\u")) return std::nullopt;
  std::from_chars(text.data() + 2, text.data() + 6, unit, 16);
  return unit;
}

}  // namespace

// The result is a new node, which its caller may still change.
ValueMap::NodePtr ValueMap::with(const NodePtr& node, Node& added) {
  if (!node) return std::make_shared<Node>(std::move(added));
  auto copy = std::make_shared<Node>(*node);
  int order = added.entry->word.compare(node->entry->word), side = order > 0;
  if (!order) {
    copy->entry = std::move(added.entry);
    return copy;
  }
  NodePtr child = with(node->sides[side], added);
  if (child->priority <= copy->priority) {
    copy->sides[side] = std::move(child);
    return copy;
  }
  copy->sides[side] = std::move(child->sides[!side]);
  child->sides[!side] = std::move(copy);
  return child;
}

void ValueMap::set(std::string word, ValuePtr value) {
  size_t priority = hash_of(word);
  Node added{std::make_shared<Entry>(Entry{std::move(word), std::move(value)}), priority, {}};
  root_ = with(root_, added);
}

const ValueMap::Entry* ValueMap::first_from(std::string_view word) const {
  const Entry* first = nullptr;
  for (const Node* node = root_.get(); node;) {
    bool is_before = node->entry->word < word;
    if (!is_before) first = node->entry.get();
    node = node->sides[is_before].get();
  }
  return first;
}

const ValueMap::Entry* ValueMap::find(std::string_view word) const {
  const Entry* entry = first_from(word);
  return entry && entry->word == word ? entry : nullptr;
}

bool ValueMap::has_prefix(std::string_view prefix) const {
  const Entry* entry = first_from(prefix);
  return entry && entry->word.starts_with(prefix);
}

Unquoted unquote(std::string_view rest) {
  constexpr std::string_view kLetters = "bfnrt", kMeanings = "\b\f\n\r\t";
  constexpr Id kFirstLowSurrogate = 0xDC00;
  Unquoted result;
  for (rest.remove_prefix(!rest.empty()); !rest.empty() && rest[0] != '"';) {
    size_t length = 1;
    if (rest[0] != '\\') {
      result.text += rest[0];
    } else if (rest.size() > 1 && rest[1] != 'u') {
      size_t letter = kLetters.find(rest[length++]);
      result.text += letter == kLetters.npos ? rest[1] : kMeanings[letter];
    } else {
      std::optional<Id> unit = code_unit(rest);
      bool is_high = unit && *unit >= kFirstSurrogate && *unit < kFirstLowSurrogate;
      result.inside_escape = !unit || (is_high && rest.size() < 12 && !rest.ends_with('"'));
      if (result.inside_escape) break;
      length = 6;
      if (Id low = is_high ? code_unit(rest.substr(6)).value_or(0) : 0;
          low >= kFirstLowSurrogate && low <= kLastSurrogate) {
        unit = 0x10000 + ((*unit - kFirstSurrogate) << 10) + (low - kFirstLowSurrogate);
        length = 12;
      }
      append_utf8(result.text, *unit);
    }
    rest.remove_prefix(length);
  }
  return result;
}

// As Python has it: integers are exact, and all other numbers are doubles.
std::string canonical_atom(std::string_view spelling) {
  if (spelling == "-0") return "0";
  bool is_number = !spelling.empty() && spelling.back() >= '0' && spelling.back() <= '9';
  if (!is_number || spelling.find_first_of(".eE") == spelling.npos) return std::string(spelling);
  // The point goes into the exponent, since `strtod` reads it by the locale.
  size_t end = std::min(spelling.find_first_of("eE"), spelling.size());
  std::string digits(spelling.substr(0, end));
  double exponent =
      end < spelling.size() ? std::atof(std::string(spelling.substr(end + 1)).c_str()) : 0;
  if (size_t point = digits.find('.'); point != digits.npos) {
    exponent -= double(digits.erase(point, 1).size() - point);
  }
  digits += 'e' + std::to_string(int64_t(std::clamp(exponent, -1e15, 1e15)));
  double number = std::atof(digits.c_str()) + 0.0;  // Without the sign of a zero.
  char text[400];
  std::snprintf(text, sizeof text, number == std::floor(number) ? "%.0f" : "%a", number);
  return text;
}

}  // namespace psc
