// What passing each terminal means to the memory. grammar/intermediate/marks.py explains the
// fields.
#pragma once

#include <bitset>
#include <memory>
#include <optional>

#include "memory/roster.hpp"

namespace psc {

enum class Role { kUnmarked, kObject, kArray, kKey, kComma, kClose, kString, kAtom, kPiece };

struct Mark {
  bool opens() const { return role == Role::kObject || role == Role::kArray; }
  bool is_scalar() const { return role >= Role::kString; }

  Role role = Role::kUnmarked;
  std::optional<std::string> name;
  bool quoted = false;
  Id roster = kNone, way = kNone;
  std::vector<Id> meets;
  bool unique = false;
  std::optional<std::vector<std::string>> scarce;  // Sorted.
  bool is_json_string = false;                     // So that only a quote can end it.
};

struct Marks {
  const Mark& operator[](Id terminal) const { return of_terminals[terminal]; }

  std::vector<Mark> of_terminals;
  std::vector<Roster> rosters;
  std::vector<std::shared_ptr<Progress>> beginnings;  // By roster.
  std::bitset<256> opening_bytes;                     // Those that a container can start with.
};

}  // namespace psc
