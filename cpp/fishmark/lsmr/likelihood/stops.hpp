// The chances of what was seen of a tagged fish at one step and in the interval after it, by its
// place and true length. `routes.hpp` says what passages and farewells are.
#pragma once

#include "fishmark/lsmr/process/population.hpp"

namespace fishmark::lsmr {

// The chance of a stop's outcome of sampling: to escape, or to be caught and not measured.
class Sampling {
 public:
  explicit Sampling(const Survey& survey) : s_(survey), chance_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads(s_.by_sample_and_catchability(), v.sample_probability);
    stage.reads(kScalar, v.handling_mortality);
    if (!s_.has_antennas()) return;
    stage.reads(s_.by_tier_and_visit(), v.missed_between);
    stage.reads({count(s_.watch_step), s_.areas}, v.watch_share);
  }

  // The result holds until the next call.
  const Row& of(const State& v, const Stop& stop, Index group) {
    if (stop.sampling == Stop::kEscaped) {
      chance_ = 1 - v.capture_probability.row(s_.capture_row(stop.step, group));
    } else {
      chance_.setConstant(stop.sampling == Stop::kJustReleased);
      if (is_caught(stop, group))
        chance_.tail(s_.window) = v.sample_probability.row(row(stop, group));
    }
    return chance_;
  }

  void adjoint(State& d, const Stop& stop, Index group, const Row& slopes) const {
    if (stop.sampling == Stop::kEscaped) {
      d.capture_probability.row(s_.capture_row(stop.step, group)) -= slopes;
    } else if (is_caught(stop, group)) {
      d.sample_probability.row(row(stop, group)) += slopes.tail(s_.window);
    }
  }

  // The share of the fish that live through being handled at a stop.
  static double handled(const State& v, const Stop& stop) {
    return stop.sampling >= 0 ? 1 - v.handling_mortality(0) : 1;
  }

 private:
  bool is_caught(const Stop& stop, Index group) const {
    return stop.sampling >= 0 &&
           group % s_.places == s_.caught_as(0, s_.sample_area[stop.sampling]);
  }
  Index row(const Stop& stop, Index group) const {
    return stop.sampling * s_.catchabilities + s_.catchability_of(group);
  }

  const Survey& s_;
  Row chance_;
};

