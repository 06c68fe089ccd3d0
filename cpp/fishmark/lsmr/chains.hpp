// The captures over which a fish's kind is followed: its whole history, or a single release.
#pragma once

#include "fishmark/math/arrays.hpp"

namespace fishmark::lsmr {

struct Chains {
  struct Release {
    Index step, area, bin;
  };

  enum Origin : Index { kRecaptured, kNewlyTagged, kStocked };

  std::vector<double> fish;
  std::vector<Release> begin, end;  // its first capture and its last
  Indices origin;                   // of the fish at the first
  Indices let_go;                   // it had a tag after the last, and was never seen again
  Indices end_tier;                 // its tier by then
  // The starts have one more entry for the end.
  Indices path_starts{0}, paths;
  Indices pattern_starts{0}, patterns, pattern_bins;

  Index size() const { return count(fish); }
  bool has_path(Index i) const { return path_starts[i + 1] > path_starts[i]; }

  // A release that is followed alone, along one path or, if that is negative, along none.
  void add_single(double number, const Release& release, bool is_new, Index path) {
    if (number == 0) return;
    fish.push_back(number), begin.push_back(release), end.push_back(release);
    origin.push_back(is_new ? kNewlyTagged : kRecaptured);
    let_go.push_back(path < 0), end_tier.push_back(0);
    if (path >= 0) paths.push_back(path);
    path_starts.push_back(count(paths)), pattern_starts.push_back(count(patterns));
  }

  // `limits` has the numbers of steps, areas and bins.
  void check(const Release& limits, Index all_paths, Index all_patterns, Index first_bin) const {
    require(count(begin) == size() && count(end) == size() && count(origin) == size() &&
                count(let_go) == size() && count(end_tier) == size() &&
                count(path_starts) == size() + 1 && count(pattern_starts) == size() + 1 &&
                are_spans(path_starts, count(paths)) &&
                are_spans(pattern_starts, count(patterns)) &&
                patterns.size() == pattern_bins.size(),
            "the chains have the wrong shape");
    const auto fits = [&](const Release& r) {
      return std::min({r.step, r.area, r.bin}) >= 0 && r.step < limits.step &&
             r.area < limits.area && r.bin < limits.bin;
    };
    require(
        std::all_of(begin.begin(), begin.end(), fits) && std::all_of(end.begin(), end.end(), fits),
        "a chain is out of range");
    require_indices(paths, 0, all_paths, "a chain's path");
    require_indices(patterns, 0, all_patterns, "a chain's pattern");
    require_indices(pattern_bins, first_bin, limits.bin, "a pattern's bin");
  }
};

}  // namespace fishmark::lsmr
