#include "parsing/parse_table.hpp"

namespace psc {

ParseTable::ParseTable(Id terminal_count, Id state_count, std::vector<TableEntry> entries)
    : lookahead_(state_count), entered_by_(terminal_count) {
  sort_unique(entries);
  cells_.reserve(entries.size());
  std::vector<Id> terminals;
  std::vector<Action> actions;
  for (size_t at = 0; at < entries.size(); ++at) {
    auto [state, symbol, action] = entries[at];
    bool ends_state = at + 1 == entries.size() || entries[at + 1].state != state;
    actions.push_back(action);
    if (symbol < terminal_count && !action.pops) entered_by_[symbol].push_back(action.target);
    if (!ends_state && entries[at + 1].symbol == symbol) continue;
    if (symbol < terminal_count) {
      terminals.push_back(symbol);
      if (actions.size() > 1) action = {conflicts_.intern(actions), kConflict};
    }
    cells_.insert(pair_key(state, symbol), action);
    actions.clear();
    if (!ends_state) continue;
    lookahead_[state] = lookaheads_.intern(terminals);
    terminals.clear();
  }
  for (auto& states : entered_by_) sort_unique(states);
}

std::vector<TableEntry> ParseTable::entries() const {
  std::vector<TableEntry> entries;
  cells_.for_each([&](Id state, Id symbol, Action) {
    for (Action action : actions(state, symbol)) entries.push_back({state, symbol, action});
  });
  std::sort(entries.begin(), entries.end());
  return entries;
}

}  // namespace psc