// passage[from, to] = sampling ∘ between ∘ tags kept ∘ survival ∘ switching[from, to]
// `between` is the chance of what antennas saw, or in a fishery the factor for a fresh tag.
class Passages {
 public:
  explicit Passages(const Survey& survey)
      : s_(survey),
        sampling_(s_),
        between_(Row::Ones(s_.width)),
        tag_stays_(s_.width),
        stays_(s_.width),
        d_stays_(s_.width),
        work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    sampling_.declare(stage, v);
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    stage.reads(s_.by_switch(), v.switching);
    if (s_.is_fished()) stage.reads(s_.by_period(), v.fresh_stay);
    stage.writes(s_.by_passage(), v.passage);
  }

  void forward(State& v) {
    for_rows(v, [&](const Stop& stop, Index group, Index top, Index switches, double scale) {
      stays_ = scale * sampling_.of(v, stop, group) * between_ * tag_stays_;
      if (s_.places == 1) v.passage.row(top) = stays_;
      for (Index to = 0; s_.places > 1 && to < s_.places; ++to)
        v.passage.row(top + to) = stays_ * v.switching.row(switches + to);
    });
  }

  void adjoint(const State& v, State& d) {
    for_rows(v, [&](const Stop& stop, Index group, Index top, Index switches, double scale) {
      const Index period = s_.step_period[stop.step];
      const Row& sampled = sampling_.of(v, stop, group);
      stays_ = scale * sampled * between_ * tag_stays_;
      if (s_.places == 1) {
        d_stays_ = d.passage.row(top);
      } else {
        d_stays_.setZero();
        for (Index to = 0; to < s_.places; ++to) {
          d_stays_ += d.passage.row(top + to) * v.switching.row(switches + to);
          d.switching.row(switches + to) += d.passage.row(top + to) * stays_;
        }
      }
      const double d_log_scale = (d_stays_ * stays_).sum();
      if (stop.sampling >= 0)
        d.handling_mortality(0) -= d_log_scale / (1 - v.handling_mortality(0));
      work_ = scale * d_stays_ * sampled * between_;
      d.survival.row(period) += work_ * v.tags_kept.row(period);
      d.tags_kept.row(period) += work_ * v.survival.row(period);
      d_stays_ *= scale * tag_stays_;
      if (is_fresh(stop)) d.fresh_stay.row(period) += d_stays_ * sampled;
      work_ = d_stays_ * between_;
      sampling_.adjoint(d, stop, group, work_);
      if (!s_.has_antennas()) return;
      const Index area = s_.area_of(group);
      const double sign = stop.watch == kNone ? 1 : -1;
      d.missed_between.row(s_.between_row(stop.tier, stop.step, area)) += sign * d_stays_ * sampled;
      if (stop.watch != kNone)
        d.watch_share(stop.watch, area) += d_log_scale / v.watch_share(stop.watch, area);
    });
  }

 private:
  bool is_fresh(const Stop& stop) const {
    return s_.is_fished() && stop.sampling == Stop::kJustReleased;
  }

  // Visits each passage, class of catchability and place that is left. It sets between_ and
  // tag_stays_, and gives the first rows of `passage` and of `switching`, and the factors that are
  // the same at all lengths.
  template <class Visit>
  void for_rows(const State& v, Visit visit) {
    for (Index i = 0; i < count(s_.routes.passages); ++i) {
      const Stop& stop = s_.routes.passages[i];
      const Index period = s_.step_period[stop.step];
      tag_stays_ = v.tags_kept.row(period) * v.survival.row(period);
      between_.setOnes();
      if (is_fresh(stop)) between_ = v.fresh_stay.row(period);
      for (Index group = 0; group < s_.catchabilities * s_.places; ++group) {
        const Index area = s_.area_of(group);
        double scale = Sampling::handled(v, stop);
        if (s_.has_antennas())
          between_ = v.missed_between.row(s_.between_row(stop.tier, stop.step, area));
        if (stop.watch != kNone) {
          between_ = 1 - between_;
          scale *= v.watch_share(stop.watch, area);
        }
        visit(stop, group, s_.passage_row(i, group), s_.switch_row(period, group % s_.places, 0),
              scale);
      }
    }
  }

  const Survey& s_;
  Sampling sampling_;
  Row between_, tag_stays_, stays_, d_stays_, work_;
};

