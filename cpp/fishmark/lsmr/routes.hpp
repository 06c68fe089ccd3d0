// The observed paths. Each leads from a release to the fish's next measured capture or, if it was
// only seen without a length afterwards, to its return by an angler or the end of the study.
#pragma once

#include <map>
#include <tuple>

#include "fishmark/math/arrays.hpp"

namespace fishmark::lsmr {

constexpr Index kNone = -1;

// What is known of a tagged fish at one step, and in the interval that follows it.
struct Stop {
  static constexpr Index kJustReleased = -2, kEscaped = -1;

  Index step;
  Index sampling;  // one of those two, or the sample that caught it and did not measure it
  Index watch;     // the one whose antennas first detected it in the interval, if any
  Index tier;
  bool removed = false;
  Index fate = kNone;  // if an angler took its tag in the interval, and reported that

  bool operator<(const Stop& other) const {
    return std::tie(step, sampling, watch, tier, removed, fate) <
           std::tie(other.step, other.sampling, other.watch, other.tier, other.removed, other.fate);
  }
};

struct Routes {
  // By path. One that ends in no measured capture has no sample.
  Indices release_step, release_area, release_bin, sample, bin;
  Table fish;  // those at their first release, and those at a later one
  // These five may be empty. A release without a length has a row of `origin_lengths`.
  Indices origin, tier, removed, point_starts;
  Table origin_lengths;
  Indices fate, return_step;  // of a path that ends with an angler; these may be empty too
  // A point is a step inside a path with an unmeasured capture, a detection, or both.
  Indices point_step, point_sample, point_watch;

  // Set by prepare(). A passage is a stop after which the fish is known to have lived to the next
  // step. A farewell is the last stop of a fish that was never seen again.
  std::vector<Stop> passages, farewells;
  Indices passage_starts{0}, path_passages, path_farewell;

  Index size() const { return fish.rows(); }
  Index stops(Index path) const { return passage_starts[path + 1] - passage_starts[path]; }

  void prepare(const Indices& sample_step, const Indices& watch_step, Index steps, Index tiers) {
    if (origin.empty()) {
      origin.assign(size(), kNone);
      tier.assign(size(), 0);
      removed.assign(size(), 0);
      point_starts.assign(size() + 1, 0);
    }
    if (fate.empty()) fate = return_step = Indices(size(), kNone);
    for (const Indices* own : {&release_step, &release_area, &release_bin, &sample, &bin, &origin,
                               &tier, &removed, &fate, &return_step})
      require(count(*own) == size(), "the tables of paths have the wrong shape");
    require(fish.cols() == 2 && count(point_starts) == size() + 1 &&
                are_spans(point_starts, count(point_step)) &&
                point_sample.size() == point_step.size() && point_watch.size() == point_step.size(),
            "the tables of paths have the wrong shape");
    require_indices(release_step, 0, steps, "path_release_step");
    require_indices(sample, kNone, count(sample_step), "path_sample");
    require_indices(origin, kNone, origin_lengths.rows(), "path_origin");
    require_indices(tier, 0, tiers, "path_tier");
    require_indices(return_step, kNone, steps, "path_return_step");
    require_indices(point_step, 0, steps, "point_step");
    require_indices(point_sample, kNone, count(sample_step), "point_sample");
    require_indices(point_watch, kNone, count(watch_step), "point_watch");
    for (Index i = 0; i < count(point_step); ++i) {
      require((point_sample[i] == kNone || sample_step[point_sample[i]] == point_step[i]) &&
                  (point_watch[i] == kNone || watch_step[point_watch[i]] == point_step[i]),
              "a point does not agree with its step");
    }
    plain_.setConstant(steps, 2 * tiers, kNone);
    for (Index path = 0; path < size(); ++path) follow(path, sample_step);
  }

 private:
  void follow(Index path, const Indices& sample_step) {
    Index point = point_starts[path];
    const Index end = point_starts[path + 1], first = release_step[path];
    const bool is_measured = sample[path] != kNone;
    const Index last_point = point < end ? point_step[end - 1] : first;
    const Index last =
        is_measured ? sample_step[sample[path]] : std::max(last_point, return_step[path]);
    require(first + is_measured <= last, "path_release_step is out of range");
    path_farewell.push_back(kNone);
    for (Index step = first, own_tier = tier[path]; step < last + !is_measured; ++step) {
      Stop stop{step, step == first ? Stop::kJustReleased : Stop::kEscaped, kNone, own_tier};
      if (point < end && point_step[point] == step) {
        if (step > first) stop.sampling = point_sample[point];
        stop.watch = point_watch[point++];
      }
      if (step < last) {
        path_passages.push_back(passage_of(stop));
      } else {
        stop.removed = removed[path] || fate[path] != kNone;
        stop.fate = fate[path];
        path_farewell.back() = number(stop, farewell_numbers_, farewells);
      }
      own_tier |= stop.watch != kNone;
    }
    require(point == end, "the points of a path are out of order");
    passage_starts.push_back(count(path_passages));
  }

  Index passage_of(const Stop& stop) {
    if (stop.sampling >= 0 || stop.watch != kNone) return number(stop, passage_numbers_, passages);
    Index& known = plain_(stop.step, 2 * stop.tier + (stop.sampling == Stop::kEscaped));
    if (known == kNone) known = number(stop, passage_numbers_, passages);
    return known;
  }

  static Index number(const Stop& stop, std::map<Stop, Index>& numbers, std::vector<Stop>& list) {
    const auto [place, added] = numbers.insert({stop, count(list)});
    if (added) list.push_back(stop);
    return place->second;
  }

  std::map<Stop, Index> passage_numbers_, farewell_numbers_;
  TableOf<Index> plain_;  // the same numbers for stops at which nothing was seen, which are most
};

}  // namespace fishmark::lsmr
