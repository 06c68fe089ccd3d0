// The expected recaptures of each cohort, the fish first tagged in one year.
//
// A cohort goes through the same recursion as all the tags at large, so the cohorts sum to them.
#pragma once

#include "fishmark/lsmr/process/population.hpp"

namespace fishmark::lsmr {

class Cohorts {
 public:
  explicit Cohorts(const Survey& survey)
      : s_(survey),
        tags_(Table::Zero(s_.steps * s_.groups * s_.cohorts, s_.width)),
        carried_(tags_),
        d_tags_(tags_),
        released_(Table::Zero(s_.steps * s_.cohorts, s_.width)),
        step_(s_),
        d_carried_(s_.width),
        living_(s_.steps) {
    for (Index cell = 0; cell < count(s_.cell_cohort); ++cell) {
      released_.row(cell_step(cell) * s_.cohorts + s_.cell_cohort[cell]) +=
          s_.cell_released.row(cell);
    }
    for (Index step = 0, living = 0; step < s_.steps; ++step) {
      living_[step] = living = std::max(living, s_.step_cohort[step] + 1);
    }
  }

  // For each cell, 1 in the fitted range.
  static Table fitted(const Survey& s) {
    Table result(count(s.cell_sample), s.window);
    for (Index cell = 0; cell < result.rows(); ++cell)
      result.row(cell) = s.fitted.row(s.cell_sample[cell]);
    return result;
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_step(), v.capture_probability);
    stage.reads(s_.by_sample(), v.sample_probability);
    stage.reads(s_.by_step_and_group(), v.unmarked_share, v.tagged_share);
    stage.reads({1, s_.steps}, v.first_loss);
    stage.reads(kScalar, v.handling_mortality);
    stage.writes({count(s_.cell_cohort), s_.window}, v.expected_by_cohort);
  }

  void forward(State& v) {
    for (Index row = 0; row < (s_.steps - 1) * s_.groups; ++row) {
      const Index step = row / s_.groups;
      const Losses losses(v, step);
      for (Index cohort = 0; cohort < living_[step]; ++cohort) {
        const Index own = row * s_.cohorts + cohort;
        const double first = cohort == s_.step_cohort[step] ? 1 - losses.lost : 0;
        carried_.row(own) =
            tags_.row(own) * (1 - v.capture_probability.row(step)) +
            losses.handled * (first * s_.released_new.row(step) * v.unmarked_share.row(row) +
                              released_.row(step * s_.cohorts + cohort) * v.tagged_share.row(row));
        step_.forward<1>(v, leg(step), row % s_.groups, {row_data(carried_, own)},
                         {row_data(tags_, own + s_.groups * s_.cohorts)});
      }
    }
    v.expected_by_cohort.setZero();
    for_cells([&](Index cell, Index sample, Index own) {
      v.expected_by_cohort.row(cell) +=
          tags_.row(own).tail(s_.window) * v.sample_probability.row(sample);
    });
  }

  void adjoint(const State& v, State& d) {
    d_tags_.setZero();
    for_cells([&](Index cell, Index sample, Index own) {
      d_tags_.row(own).tail(s_.window) +=
          d.expected_by_cohort.row(cell) * v.sample_probability.row(sample);
      d.sample_probability.row(sample) +=
          d.expected_by_cohort.row(cell) * tags_.row(own).tail(s_.window);
    });
    step_.forget();
    for (Index group = 0; group < s_.groups; ++group) {
      for (Index step = s_.steps - 2; step >= 0; --step) {
        const Index row = step * s_.groups + group;
        for (Index cohort = 0; cohort < living_[step]; ++cohort) {
          const double* d_next = row_data(d_tags_, (row + s_.groups) * s_.cohorts + cohort);
          const double* carried = row_data(carried_, row * s_.cohorts + cohort);
          step_.growth_adjoint(v, d, leg(step), group, carried, d_next);
          step_.adjoint<1>(v, d, leg(step), group, {carried}, {d_next}, {d_carried_.data()});
          release_adjoint(v, d, step, row, cohort);
        }
      }
    }
    step_.finish();
  }

 private:
  Leg leg(Index step) const { return {s_.step_period[step], true}; }
  Index cell_step(Index cell) const { return s_.sample_step[s_.cell_sample[cell]]; }

  template <class Visit>
  void for_cells(Visit visit) const {
    for (Index cell = 0; cell < count(s_.cell_cohort); ++cell) {
      for (Index group = 0; group < s_.groups; ++group) {
        visit(cell, s_.cell_sample[cell],
              (cell_step(cell) * s_.groups + group) * s_.cohorts + s_.cell_cohort[cell]);
      }
    }
  }

  void release_adjoint(const State& v, State& d, Index step, Index row, Index cohort) {
    const Losses losses(v, step);
    const Index own = row * s_.cohorts + cohort;
    d_tags_.row(own) += d_carried_ * (1 - v.capture_probability.row(step));
    d.capture_probability.row(step) -= d_carried_ * tags_.row(own);
    const auto d_again = d_carried_ * released_.row(step * s_.cohorts + cohort);
    d.tagged_share.row(row) += losses.handled * d_again;
    d.handling_mortality(0) -= (d_again * v.tagged_share.row(row)).sum();
    if (cohort != s_.step_cohort[step]) return;
    const auto d_new = d_carried_ * s_.released_new.row(step);
    const double d_through = (d_new * v.unmarked_share.row(row)).sum();
    d.unmarked_share.row(row) += losses.handled * (1 - losses.lost) * d_new;
    d.handling_mortality(0) -= (1 - losses.lost) * d_through;
    d.first_loss(step) -= losses.handled * d_through;
  }

  const Survey& s_;
  Table tags_, carried_, d_tags_;  // by step, growth group and cohort
  Table released_;                 // recaptured fish let go, by step and cohort
  Step step_;
  Row d_carried_;
  Indices living_;  // by step: the cohorts tagged so far
};

}  // namespace fishmark::lsmr
