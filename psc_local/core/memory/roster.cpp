#include "memory/roster.hpp"

#include <tuple>

namespace psc {

Id Roster::add_way(Id slot, const std::vector<Id>& meets) {
  for (Id way : slots[slot].ways) {
    if (ways[way].meets == meets) return way;
  }
  Id way = Id(ways.size());
  ways.push_back({slot, meets});
  slots[slot].ways.push_back(way);
  for (Id clause : meets) clauses[clause].ways.push_back(way);
  return way;
}

// For as long as it lives, clauses are met and a slot, unless it is kNone, has one more member.
class Progress::Supposing {
 public:
  Supposing(Progress& progress, Id slot, Ids meets)
      : progress_(progress), slot_(slot), meets_(meets), rank_(progress.rank_) {
    change(1);
  }
  Supposing(const Supposing&) = delete;
  ~Supposing() {
    change(-Id{1});
    progress_.rank_ = rank_;
  }

 private:
  void change(Id by) {
    for (Id clause : meets_) progress_.met_[clause] += by;
    if (slot_ == kNone) return;
    progress_.used_[slot_] += by;
    progress_.count_ += by;
    if (progress_.roster_->slots[slot_].required) progress_.missing_ -= by;
  }

  Progress& progress_;
  Id slot_;
  Ids meets_;
  Id rank_;
};

// Starts from the required members alone, and adds others only to mend a clause or the count.
// Without prices the first solution ends it.
class Progress::Search {
 public:
  Search(Progress& progress, bool one_more, std::span<const Price> prices)
      : progress_(progress),
        roster_(*progress.roster_),
        least_(std::max(roster_.least, progress.count_ + one_more)),
        prices_(prices) {}

  Bill run() {
    if (least_ <= roster_.most) explore({0, kNone}, 0);
    return best_;
  }

 private:
  static constexpr size_t kMostBargaining = 2'000;  // Steps spent on bettering a solution.

  void explore(Bill bill, Id first_filler) {
    Id certain = progress_.count_ + progress_.missing_;
    if (bill.price >= best_.price || certain > roster_.most) return;
    kRosterSteps.check(++steps_);
    if (best_.price < kPriceless && steps_ > kMostBargaining) return;
    if (const Roster::Clause* broken = hardest_broken_clause()) {
      for (Id way : broken->ways) explore_with(way, bill, first_filler);
      return;
    }
    Id lack = least_ - std::min(least_, certain);
    if (settle(bill, lack) && lack > 1) return;
    for (Id slot = first_filler; lack && best_.price && slot < roster_.slots.size(); ++slot) {
      if (!roster_.slots[slot].awaited_empty || roster_.slots[slot].required) continue;
      for (Id way : roster_.slots[slot].ways) explore_with(way, bill, slot);
    }
  }

  void explore_with(Id way, Bill bill, Id first_filler) {
    const auto& [slot, meets] = roster_.ways[way];
    if (!progress_.has_room(slot)) return;
    Supposing added(progress_, slot, meets);
    explore(with(bill, way), first_filler);
  }

  const Roster::Clause* hardest_broken_clause() const {
    const Roster::Clause* hardest = nullptr;
    ptrdiff_t fewest = PTRDIFF_MAX;
    for (Id clause = 0; clause < roster_.clauses.size() && fewest; ++clause) {
      if (!progress_.is_broken(clause)) continue;
      ptrdiff_t open = std::ranges::count_if(roster_.clauses[clause].ways, [&](Id way) {
        return progress_.has_room(roster_.ways[way].slot);
      });
      if (open < fewest) std::tie(fewest, hardest) = std::pair(open, &roster_.clauses[clause]);
    }
    return hardest;
  }

