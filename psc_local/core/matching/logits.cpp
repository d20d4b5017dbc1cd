// The vector kernels take contiguous logits, and llama.cpp's records of three floats. In a record
// they write the other two fields back unchanged.
#include "matching/logits.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <limits>
#include <numeric>

#if defined(__x86_64__) || defined(_M_X64)
#include <immintrin.h>
#define PSC_AVX2
#ifdef _MSC_VER
#include <intrin.h>
#define PSC_VECTOR_TARGET
#else
#define PSC_VECTOR_TARGET __attribute__((target("avx2")))
#endif
#elif defined(__aarch64__) || defined(_M_ARM64)
#include <arm_neon.h>
#define PSC_NEON
#endif

namespace psc {
namespace {

constexpr float kForbidden = -std::numeric_limits<float>::infinity();

// For each float in the span of 8 logits, the bit that forbids it; 0 between logits.
template <int kStride>
constexpr auto kLaneBits = [] {
  std::array<uint32_t, 8 * kStride> bits{};
  for (int logit = 0; logit < 8; ++logit) bits[logit * kStride] = 1u << logit;
  return bits;
}();

// Gathers candidates, and drops the worse half whenever it holds twice as many as are wanted.
struct Shortlist {
  void add(float logit, size_t token) {
    if (!(logit > floor)) return;
    best.push_back({logit, uint32_t(token)});
    if (best.size() == 2 * count) trim();
  }
  void trim() {
    if (best.size() <= count) return;
    std::ranges::nth_element(best, best.begin() + ptrdiff_t(count) - 1, likelier);
    best.resize(count);
    floor = best.back().logit;
  }

