#include "memory/census.hpp"

#include <map>

namespace psc {

// By length. Each prefix that can be finished stands for at least one text.
Id count_texts(Patterns& patterns, Id pattern, Id most) {
  std::map<Id, uint64_t> prefixes{{pattern, 1}}, longer;
  KeySet states;
  uint64_t finished = 0;
  for (size_t length = 0; !prefixes.empty(); ++length, prefixes.swap(longer)) {
    longer.clear();
    uint64_t unfinished = 0;
    for (auto [state, count] : prefixes) {
      states.insert(state);
      finished += patterns.nullable(state) ? count : 0;
      for (const Edge& edge : patterns.text_edges(state)) {
        if (!patterns.inhabited(edge.target)) continue;
        uint64_t more = count * (edge.last - edge.first + 1);
        longer[edge.target] += more;
        if ((unfinished += more) >= most) return most;
      }
    }
    bool has_cycle = length >= states.size();
    if (has_cycle || finished + unfinished >= most) return most;
    kSearchStates.check(states.size());
  }
  return Id(finished);
}

std::vector<std::string> list_texts(Patterns& patterns, Id pattern) {
  std::vector<std::string> texts;
  for (std::vector<std::pair<Id, std::string>> waiting{{pattern, ""}}; !waiting.empty();) {
    auto [state, text] = std::move(waiting.back());
    waiting.pop_back();
    if (patterns.nullable(state)) texts.push_back(text);
    for (const Edge& edge : patterns.text_edges(state)) {
      for (Id code = edge.first; code <= edge.last && patterns.inhabited(edge.target); ++code) {
        append_utf8(waiting.emplace_back(edge.target, text).second, code);
      }
    }
  }
  return texts;
}

}  // namespace psc
