// Maps and interners that the builder's threads share. With one shard they take no locks.
#pragma once

#include <atomic>
#include <optional>
#include <thread>

#include "containers/interner.hpp"

namespace psc {

template <class Table>
class Shards {
 public:
  explicit Shards(int bits) : bits_(bits), shards_(new Shard[size_t{1} << bits]) {}

  size_t bytes() const {
    size_t total = 0;
    for (Id shard = 0; shard <= mask(); ++shard) {
      total += with(shard, [](Table& table) { return table.bytes(); });
    }
    return total;
  }

 protected:
  struct alignas(64) Shard {
    std::atomic<bool> busy{false};
    Table table;
  };

  template <class Use>
  auto with(Id index, Use use) const {
    Shard& shard = shards_[index];
    while (bits_ && shard.busy.exchange(true, std::memory_order_acquire)) std::this_thread::yield();
    struct Unlock {
      std::atomic<bool>& busy;
      ~Unlock() { busy.store(false, std::memory_order_release); }
    } unlock{shard.busy};
    return use(shard.table);
  }

  Id mask() const { return (Id{1} << bits_) - 1; }

  int bits_;
  std::unique_ptr<Shard[]> shards_;
};

template <class Value>
class SharedMap : public Shards<FlatMap<Value>> {
 public:
  using Shards<FlatMap<Value>>::Shards;

  bool insert(uint64_t key, Value value = {}) {
    return this->with(shard_of(key), [&](auto& map) { return map.insert(key, value).second; });
  }

  // `compute` runs unlocked and may recurse. Racing threads compute the same value.
  template <class Compute>
  Value memoised(uint64_t key, Compute compute) {
    auto known = this->with(shard_of(key), [&](auto& map) {
      const Value* value = map.find(key);
      return value ? std::optional(*value) : std::nullopt;
    });
    if (known) return *known;
    Value value = compute();
    insert(key, value);
    return value;
  }

 private:
  Id shard_of(uint64_t key) const { return Id(key + (key >> 32) * 31) & this->mask(); }
};

// Id 0 is the empty list. Ids are nearly dense.
template <class T>
class SharedInterner : public Shards<Interner<T>> {
 public:
  using Shards<Interner<T>>::Shards;

  Id intern(std::span<const T> items) {
    if (items.empty()) return 0;
    uint64_t hash = hash_list(items);
    Id shard = Id(hash >> 24) & this->mask();
    return this->with(shard, [&](auto& table) { return table.intern(items, hash); })
               << this->bits_ |
           shard;
  }

  std::span<const T> operator[](Id id) const {
    return this->shards_[id & this->mask()].table[id >> this->bits_];
  }
};

}  // namespace psc
