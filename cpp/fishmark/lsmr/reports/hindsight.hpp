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
      : s_(survey), found_(s_.steps, s_.width), step_(s_), weight_(s_.width), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(kScalar, v.tagging_loss, v.handling_mortality, v.tag_shedding);
    stage.reads(s_.by_step(), v.capture_probability);
    stage.reads(s_.by_sample(), v.sample_probability, v.measured_unmarked);
    stage.reads(s_.by_step_and_group(), v.unmarked, v.unmarked_share, v.tagged_share,
                v.return_chance, v.later_capture);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.notes(s_.by_step(), v.uncaught_unmarked, v.unseen_tags);
  }

  void forward(State& v) {
    trace_catches(v);
    v.uncaught_unmarked.setZero();
    v.unseen_tags.setZero();
    for (Index group = 0; group < s_.groups; ++group) {
      add_unmarked(v, group);
      add_unseen_tags(v, group);
    }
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
      found_.row(s_.sample_step[sample]).tail(s_.window) +=
          ratio * v.sample_probability.row(sample);
    }
  }

  // Each expected fish is weighted by 1, less its chance of a later catch, plus its share of the
  // later catches that were seen.
  void add_unmarked(State& v, Index group) {
    step_.forget();
    weight_.setZero();  // less the 1
    for (Index step = s_.steps - 1; step >= 0; --step) {
      const auto caught = v.capture_probability.row(step);
      v.uncaught_unmarked.row(step) +=
          v.unmarked.row(step * s_.groups + group) * (1 - caught) * (1 + weight_);
      if (step == 0) break;
      work_ = found_.row(step) - caught + (1 - caught) * weight_;
      step_.back<1>(v, {s_.step_period[step - 1]}, group, {work_.data()}, {weight_.data()});
    }
  }

  // The released fish that were never seen again, as far as they are alive and tagged.
  void add_unseen_tags(State& v, Index group) {
    const Losses losses(v);
    const double first = losses.handled * (1 - losses.lost);
    weight_.setZero();
    for (Index step = 0; step < s_.steps; ++step) {
      const Index row = step * s_.groups + group;
      work_ = weight_ * (1 - v.capture_probability.row(step));
      v.unseen_tags.row(step) += work_ * (1 - v.later_capture.row(row));
      for (Index bin = 0; bin < s_.bins; ++bin) {
        const double fish =
            survivors(v, s_.never_seen_new, v.unmarked_share, first, step, group, bin) +
            survivors(v, s_.never_seen_again, v.tagged_share, losses.handled, step, group, bin);
        if (fish > 0) work_ += fish * v.length_error.row(bin);
      }
      const Leg leg{s_.step_period[step], Leg::kNoSampling, true};
      step_.forward<1>(v, leg, group, {work_.data()}, {weight_.data()});
    }
  }

  // A group's part of the fish that came through release, over their chance of not being seen.
  double survivors(const State& v, const Table& fish, const Field& shares, double through,
                   Index step, Index group, Index bin) const {
    if (fish(step, bin) == 0) return 0;
    double seen = 0;
    for (Index row = step * s_.groups; row < (step + 1) * s_.groups; ++row) {
      seen += through * shares(row, bin) * v.return_chance(row, bin);
    }
    return fish(step, bin) * through * shares(step * s_.groups + group, bin) / (1 - seen);
  }

  const Survey& s_;
  Table found_;
  Step step_;
  Row weight_, work_;
};

}  // namespace fishmark::lsmr
