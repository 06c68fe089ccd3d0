// Which fish have become adults since the last census.
//
// Fish that were below the adult length at a census, or arrived below it or as recruits since, are
// followed as a share of each bin. This is a report: the objective does not use it, and it has no
// adjoint.
#pragma once

#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

class NewAdults {
 public:
  explicit NewAdults(const Survey& survey)
      : s_(survey),
        step_(s_),
        switch_(s_),
        small_(Row::Zero(s_.width)),
        share_(s_.groups, s_.width),
        old_(share_),
        carried_(share_),
        young_(s_.width),
        all_(s_.width),
        moved_(2, s_.width) {
    small_.head(s_.first_adult).setOnes();
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_period(), v.immigrants_per_fish);
    stage.reads(s_.by_step_and_group(), v.unmarked, v.tags_at_large, v.carried);
    // Of the fish in a bin, the share that were no adults at the census before.
    stage.notes(s_.by_step(), v.young_share);
  }

  void forward(State& v) {
    for (Index step = 0; step + 1 < s_.steps; ++step) {
      if (step == 0 || s_.step_census[step]) share_ = small_.replicate(s_.groups, 1);
      const Index period = s_.step_period[step];
      auto result = v.young_share.row(step + 1);
      result.setZero();
      all_.setConstant(kTiny);
      carried_ = v.carried.middleRows(step * s_.groups, s_.groups);
      old_ = (1 - share_) * carried_;
      switch_.forward(v, period, carried_.data());
      switch_.forward(v, period, old_.data());
      for (Index group = 0; group < s_.groups; ++group) {
        const Index next = (step + 1) * s_.groups + group;
        step_.forward<2>(v, {period}, s_.curve_of(group),
                         {row_data(old_, group), row_data(carried_, group)},
                         {row_data(moved_, 0), row_data(moved_, 1)});
        const auto adult_immigrants = (1 - small_) * v.immigrants_per_fish.row(period);
        const auto present = v.unmarked.row(next) + v.tags_at_large.row(next);
        young_ = (present - moved_.row(0) - adult_immigrants * moved_.row(1)).max(0.0);
        share_.row(group) = young_ / (present + kTiny);
        result += young_;
        all_ += present;
      }
      result /= all_;
    }
  }

 private:
  static constexpr double kTiny = 1e-100;

  const Survey& s_;
  Step step_;
  Switch switch_;
  Row small_;                    // 1 below the adult length
  Table share_, old_, carried_;  // by group
  Row young_, all_;
  Table moved_;
};

}  // namespace fishmark::lsmr
