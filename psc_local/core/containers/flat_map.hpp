// An insert-only hash map from 64-bit keys: one cache line per lookup.
#pragma once

#include <bit>
#include <utility>

#include "common.hpp"

namespace psc {

inline constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;

// Pointers to values last until the next insertion. The key ~0 is reserved.
template <class Value>
class FlatMap {
 public:
  const Value* find(uint64_t key) const {
    const Slot& slot = slots_[position(key)];
    return slot.key == key ? &slot.value : nullptr;
  }

  // Keeps an existing value. Returns the stored value, and whether it is new.
  std::pair<Value*, bool> insert(uint64_t key, Value value = {}) {
    if (size_ * 2 >= mask_) reserve(size_ * 2);
    Slot& slot = slots_[position(key)];
    if (slot.key == key) return {&slot.value, false};
    slot = {key, std::move(value)};
    ++size_;
    return {&slot.value, true};
  }

  void reserve(size_t count) {
    size_t capacity = std::bit_ceil(count * 2 + 2);
    if (capacity <= slots_.size()) return;
    std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(capacity));
    mask_ = capacity - 1;
    shift_ = 64 - std::countr_zero(capacity);
    for (Slot& slot : old) {
      if (slot.key != kVacant) slots_[position(slot.key)] = std::move(slot);
    }
  }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const Slot& slot : slots_) {
      if (slot.key != kVacant) visit(Id(slot.key >> 32), Id(slot.key), slot.value);
    }
  }

  size_t size() const { return size_; }
  size_t bytes() const { return slots_.size() * sizeof(Slot); }

 private:
  static constexpr uint64_t kVacant = ~uint64_t{0};
  struct Slot {
    uint64_t key = kVacant;
    Value value{};
  };

  size_t position(uint64_t key) const {
    size_t at = (key ^ key >> 23) * kGoldenRatio >> shift_;
    while (slots_[at].key != key && slots_[at].key != kVacant) at = (at + 1) & mask_;
    return at;
  }

  std::vector<Slot> slots_ = std::vector<Slot>(16);
  size_t size_ = 0;
  size_t mask_ = 15;
  int shift_ = 60;
};

using KeySet = FlatMap<bool>;

}  // namespace psc
