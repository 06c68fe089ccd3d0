// The stocked fish that are present at a step, but for those that it catches with their tags.
//
// They go through the same recursion as all the fish. This is a report: the objective does not use
// it, and it has no adjoint.
#pragma once

#include "fishmark/lsmr/process/population.hpp"

namespace fishmark::lsmr {

class Stocked {
 public:
  explicit Stocked(const Survey& survey)
      : s_(survey),
        step_(s_),
        switch_(s_),
        tagged_(s_.groups, s_.width),
        untagged_(s_.groups, s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads(s_.by_step_and_group(), v.tagged_share);
    stage.reads(s_.by_step(), v.stocking_survival);
    stage.reads(kScalar, v.handling_mortality);
    stage.notes(s_.by_step(), v.stocked_unseen);
  }

  void forward(State& v) {
    tagged_.setZero();
    untagged_.setZero();
    v.stocked_unseen.setZero();
    for (Index step = 0; step < s_.steps; ++step) {
      const Index period = s_.step_period[step];
      const auto kept = v.tags_kept.row(period);
      for (Index group = 0; group < s_.groups; ++group) {
        const Index visit = step * s_.areas + s_.area_of(group);
        auto tagged = tagged_.row(group), untagged = untagged_.row(group);
        tagged *= 1 - v.capture_probability.row(s_.capture_row(step, group));
        v.stocked_unseen.row(step) += tagged + untagged;
        const auto settled = s_.stocked_share(group) * v.stocking_survival.row(step);
        tagged += settled * s_.stocked_tagged.row(visit) +
                  (1 - v.handling_mortality(0)) * s_.stocked_again.row(visit) *
                      v.tagged_share.row(step * s_.groups + group);
        untagged += settled * s_.stocked_untagged.row(visit) + (1 - kept) * tagged;
        tagged *= kept;
      }
      switch_.forward(v, period, tagged_.data());
      switch_.forward(v, period, untagged_.data());
      for (Index group = 0; group < s_.groups; ++group) {
        double *tagged = row_data(tagged_, group), *untagged = row_data(untagged_, group);
        step_.forward<2>(v, {period}, s_.curve_of(group), {tagged, untagged}, {tagged, untagged});
      }
    }
  }

 private:
  const Survey& s_;
  Step step_;
  Switch switch_;
  Table tagged_, untagged_;  // by group
};

}  // namespace fishmark::lsmr
