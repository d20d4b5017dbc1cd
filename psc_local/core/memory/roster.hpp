// The sets of keys that an object may have, and whether the keys so far can still grow into one.
#pragma once

#include "common.hpp"

namespace psc {

using Price = uint64_t;
inline constexpr Price kPriceless = Price{1} << 40;
inline Price add_prices(Price first, Price second) { return std::min(kPriceless, first + second); }

inline constexpr Limit kRosterSteps{200'000, "sets of keys tried for one object"};

struct Roster {
  // One named key, or all keys of one kind.
  struct Slot {
    bool required;
    Id capacity, rank;
    bool awaited_empty = false;  // By some clause.
    std::vector<Id> ways = {};
  };
  // A member for a slot, with a value that meets some clauses.
  struct Way {
    Id slot;
    std::vector<Id> meets;
  };
  // Holds if one of the `absent` slots stays empty, or by one of the ways.
  struct Clause {
    std::vector<Id> absent, ways;
  };

  Id add_way(Id slot, const std::vector<Id>& meets);

  std::vector<Slot> slots;  // By rank.
  std::vector<Way> ways;
  std::vector<Clause> clauses;
  Id least = 0, most = kNone;
};

// How far one object has come on a roster. Questions change it, and put it back.
class Progress {
 public:
  struct Bill {
    Price price = kPriceless;
    Id first_way = kNone;  // kNone if no member is needed.
  };

  explicit Progress(const Roster& roster);

  const Roster& roster() const { return *roster_; }
  Id count() const { return count_; }
  void add_member(Id slot);
  void meet(Ids clauses);

  bool admits_member(Id way);
  // Both come after a member that `meets` these clauses.
  bool admits_more(Ids meets);
  bool admits_end(Ids meets);
  // The cheapest members that finish the object, by the prices of the ways.
  Bill cheapest(Ids meets, bool one_more, std::span<const Price> prices);
  // Whether another key, which must come anyway, could just as well come before this one.
  bool can_wait(Id slot) const;

 private:
  class Supposing;
  class Search;

  bool has_room(Id slot) const;
  bool is_broken(Id clause) const;

  const Roster* roster_;
  std::vector<Id> used_, met_;  // By slot, and by clause.
  Id count_ = 0, rank_ = 0;
  Id missing_ = 0, first_missing_ = 0;  // Of the required slots.
};

}  // namespace psc
