// The order of work for the paths that were observed.
//
// A batch is the fish released at one step in one measured bin. Its length distribution is
// needed only up to its last recapture, which at long gaps leaves few batches to carry. A node is
// one batch's distribution at one step.
#pragma once

#include <map>

#include "fishmark/lsmr/survey.hpp"

namespace fishmark::lsmr {

struct PathPlan {
  struct Hop {
    Index batch, bin, from, to;  // `from` and `to` are nodes
  };
  struct Ending {
    Index path, sighting, batch, bin, node;
  };
  struct Sighting {
    Index sample, bin;
  };
  struct Step {
    std::vector<Hop> hops;      // from this step to the next, by bin
    Index begin = 0, end = 0;   // its endings
    std::vector<Hop> arrivals;  // the batches released at the step before
  };

  std::vector<Step> steps;
  std::vector<Ending> endings;
  std::vector<Sighting> sightings;    // the distinct ends of paths
  std::vector<Indices> release_bins;  // by period: the bins in which its batches begin, rising
  Index batches = 0;
  // The first, by period and bin, are one step after release, and serve all the period's steps.
  Index nodes;

  explicit PathPlan(const Survey& s)
      : steps(s.steps), release_bins(s.periods), nodes(s.periods * s.bins) {
    std::map<std::pair<Index, Index>, Indices> paths_of;  // by bin and release step
    for (Index path = 0; path < s.paths; ++path) {
      paths_of[{s.path_release_bin[path], s.path_release_step[path]}].push_back(path);
    }
    struct Batch {
      Index bin, release, last, node;
      const Indices* paths;
    };
    std::vector<Batch> all;
    for (const auto& [key, paths] : paths_of) {
      Indices& bins = release_bins[s.step_period[key.second]];
      if (bins.empty() || bins.back() != key.first) bins.push_back(key.first);
      Index last = 0;
      for (Index path : paths) last = std::max(last, s.sample_step[s.path_sample[path]]);
      all.push_back(
          {key.first, key.second, last, s.step_period[key.second] * s.bins + key.first, &paths});
    }
    batches = count(all);

    std::map<std::pair<Index, Index>, Index> sighting_of;
    for (Index step = 1; step < s.steps; ++step) {
      steps[step].begin = count(endings);
      for (Index id = 0; id < batches; ++id) {
        Batch& c = all[id];
        if (step <= c.release || step > c.last) continue;
        if (step == c.release + 1) steps[step].arrivals.push_back({id, c.bin, c.node, c.node});
        for (Index path : *c.paths) {
          const Sighting end{s.path_sample[path], s.path_bin[path]};
          if (s.sample_step[end.sample] != step) continue;
          const auto [place, added] = sighting_of.insert({{end.sample, end.bin}, count(sightings)});
          if (added) sightings.push_back(end);
          endings.push_back({path, place->second, id, c.bin, c.node});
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