  // Adds the missing members, and `lack` more that can break no clause. False if there are too few.
  bool settle(Bill bill, Id lack) {
    std::vector<std::pair<Price, Id>> fillers;
    uint64_t room = 0;
    for (Id slot = 0; slot < roster_.slots.size() && (room < lack || !prices_.empty()); ++slot) {
      const Roster::Slot& own = roster_.slots[slot];
      if (own.ways.empty() || !progress_.has_room(slot)) continue;
      if (!own.required && (!lack || own.awaited_empty)) continue;
      Id way = std::ranges::min(own.ways, {}, [&](Id way) { return price(way); });
      if (own.required) {
        bill = with(bill, way);
        continue;
      }
      room += own.capacity - progress_.used_[slot];
      if (!prices_.empty()) fillers.emplace_back(price(way), way);
    }
    if (room < lack) return false;
    std::ranges::sort(fillers);
    for (auto filler = fillers.begin(); lack && filler != fillers.end(); ++filler) {
      Id slot = roster_.ways[filler->second].slot;
      Id taken = std::min(lack, roster_.slots[slot].capacity - progress_.used_[slot]);
      bill = with(bill, filler->second, taken);
      lack -= taken;
    }
    if (bill.price < best_.price) best_ = bill;
    return true;
  }

  Price price(Id way) const { return prices_.empty() ? 0 : prices_[way]; }

  Bill with(Bill bill, Id way, Id times = 1) const {
    if (bill.first_way == kNone || roster_.ways[way].slot < roster_.ways[bill.first_way].slot) {
      bill.first_way = way;
    }
    Price all = price(way) < kPriceless / times ? price(way) * times : kPriceless;
    return {add_prices(bill.price, all), bill.first_way};
  }

  Progress& progress_;
  const Roster& roster_;
  Id least_;
  std::span<const Price> prices_;
  Bill best_;
  size_t steps_ = 0;
};

Progress::Progress(const Roster& roster)
    : roster_(&roster), used_(roster.slots.size()), met_(roster.clauses.size()) {
  first_missing_ = Id(used_.size());
  for (Id slot = first_missing_; slot--;) {
    if (!roster.slots[slot].required) continue;
    first_missing_ = slot;
    ++missing_;
  }
}

void Progress::add_member(Id slot) {
  const auto& slots = roster_->slots;
  ++used_[slot];
  ++count_;
  missing_ -= slots[slot].required;
  rank_ = slots[slot].rank;
  while (first_missing_ < slots.size() &&
         (used_[first_missing_] || !slots[first_missing_].required)) {
    ++first_missing_;
  }
}

void Progress::meet(Ids clauses) {
  for (Id clause : clauses) met_[clause] = 1;
}

bool Progress::has_room(Id slot) const {
  return used_[slot] < roster_->slots[slot].capacity && roster_->slots[slot].rank >= rank_;
}

bool Progress::is_broken(Id clause) const {
  return !met_[clause] && std::ranges::all_of(roster_->clauses[clause].absent, [&](Id slot) {
    return used_[slot] || roster_->slots[slot].required;
  });
}

bool Progress::can_wait(Id slot) const {
  return missing_ && slot != first_missing_ &&
         roster_->slots[slot].rank == roster_->slots[first_missing_].rank;
}

bool Progress::admits_member(Id way) {
  const auto& [slot, meets] = roster_->ways[way];
  Id rank = roster_->slots[slot].rank;
  if (!has_room(slot) || (missing_ && roster_->slots[first_missing_].rank < rank)) return false;
  Supposing added(*this, slot, meets);
  rank_ = rank;
  return Search(*this, false, {}).run().price < kPriceless;
}

bool Progress::admits_more(Ids meets) { return cheapest(meets, true, {}).price < kPriceless; }

bool Progress::admits_end(Ids meets) {
  Supposing met(*this, kNone, meets);
  for (Id clause = 0; clause < met_.size(); ++clause) {
    if (is_broken(clause)) return false;
  }
  return !missing_ && count_ >= roster_->least;
}

Progress::Bill Progress::cheapest(Ids meets, bool one_more, std::span<const Price> prices) {
  Supposing met(*this, kNone, meets);
  return Search(*this, one_more, prices).run();
}

}  // namespace psc
