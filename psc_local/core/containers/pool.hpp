// A free list for the small objects that every token allocates. The GIL guards it.
#pragma once

#include <cstddef>
#include <new>

namespace psc {

template <class T>
class Pooled {
#ifndef __SANITIZE_ADDRESS__  // The sanitizer must see each object.
 public:
  static void* operator new(size_t) {
    if (!free_) refill();
    Link* taken = free_;
    free_ = taken->next;
    return taken;
  }

  static void operator delete(void* object) { free_ = new (object) Link{free_}; }

 private:
  struct Link {
    Link* next;
  };

  static void refill() {
    constexpr size_t kBatch = 256;
    char* block = static_cast<char*>(::operator new(kBatch * sizeof(T)));
    for (size_t at = kBatch; at--;) free_ = new (block + at * sizeof(T)) Link{free_};
  }

  static inline Link* free_ = nullptr;
#endif
};

}  // namespace psc
