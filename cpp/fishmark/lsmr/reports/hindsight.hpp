// The fish that escaped capture at each step, given what was caught afterwards.
//
// The population recursion looks only back in time. But a fish caught later was alive before, so
// part of the uncaught number is known, and an honest interval must not count that part as
// uncertain. This is a report: the objective does not use it, and it has no adjoint.
#pragma once

#include "fishmark/lsmr/likelihood/stops.hpp"
#include "fishmark/math/negative_binomial.hpp"

namespace fishmark::lsmr {

class Hindsight {
 public:
  explicit Hindsight(const Survey& survey)
      : s_(survey),
        found_(s_.by_capture_row().rows, s_.width),
        sampling_(s_),
        step_(s_),
        switch_(s_),
        weights_(s_.groups, s_.width),
        work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    stage.reads(s_.square_matrices(), v.transition);
    if (s_.is_fished()) stage.reads(s_.by_period(), v.fresh_stay);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads(s_.by_sample_and_catchability(), v.sample_probability);
    stage.reads(s_.by_sample(), v.measured_unmarked);
    stage.reads(s_.by_step_and_group(), v.unmarked);
    stage.reads(s_.by_tier_and_group(), v.later_capture);
    stage.reads(s_.by_last_release(), v.unseen_releases);
    stage.reads(s_.by_passage(), v.passage_fish);
    stage.reads(s_.by_farewell(), v.farewell, v.farewell_fish);
    sampling_.declare(stage, v);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.notes(s_.by_visit(), v.uncaught_unmarked, v.unseen_tags, v.path_escapes);
    stage.notes(s_.by_tier_and_group(), v.unseen_farewells);
  }

  void forward(State& v) {
    trace_catches(v);
    v.uncaught_unmarked.setZero();
    v.unseen_tags.setZero();
    add_unmarked(v);
    count_escapes(v);
    weigh_farewells(v);
    for (Index tier = 0; tier < s_.tiers(); ++tier) add_unseen_tags(v, tier);
  }

 private:
  // found_ ← the observed unmarked catch for each fish present, traced back to its true length.
  void trace_catches(const State& v) {
    found_.setZero();
    for (Index sample = 0; sample < s_.samples; ++sample) {
      auto ratio = work_.tail(s_.window);
      ratio.setZero();
      for (Index bin = 0; bin < s_.window; ++bin) {
        const double expected = v.measured_unmarked(sample, bin) + NegativeBinomial::kFloor;
        ratio += s_.unmarked_catch(sample, bin) / expected *
                 v.measured_bin.row(measured_row(s_, sample, bin));
      }
      for (Index own = 0; own < s_.catchabilities; ++own) {
        const Index group = s_.caught_as(own, s_.sample_area[sample]);
        found_.row(s_.capture_row(s_.sample_step[sample], group)).tail(s_.window) +=
            ratio * v.sample_probability.row(sample * s_.catchabilities + own);
      }
    }
  }

  // Each expected fish is weighted by 1, less its chance of a later catch, plus its share of the
  // later catches that were seen.
  void add_unmarked(State& v) {
    step_.forget();
    weights_.setZero();  // less the 1
    for (Index step = s_.steps - 1; step >= 0; --step) {
      for (Index group = 0; group < s_.groups; ++group) {
        const Index capture = s_.capture_row(step, group);
        const auto caught = v.capture_probability.row(capture);
        v.uncaught_unmarked.row(step * s_.areas + s_.area_of(group)) +=
            v.unmarked.row(step * s_.groups + group) * (1 - caught) * (1 + weights_.row(group));
        if (step == 0) continue;
        work_ = found_.row(capture) - caught + (1 - caught) * weights_.row(group);
        step_.back<1>(v, {s_.step_period[step - 1]}, s_.curve_of(group), {work_.data()},
                      {row_data(weights_, group)});
      }
      if (step > 0) switch_.back(v, s_.step_period[step - 1], weights_.data());
    }
  }

  void count_escapes(State& v) const {
    v.path_escapes.setZero();
    const auto add = [&](const std::vector<Stop>& stops, const Field& fish, Index rows_of_group) {
      for (Index row = 0; row < fish.rows(); ++row) {
        const Stop& stop = stops[row / (fish.rows() / count(stops))];
        if (stop.sampling != Stop::kEscaped) continue;
        v.path_escapes.row(stop.step * s_.areas + s_.area_of(row / rows_of_group)) += fish.row(row);
      }
    };
    add(s_.routes.passages, v.passage_fish, s_.places);
    add(s_.routes.farewells, v.farewell_fish, 1);
  }

  // The fish of each farewell that swim on, over their chance of never being seen again.
  void weigh_farewells(State& v) {
    v.unseen_farewells.setZero();
    for (Index row = 0; row < v.farewell.rows(); ++row) {
      const Stop& stop = s_.routes.farewells[row / s_.groups];
      const Index group = row % s_.groups, area = s_.area_of(group);
      const bool is_detected = stop.watch != kNone;
      if (stop.removed) continue;
      work_ = v.farewell_fish.row(row) / v.farewell.row(row).max(1e-290) *
              sampling_.of(v, stop, group) * Sampling::handled(v, stop);
      if (s_.has_antennas()) {
        const auto missed = v.missed_between.row(s_.between_row(stop.tier, stop.step, area));
        work_ *= (missed - double(is_detected)).abs();
        if (is_detected) work_ *= v.watch_share(stop.watch, area);
      }
      v.unseen_farewells.row(s_.tier_row(is_detected ? 1 : stop.tier, stop.step, group)) += work_;
    }
  }

  // The fish that were never seen again, as far as they are alive and tagged.
  void add_unseen_tags(State& v, Index tier) {
    weights_.setZero();
    for (Index step = 0; step < s_.steps; ++step) {
      for (Index group = 0; group < s_.groups; ++group) {
        const Index row = s_.tier_row(tier, step, group), area = s_.area_of(group);
        auto fish = weights_.row(group);
        fish *= 1 - v.capture_probability.row(s_.capture_row(step, group));
        v.unseen_tags.row(step * s_.areas + area) += fish * (1 - v.later_capture.row(row));
        work_.setZero();
        for (Index last = 0; last < s_.last_releases(); ++last) {
          if (last / Survey::kLastReleases == tier)
            work_ += v.unseen_releases.row((last * s_.steps + step) * s_.groups + group);
        }
        if (s_.is_fished()) work_ *= v.fresh_stay.row(s_.step_period[step]);
        for (Index bin = 0; bin < s_.bins; ++bin) {
          if (work_[bin] > 0) fish += work_[bin] * v.length_error.row(bin);
        }
        if (s_.has_antennas()) fish *= v.missed_between.row(s_.between_row(tier, step, area));
        fish += v.unseen_farewells.row(row);
      }
      const Leg leg{s_.step_period[step], true};
      switch_.forward(v, leg.period, weights_.data());
      for (Index group = 0; group < s_.groups; ++group) {
        double* fish = row_data(weights_, group);
        step_.forward<1>(v, leg, s_.curve_of(group), {fish}, {fish});
      }
    }
  }

  const Survey& s_;
  Table found_;
  Sampling sampling_;
  Step step_;
  Switch switch_;
  Table weights_;  // by group
  Row work_;
};

}  // namespace fishmark::lsmr
