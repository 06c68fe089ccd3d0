// The fish that escaped capture at each step, given what was caught afterwards.
//
// The population recursion looks only back in time. But a fish caught later was alive before, so
// part of the uncaught number is known, and an honest interval must not count that part as
// uncertain. This is a report: the objective does not use it, and it has no adjoint.
#pragma once

#include "fishmark/lsmr/process/population.hpp"
#include "fishmark/math/negative_binomial.hpp"

namespace fishmark::lsmr {

class Hindsight {
 public:
  explicit Hindsight(const Survey& survey)
      : s_(survey),
        found_(s_.by_capture_row().rows, s_.width),
        step_(s_),
        switch_(s_),
        weights_(s_.groups, s_.width),
        work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(kScalar, v.tag_shedding);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads(s_.by_sample_and_catchability(), v.sample_probability);
    stage.reads(s_.by_sample(), v.measured_unmarked);
    stage.reads(s_.by_step_and_group(), v.unmarked, v.later_capture);
    stage.reads({2 * s_.steps * s_.groups, s_.width}, v.unseen_releases);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.notes(s_.by_visit(), v.uncaught_unmarked, v.unseen_tags);
  }

  void forward(State& v) {
    trace_catches(v);
    v.uncaught_unmarked.setZero();
    v.unseen_tags.setZero();
    add_unmarked(v);
    add_unseen_tags(v);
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

  // The released fish that were never seen again, as far as they are alive and tagged.
  void add_unseen_tags(State& v) {
    weights_.setZero();
    for (Index step = 0; step < s_.steps; ++step) {
      for (Index group = 0; group < s_.groups; ++group) {
        const Index row = step * s_.groups + group, again = row + s_.steps * s_.groups;
        auto fish = weights_.row(group);
        fish *= 1 - v.capture_probability.row(s_.capture_row(step, group));
        v.unseen_tags.row(step * s_.areas + s_.area_of(group)) +=
            fish * (1 - v.later_capture.row(row));
        for (Index bin = 0; bin < s_.bins; ++bin) {
          const double released = v.unseen_releases(row, bin) + v.unseen_releases(again, bin);
          if (released > 0) fish += released * v.length_error.row(bin);
        }
      }
      const Leg leg{s_.step_period[step], Leg::kNoSampling, true};
      switch_.forward(v, leg.period, weights_.data());
      for (Index group = 0; group < s_.groups; ++group) {
        double* fish = row_data(weights_, group);
        step_.forward<1>(v, leg, s_.curve_of(group), {fish}, {fish});
      }
    }
  }

  const Survey& s_;
  Table found_;
  Step step_;
  Switch switch_;
  Table weights_;  // by group
  Row work_;
};

}  // namespace fishmark::lsmr