// farewell = sampling ∘ after. For a fish that was last seen by an antenna,
//     after = its watch's share · (seen − (1 − missed) ∘ onward),
// For one whose tag an angler returned, after = the chance that it is taken with that fate.
// For any other, after = 1 − (the share that came through release) · later.
class Farewells {
 public:
  explicit Farewells(const Survey& survey)
      : s_(survey), sampling_(s_), later_(s_.width), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    sampling_.declare(stage, v);
    stage.reads({1, s_.steps}, v.first_loss);
    stage.reads(s_.by_tier_and_group(), v.onward);
    if (s_.has_antennas() || s_.is_fished()) stage.reads(s_.by_tier_and_visit(), v.seen_between);
    if (s_.is_fished()) stage.reads(s_.by_taking(), v.taken);
    stage.writes(s_.by_farewell(), v.farewell);
  }

  void forward(State& v) {
    for_rows([&](const Stop& stop, Index group, Index row) {
      const Form f = form(v, stop, group);
      v.farewell.row(row) = sampling_.of(v, stop, group) * (f.constant + f.factor * later_);
    });
  }

  void adjoint(const State& v, State& d) {
    for_rows([&](const Stop& stop, Index group, Index row) {
      const Losses losses(v, stop.step);
      const Form f = form(v, stop, group);
      work_ = d.farewell.row(row) * (f.constant + f.factor * later_);
      sampling_.adjoint(d, stop, group, work_);
      work_ = d.farewell.row(row) * sampling_.of(v, stop, group);
      const double d_log_factor = f.factor * (work_ * later_).sum();
      if (stop.sampling >= 0) d.handling_mortality(0) -= d_log_factor / losses.handled;
      if (stop.watch != kNone) {
        const Index area = s_.area_of(group);
        d.watch_share(stop.watch, area) += d_log_factor / v.watch_share(stop.watch, area);
      } else if (stop.sampling == Stop::kJustReleased && stop.fate == kNone) {
        d.handling_mortality(0) += f.constant * work_.sum() / losses.handled;
        d.first_loss(stop.step) += f.constant * work_.sum() / (1 - losses.lost);
      }
      work_ *= f.factor;
      later_adjoint(v, d, stop, group);
    });
  }

 private:
  struct Form {
    double constant, factor;  // after = constant + factor · later_
  };

  template <class Visit>
  void for_rows(Visit visit) const {
    for (Index row = 0; row < s_.by_farewell().rows; ++row)
      visit(s_.routes.farewells[row / s_.groups], row % s_.groups, row);
  }

  Index onward_row(const Stop& stop, Index group) const {
    return s_.tier_row(stop.watch != kNone ? 1 : stop.tier, stop.step, group);
  }
  Index taken_row(const Stop& stop) const {
    const bool is_fresh = stop.sampling == Stop::kJustReleased;
    return s_.taken_row(is_fresh ? kFreshTags : kOlderTags, stop.fate, stop.step);
  }

  // Also sets later_.
  Form form(const State& v, const Stop& stop, Index group) {
    if (stop.fate != kNone) {
      later_ = v.taken.row(taken_row(stop));
      return {0, Sampling::handled(v, stop)};
    }
    later_ = v.onward.row(onward_row(stop, group));
    if (s_.is_fished()) later_ += v.seen_between.row(s_.between_row(stop.tier, stop.step, 0));
    if (s_.has_antennas()) {
      const Index own = s_.between_row(stop.tier, stop.step, s_.area_of(group));
      const double is_detected = stop.watch != kNone;
      later_ = v.seen_between.row(own) + (v.missed_between.row(own) - is_detected) * later_;
    }
    const double handled = Sampling::handled(v, stop);
    if (stop.watch != kNone) return {0, handled * v.watch_share(stop.watch, s_.area_of(group))};
    if (stop.sampling != Stop::kJustReleased) return {1, stop.removed ? 0 : -handled};
    // This fish was tagged without a length. The histories count every path as one that came
    // through its release, which is undone here.
    const Losses losses(v, stop.step);
    return {1 / (losses.handled * (1 - losses.lost)), -1};
  }

  // work_ has the derivatives in later_.
  void later_adjoint(const State& v, State& d, const Stop& stop, Index group) const {
    if (stop.fate != kNone) {
      d.taken.row(taken_row(stop)) += work_;
      return;
    }
    if (s_.is_fished()) d.seen_between.row(s_.between_row(stop.tier, stop.step, 0)) += work_;
    const Index row = onward_row(stop, group);
    if (!s_.has_antennas()) {
      d.onward.row(row) += work_;
      return;
    }
    const Index own = s_.between_row(stop.tier, stop.step, s_.area_of(group));
    const double is_detected = stop.watch != kNone;
    d.seen_between.row(own) += work_;
    d.missed_between.row(own) += work_ * v.onward.row(row);
    d.onward.row(row) += work_ * (v.missed_between.row(own) - is_detected);
  }

  const Survey& s_;
  Sampling sampling_;
  Row later_, work_;
};

}  // namespace fishmark::lsmr
