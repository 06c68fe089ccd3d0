// The cheap form of the paths, for held evaluations near the last full gradient.
//
// That gradient left the fish that met each chance. If they stay where they are, as in a step of
// the EM algorithm, the paths' part of the objective changes by −Σ fish · Δ log chance. Where there
// are classes or areas, the fish must be free to shift among those. Each path's chance then changes
// in proportion to that of its sketch, and only the fish that the sketches miss stay where they
// are.
#pragma once

#include <optional>

#include "fishmark/lsmr/likelihood/sketches.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class HeldPaths {
 public:
  explicit HeldPaths(const Survey& survey)
      : s_(survey),
        at_(s_),
        first_chances_(Row::Zero(at_.size())),
        chances_(first_chances_),
        staying_(first_chances_),
        slopes_(first_chances_),
        floors_(Row::Constant(at_.size(), kLeast)) {
    if (s_.groups == s_.growth_groups) return;
    sketches_.emplace(s_);
    first_paths_.setZero(s_.routes.size(), s_.kinds);
    first_sketches_ = first_fish_ = work_ =
        Table::Zero(s_.routes.size(), in_quads(s_.catchabilities));
  }

  // After the paths' full adjoint.
  void remember(const State& v, const State& d) {
    gather(first_chances_, v.passage, v.farewell, v.sample_probability);
    gather(staying_, v.passage_fish, v.farewell_fish, v.path_captures);
    weight_ = d.held_change(0);
    is_prepared_ = false;
    if (!sketches_) return;
    first_paths_ = v.path_chance;
    weigh_classes(d, first_fish_);
  }

  void forward(State& v) {
    if (v.results_only) return;
    if (!is_prepared_) prepare();
    gather(chances_, v.passage, v.farewell, v.sample_probability);
    Lanes total = Lanes::Zero();
    for (Index i = 0; i < at_.zero; i += kLanes) {
      const Lanes now = lanes(chances_.data() + i), least = lanes(floors_.data() + i);
      const Lanes staying = lanes(staying_.data() + i), floored = now.max(least);
      total -= staying * log_lanes(floored / lanes(first_chances_.data() + i).max(kLeast));
      lanes(slopes_.data() + i) = -staying / floored;
    }
    for (Index i = 0; i < at_.zero; ++i) slopes_[i] = chances_[i] < floors_[i] ? 0 : slopes_[i];
    v.held_change(0) = total.sum() / weight_;
    if (!sketches_) return;
    sketches_->forward(chances_, work_);
    over_first_sketches(work_, 1);
    for_kinds(
        [&](Index kind, Index own) { v.path_chance(kind) = first_paths_(kind) * work_(own); });
  }

  // It may be called only once after each forward().
  void adjoint(State& d) {
    if (sketches_) {
      weigh_classes(d, work_);
      pull_through_sketches(work_, slopes_);
    }
    at_.split(slopes_, d.passage, d.farewell, d.sample_probability,
              [](Field& table, const auto& part) { table += part; });
  }

 private:
  static constexpr double kLeast = 1e-290, kLeastSketch = 1e-200, kLeastShare = 0.2;

  void gather(Row& row, const Field& passage, const Field& farewell, const Field& sample) const {
    at_.split(row, passage, farewell, sample, [](const Field& table, auto part) { part = table; });
  }

  // Visits each entry of a table by path and kind, with its entry in one by path and class.
  template <class Visit>
  void for_kinds(Visit visit) const {
    const Index classes = s_.catchabilities, width = work_.cols(), groups = s_.growth_groups;
    for (Index path = 0, kind = 0; path < s_.routes.size(); ++path) {
      for (Index group = 0; group < groups; ++group) {
        for (Index own = 0; own < classes; ++own) visit(kind++, path * width + own);
      }
    }
  }

  // The derivatives in the factor by which a path's chances have changed, for each class.
  void weigh_classes(const State& d, Table& slopes) const {
    slopes.setZero();
    for_kinds(
        [&](Index kind, Index own) { slopes(own) += d.path_chance(kind) * first_paths_(kind); });
  }

  // A sketch that had no chance is left out.
  void over_first_sketches(Table& table, double otherwise) const {
    for (Index i = 0; i < table.size(); ++i)
      table(i) = first_sketches_(i) > kLeastSketch ? table(i) / first_sketches_(i) : otherwise;
  }

  // Overwrites the derivatives in those factors.
  void pull_through_sketches(Table& slopes, Row& d_chances) {
    over_first_sketches(slopes, 0);
    sketches_->adjoint(slopes, d_chances);
  }

  // Takes the fish that the sketches account for away from those that stay.
  void prepare() {
    is_prepared_ = true;
    if (!sketches_) return;
    sketches_->forward(first_chances_, first_sketches_);
    slopes_.setZero();
    pull_through_sketches(first_fish_, slopes_);
    staying_ += slopes_ * first_chances_;
    // Where the sketches have too many fish, a chance of zero would otherwise gain without end.
    for (Index i = 0; i < at_.zero; ++i)
      floors_[i] = std::max(staying_[i] < 0 ? kLeastShare * first_chances_[i] : 0, kLeast);
  }

  const Survey& s_;
  const PathChances at_;
  std::optional<Sketches> sketches_;
  // Whatever is called first is as it was at the last full gradient.
  Row first_chances_, chances_, staying_, slopes_, floors_;
  Table first_paths_;                         // by path and kind
  Table first_sketches_, first_fish_, work_;  // by path and class
  double weight_ = 1;  // of the likelihood in the objective, which is in the fish too
  bool is_prepared_ = false;
};

}  // namespace fishmark::lsmr
