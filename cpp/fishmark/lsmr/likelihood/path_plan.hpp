// The order of work for some of the observed paths.
//
// A node is the distribution, at one step, of the fish that were let go on one visit in one
// measured bin and have gone through the same passages since. Paths that begin alike share their
// nodes, so these form trees, and a tree is followed only as far as its last recapture.
#pragma once

#include <array>
#include <map>

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

struct PathPlan {
  // A node has a place in memory. Its derivative has a slot, which its first child shares.
  struct Node {
    Index place, slot;
    Index bin;  // the lowest that its release may have been measured in
  };
  struct Hop {
    Node from, to;
    Index passage;
  };
  struct Ending {
    Node node;
    Index path;
    // Of its measured capture, or else its farewell. They are copied here to be read in order.
    Index sample, area, reading, farewell;
  };
  struct Root {
    Node node;
    Index area, origin;
  };
  struct Step {
    std::vector<Ending> endings;
    std::vector<Hop> hops;  // from this step to the next, by bin
  };

  std::vector<Root> roots;  // those of different steps share a place
  std::vector<Step> steps;
  Index places = 0, slots = 0;

  PathPlan(const Survey& s, const Indices& paths) : steps(s.steps) {
    grow_trees(s, paths);
    for (Index step = 0; step < s.steps; ++step) {
      Indices& children = children_[step];
      std::stable_sort(children.begin(), children.end(),
                       [&](Index a, Index b) { return tree_[a].node.bin < tree_[b].node.bin; });
      for (Index child : children) {
        Branch& branch = tree_[child];
        branch.node.place = places++;
        steps[step].hops.push_back({tree_[branch.parent].node, branch.node, branch.passage});
      }
    }
    for (Index i = 0; i < count(paths); ++i) {
      const Index path = paths[i], sample = s.routes.sample[path];
      Ending ending{tree_[ends_[i]].node, path, sample, 0, 0, s.routes.path_farewell[path]};
      if (sample != kNone) {
        ending.area = s.sample_area[sample];
        ending.reading = measured_row(s, sample, s.routes.bin[path] - s.window_start);
      }
      steps[tree_[ends_[i]].step].endings.push_back(ending);
    }
    // In this order the nodes are read one after another, and most loops are as long as the last.
    for (Step& step : steps) {
      std::stable_sort(step.endings.begin(), step.endings.end(),
                       [](const auto& a, const auto& b) { return a.node.place < b.node.place; });
    }
    tree_ = {};
  }

 private:
  struct Branch {
    Node node;
    Index step, parent, passage;
    Index first_child = kNone, sibling = kNone;
  };

  void grow_trees(const Survey& s, const Indices& paths) {
    const Routes& r = s.routes;
    std::map<std::array<Index, 3>, Index> place_of;
    std::map<std::array<Index, 2>, Index> root_of;
    children_.resize(s.steps);
    for (Index path : paths) {
      const Index origin = r.origin[path], area = r.release_area[path];
      Index bin = origin == kNone ? r.release_bin[path] : 0;
      while (origin != kNone && bin + 1 < s.bins && r.origin_lengths(origin, bin) == 0) ++bin;
      const Index place = place_of.insert({{area, bin, origin}, places}).first->second;
      places = count(place_of);
      const auto [root, is_new] = root_of.insert({{place, r.release_step[path]}, count(tree_)});
      if (is_new) {
        tree_.push_back({{place, slots++, bin}, r.release_step[path], kNone, kNone});
        roots.push_back({tree_.back().node, area, origin});
      }
      Index at = root->second;
      for (Index i = r.passage_starts[path]; i < r.passage_starts[path + 1]; ++i)
        at = child_of(at, r.path_passages[i]);
      ends_.push_back(at);
    }
  }

  Index child_of(Index parent, Index passage) {
    const Branch before = tree_[parent];
    for (Index child = before.first_child; child != kNone; child = tree_[child].sibling) {
      if (tree_[child].passage == passage) return child;
    }
    const Node node{kNone, before.first_child == kNone ? before.node.slot : slots++,
                    before.node.bin};
    const Index child = tree_[parent].first_child = count(tree_);
    tree_.push_back({node, before.step + 1, parent, passage, kNone, before.first_child});
    children_[before.step].push_back(child);
    return child;
  }

  std::vector<Branch> tree_;
  std::vector<Indices> children_;  // by the step that they hop from
  Indices ends_;                   // by path
};

}  // namespace fishmark::lsmr