  std::vector<Candidate>& best;
  size_t count;
  float floor = kForbidden, highest = kForbidden;
};

#if defined(PSC_AVX2)

constexpr const char* kVectorName = "avx2";

bool has_vectors() {
#ifdef _MSC_VER
  int leaf1[4], leaf7[4];
  __cpuid(leaf1, 1);
  __cpuidex(leaf7, 7, 0);
  return (leaf1[2] >> 27 & 1) && (_xgetbv(0) & 6) == 6 && (leaf7[1] >> 5 & 1);
#else
  return __builtin_cpu_supports("avx2");
#endif
}

template <int kStride>
PSC_VECTOR_TARGET void apply_vectors(float* at, const uint32_t* mask, size_t words) {
  const __m256 forbidden = _mm256_set1_ps(kForbidden);
  const auto* lane_bits = reinterpret_cast<const __m256i*>(kLaneBits<kStride>.data());
  for (size_t word = 0; word < words; ++word, at += 32 * kStride) {
    if (kStride == 1 && !mask[word]) {
      for (int eight = 0; eight < 4; ++eight) _mm256_storeu_ps(at + 8 * eight, forbidden);
      continue;
    }
    __m256i blocked = _mm256_set1_epi32(int(~mask[word]));
    for (int eight = 0; eight < 4; ++eight, blocked = _mm256_srli_epi32(blocked, 8)) {
      for (int part = 0; part < kStride; ++part) {
        float* floats = at + 8 * (eight * kStride + part);
        __m256i hit = _mm256_and_si256(blocked, _mm256_loadu_si256(lane_bits + part));
        __m256 lanes = _mm256_castsi256_ps(_mm256_cmpgt_epi32(hit, _mm256_setzero_si256()));
        _mm256_storeu_ps(floats, _mm256_blendv_ps(_mm256_loadu_ps(floats), forbidden, lanes));
      }
    }
  }
}

PSC_VECTOR_TARGET void scan_vectors(const float* at, const uint32_t* mask, size_t words,
                                    Shortlist& list) {
  // The model has pushed its logits out of the near caches, and the processor's own prefetching
  // stops at each page.
  constexpr size_t kWordsAhead = 24;
  __m256 highest = _mm256_set1_ps(kForbidden), floor = highest;
  for (size_t word = 0; word < words; ++word, at += 32) {
    const float* ahead = at + 32 * std::min(kWordsAhead, words - word - 1);
    _mm_prefetch(reinterpret_cast<const char*>(ahead), _MM_HINT_T1);
    _mm_prefetch(reinterpret_cast<const char*>(ahead + 16), _MM_HINT_T1);
    __m256 most = _mm256_max_ps(_mm256_max_ps(_mm256_loadu_ps(at), _mm256_loadu_ps(at + 8)),
                                _mm256_max_ps(_mm256_loadu_ps(at + 16), _mm256_loadu_ps(at + 24)));
    highest = _mm256_max_ps(most, highest);
    uint32_t allowed = mask ? mask[word] : ~0u, above = 0;
    if (!(allowed & -uint32_t(_mm256_movemask_ps(_mm256_cmp_ps(most, floor, _CMP_GT_OQ)) != 0)))
      continue;
    for (int eight = 0; eight < 32; eight += 8) {
      __m256 lanes = _mm256_cmp_ps(_mm256_loadu_ps(at + eight), floor, _CMP_GT_OQ);
      above |= uint32_t(_mm256_movemask_ps(lanes)) << eight;
    }
    for (above &= allowed; above; above &= above - 1) {
      list.add(at[std::countr_zero(above)], word * 32 + std::countr_zero(above));
    }
    floor = _mm256_set1_ps(list.floor);
  }
  float lanes[8];
  _mm256_storeu_ps(lanes, highest);
  list.highest = std::ranges::max(lanes);
}

#elif defined(PSC_NEON)

constexpr const char* kVectorName = "neon";
bool has_vectors() { return true; }

template <int kStride>
void apply_vectors(float* at, const uint32_t* mask, size_t words) {
  const float32x4_t forbidden = vdupq_n_f32(kForbidden);
  for (size_t word = 0; word < words; ++word, at += 32 * kStride) {
    uint32x4_t blocked = vdupq_n_u32(~mask[word]);
    for (int eight = 0; eight < 4; ++eight, blocked = vshrq_n_u32(blocked, 8)) {
      for (int part = 0; part < 2 * kStride; ++part) {
        float* floats = at + 8 * eight * kStride + 4 * part;
        uint32x4_t lanes = vtstq_u32(blocked, vld1q_u32(kLaneBits<kStride>.data() + 4 * part));
        vst1q_f32(floats, vbslq_f32(lanes, forbidden, vld1q_f32(floats)));
      }
    }
  }
}

#else

constexpr const char* kVectorName = "portable";
bool has_vectors() { return false; }

template <int kStride>
void apply_vectors(float*, const uint32_t*, size_t) {}

#endif

}  // namespace

void apply_mask(Logits logits, const uint32_t* mask, size_t words) {
  static const bool vectors = has_vectors();
  size_t word = 0;
  if (vectors && logits.count && (logits.stride == 1 || logits.stride == 3)) {
    // The fields after the last logit may not be ours to touch.
    size_t whole_words = std::min(words, (logits.count - (logits.stride == 3)) / 32);
    auto apply = logits.stride == 1 ? apply_vectors<1> : apply_vectors<3>;
    // Skipping single words would cost more in mispredicted branches than it saves.
    constexpr size_t kBlock = 8;
    for (; word + kBlock <= whole_words; word += kBlock) {
      if (std::reduce(mask + word, mask + word + kBlock, ~0u, std::bit_and()) == ~0u) continue;
      apply(logits.data + word * 32 * logits.stride, mask + word, kBlock);
    }
  }
  for (; word * 32 < logits.count; ++word) {
    for (uint32_t blocked = word < words ? ~mask[word] : ~0u; blocked; blocked &= blocked - 1) {
      size_t token = word * 32 + std::countr_zero(blocked);
      if (token < logits.count) logits.data[ptrdiff_t(token) * logits.stride] = kForbidden;
    }
  }
}

float find_likeliest(std::span<const float> logits, const uint32_t* mask, size_t count,
                     std::vector<Candidate>& best) {
  best.clear();
  Shortlist list{best, count};
  size_t word = 0;
#ifdef PSC_AVX2
  static const bool vectors = has_vectors();
  if (vectors) scan_vectors(logits.data(), mask, word = logits.size() / 32, list);
#endif
  for (; word * 32 < logits.size(); ++word) {
    auto some = logits.subspan(word * 32, std::min<size_t>(32, logits.size() - word * 32));
    uint32_t allowed = mask ? mask[word] : ~0u;
    float bar = allowed ? list.floor : list.highest;
    int above = 0;
    for (float logit : some) above |= logit > bar;  // Compilers vectorise this.
    for (size_t bit = 0; above && bit < some.size(); ++bit) {
      list.highest = std::max(list.highest, some[bit]);
      if (allowed >> bit & 1) list.add(some[bit], word * 32 + bit);
    }
  }
  list.trim();
  return list.highest;
}

const char* vector_instructions() { return has_vectors() ? kVectorName : "portable"; }

}  // namespace psc
