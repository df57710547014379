// Random numbers that are addressed by a seed and a counter.
#pragma once

#include <cstdint>

namespace tbmlmc {

/// Returns the output function of SplitMix64 (Steele, Lea and Flood), applied to a counter.
inline std::uint64_t split_mix(std::uint64_t seed, std::uint64_t counter) {
  std::uint64_t x = seed + (counter + 1) * 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

} // namespace tbmlmc
