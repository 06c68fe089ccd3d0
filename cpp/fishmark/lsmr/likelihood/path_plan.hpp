// The order of work for the paths that were observed.
//
// A batch is the fish released on one visit in one measured bin. Its length distribution is
// needed only up to its last recapture, which at long gaps leaves few batches to carry. A node is
// one batch's distribution at one step.
#pragma once

#include <array>
#include <map>

#include "fishmark/lsmr/survey.hpp"

namespace fishmark::lsmr {

struct PathPlan {
  struct Hop {
    Index batch, bin, from, to;  // `from` and `to` are nodes
  };
  struct Ending {
    Index path, sighting, batch, bin, node;
    Index place;  // in which the fish was caught
  };
  struct Sighting {
    Index sample, bin;
  };
  struct Step {
    std::vector<Hop> hops;     // from this step to the next, by bin
    Index begin = 0, end = 0;  // its endings
    // The batches released at the step before, each with the batch of its first hop.
    std::vector<std::pair<Index, Index>> arrivals;
  };

  std::vector<Step> steps;
  std::vector<Ending> endings;
  std::vector<Sighting> sightings;  // the distinct ends of paths
  // By period: the first hops of its batches, by bin. They serve all the period's steps, and count
  // as batches of their own, after the others.
  std::vector<std::vector<Hop>> releases;
  Index batches = 0;
  Index nodes;  // the first, by area and bin, are the fish as they are let go

  explicit PathPlan(const Survey& s)
      : steps(s.steps), releases(s.periods), nodes(s.areas * s.bins) {
    std::map<std::array<Index, 3>, Indices> paths_of;  // by the bin, area and step of release
    for (Index path = 0; path < s.paths; ++path) {
      paths_of[{s.path_release_bin[path], s.path_release_area[path], s.path_release_step[path]}]
          .push_back(path);
    }
    struct Batch {
      Index bin, release, last, node, first_hop;
      const Indices* paths;
    };
    std::vector<Batch> all;
    batches = count(paths_of);
    for (const auto& [key, paths] : paths_of) {
      const auto [bin, area, step] = key;
      std::vector<Hop>& hops = releases[s.step_period[step]];
      const Index origin = area * s.bins + bin;
      if (hops.empty() || hops.back().from != origin)
        hops.push_back({batches++, bin, origin, nodes++});
      Index last = 0;
      for (Index path : paths) last = std::max(last, s.sample_step[s.path_sample[path]]);
      all.push_back({bin, step, last, hops.back().to, hops.back().batch, &paths});
    }

    std::map<std::pair<Index, Index>, Index> sighting_of;
    for (Index step = 1; step < s.steps; ++step) {
      steps[step].begin = count(endings);
      for (Index id = 0; id < count(all); ++id) {
        Batch& c = all[id];
        if (step <= c.release || step > c.last) continue;
        if (step == c.release + 1) steps[step].arrivals.push_back({id, c.first_hop});
        for (Index path : *c.paths) {
          const Sighting end{s.path_sample[path], s.path_bin[path]};
          if (s.sample_step[end.sample] != step) continue;
          const auto [place, added] = sighting_of.insert({{end.sample, end.bin}, count(sightings)});
          if (added) sightings.push_back(end);
          endings.push_back(
              {path, place->second, id, c.bin, c.node, s.caught_as(0, s.sample_area[end.sample])});
        }
        if (step < c.last) {
          steps[step].hops.push_back({id, c.bin, c.node, nodes});
          c.node = nodes++;
        }
      }
      steps[step].end = count(endings);
    }
  }
};

}  // namespace fishmark::lsmr
