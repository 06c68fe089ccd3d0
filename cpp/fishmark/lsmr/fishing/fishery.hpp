// What is known of the anglers: when they could keep which lengths, what they reported, and how
// many fish they harvested.
//
// Each period is cut into slices of up to two months, within which the hazards are constant.
#pragma once

#include "fishmark/math/arrays.hpp"

namespace fishmark::lsmr {

// How a tag leaves the water. A fish that is let go with its tag on has neither fate.
enum Fate : Index { kKept, kCutOff, kFates };

// Those who are exposed to the anglers through a period. A fresh tag was let go at its start.
enum Exposed : Index { kOlderTags, kFreshTags, kAllFish, kExposed };

struct Fishery {
  Indices slice_starts;  // by period, and then the end; empty where there is no fishery
  // By slice.
  Row years;
  Row watched;   // the share of it in which returns were collected
  Row unmixed;   // the share of it in which fresh tags have not yet mixed with the other fish
  Table limits;  // the lengths from which fish may be kept, may not, and may again

  double hooking = 0;    // the share of the fish that are let go which die
  double cut_share = 0;  // the share of their tags that are cut off
  Row returned;          // by class of reward: the tags that left the water and were reported
  // By slice: reports of older and of fresh tags that left the water, and the same of those that
  // stayed on their fish.
  Table reports;

  // By total: the fish harvested, the SD of their log, and the share of each slice that it covers.
  Row harvest, harvest_sd;
  Table harvest_cover;

  bool exists() const { return !slice_starts.empty(); }
  Index slices() const { return years.size(); }
  Index rewards() const { return returned.size(); }
  Index exposure_row(Index exposed, Index slice) const { return exposed * slices() + slice; }
  // Of the fish that are let go, the share that live on without their tag.
  double untagged_share() const { return cut_share * (1 - hooking); }

  void check(Index periods) const {
    if (!exists()) return;
    require(count(slice_starts) == periods + 1 && are_spans(slice_starts, slices()) &&
                watched.size() == slices() && unmixed.size() == slices() &&
                limits.rows() == slices() && limits.cols() == 3 && reports.rows() == slices() &&
                reports.cols() == 4 && rewards() >= 1,
            "the fishery has the wrong shape");
    require(harvest_sd.size() == harvest.size() && harvest_cover.rows() == harvest.size() &&
                harvest_cover.cols() == slices(),
            "the totals of harvest have the wrong shape");
  }
};

}  // namespace fishmark::lsmr
