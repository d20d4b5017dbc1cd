// Storage that never moves, and interning of lists: equal lists get equal ids.
#pragma once

#include <array>
#include <cstring>
#include <memory>
#include <type_traits>

#include "containers/flat_map.hpp"

namespace psc {

// Holds copies of plain data at addresses that last as long as the arena.
class Arena {
 public:
  template <class T>
  T* allocate(size_t count) {
    static_assert(std::is_trivially_copyable_v<T> && alignof(T) <= alignof(uint32_t));
    size_t words = (count * sizeof(T) + 3) / 4;
    if (words > room_) {
      room_ = std::max(words, std::clamp<size_t>(bytes_ / 8, 256, 1 << 16));
      next_ = blocks_.emplace_back(new uint32_t[room_]).get();
      bytes_ += room_ * 4;
    }
    room_ -= words;
    return reinterpret_cast<T*>(std::exchange(next_, next_ + words));
  }

  template <class T>
  std::span<const T> copy(std::span<const T> items) {
    T* stored = allocate<T>(items.size());
    std::copy(items.begin(), items.end(), stored);
    return {stored, items.size()};
  }

  size_t bytes() const { return bytes_; }

 private:
  std::vector<std::unique_ptr<uint32_t[]>> blocks_;
  uint32_t* next_ = nullptr;
  size_t room_ = 0;
  size_t bytes_ = 0;
};

template <class T>
uint64_t hash_list(std::span<const T> items) {
  static_assert(std::has_unique_object_representations_v<T> && sizeof(T) % 4 == 0);
  auto mix = [](uint64_t hash, uint64_t word) {
    return std::rotl((hash ^ word) * kGoldenRatio, 29);
  };
  auto* at = reinterpret_cast<const char*>(items.data());
  size_t left = items.size_bytes();
  uint64_t hash = left;
  if (left >= 64) {  // Four independent lanes keep the multiplier busy on bitsets.
    uint64_t lanes[4] = {1, 2, 3, 4}, words[4];
    for (; left >= 32; at += 32, left -= 32) {
      std::memcpy(words, at, 32);
      for (int lane = 0; lane < 4; ++lane) lanes[lane] = mix(lanes[lane], words[lane]);
    }
    for (uint64_t lane : lanes) hash = mix(hash, lane);
  }
  for (uint32_t word; left; at += 4, left -= 4) {
    std::memcpy(&word, at, 4);
    hash = mix(hash, word);
  }
  return hash * kGoldenRatio;
}

// Id 0 is the empty list. A list can be read while another thread interns one.
template <class T>
class Interner {
 public:
  using List = std::span<const T>;

  Interner() { push({}); }

  Id intern(List items) { return intern(items, hash_list(items)); }

  Id intern(List items, uint64_t hash) {
    if (items.empty()) return 0;
    if (size_ * 2 >= slots_.size()) grow();
    uint32_t tag = uint32_t(hash >> 32);
    size_t mask = slots_.size() - 1, at = tag & mask;
    for (; slots_[at].id; at = (at + 1) & mask) {
      if (slots_[at].tag != tag) continue;
      List known = (*this)[slots_[at].id];
      if (known.size() == items.size() &&
          !std::memcmp(known.data(), items.data(), items.size_bytes())) {
        return slots_[at].id;
      }
    }
    slots_[at] = {tag, size_};
    push(arena_.copy(items));
    return size_ - 1;
  }

  List operator[](Id id) const { return entry(id); }
  Id size() const { return size_; }
  size_t bytes() const {
    return arena_.bytes() + slots_.size() * sizeof(Slot) + std::bit_ceil(size_) * sizeof(List);
  }

 private:
  struct Slot {
    uint32_t tag = 0;
    Id id = 0;
  };
  static constexpr int kFirstSegmentBits = 4;

  // Segments double in size, so that growing moves nothing.
  List& entry(Id id) const {
    Id biased = id + (1 << kFirstSegmentBits);
    int top = std::bit_width(biased) - 1;
    return segments_[top - kFirstSegmentBits][biased - (Id{1} << top)];
  }

  void push(List items) {
    Id biased = size_ + (1 << kFirstSegmentBits);
    if (std::has_single_bit(biased)) {
      segments_[std::countr_zero(biased) - kFirstSegmentBits].reset(new List[biased]);
    }
    entry(size_++) = items;
  }

  void grow() {
    size_t capacity = std::max<size_t>(32, slots_.size() * 2);
    for (Slot slot : std::exchange(slots_, std::vector<Slot>(capacity))) {
      if (!slot.id) continue;
      size_t at = slot.tag & (capacity - 1);
      while (slots_[at].id) at = (at + 1) & (capacity - 1);
      slots_[at] = slot;
    }
  }

  Arena arena_;
  std::array<std::unique_ptr<List[]>, 32 - kFirstSegmentBits> segments_;
  std::vector<Slot> slots_;
  Id size_ = 0;
};

}  // namespace psc
