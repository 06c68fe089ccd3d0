// Marked and unmarked fish by year and age.
#pragma once

#include "fishmark/asmr/state.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::asmr {

// The fish of one row that can grow a year older, and where they then are in the next.
template <class Array>
auto younger(const Survey& s, Array& table, Index row) {
  return table.row(row).head(s.size - 1);
}
template <class Array>
auto older(const Survey& s, Array& table, Index row) {
  return table.row(row).segment(1, s.size - 1);
}

// K[a+1, t+1] = S[a, t] (K[a, t] + m[a, t])
class Marked {
 public:
  explicit Marked(const Survey& survey) : s_(survey) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_year(), v.survival);
    stage.writes(s_.by_year(), v.tags_at_large);
  }

  void forward(State& v) const {
    for (Index t = 0; t + 1 < s_.years; ++t) {
      older(s_, v.tags_at_large, t + 1) =
          younger(s_, v.survival, t) *
          (younger(s_, v.tags_at_large, t) + younger(s_, s_.marked, t));
    }
  }

  void adjoint(const State& v, State& d) const {
    for (Index t = s_.years - 2; t >= 0; --t) {
      const auto d_next = older(s_, d.tags_at_large, t + 1);
      younger(s_, d.survival, t) +=
          d_next * (younger(s_, v.tags_at_large, t) + younger(s_, s_.marked, t));
      younger(s_, d.tags_at_large, t) += d_next * younger(s_, v.survival, t);
    }
  }

 private:
  const Survey& s_;
};

// U[a, t] = U[a+1, t+1] / S[a, t] + m[a, t], backward from the last year.
//
// The forward form obeys the same recursion. Its numbers are the least that can supply all the
// marks, found backward, plus spare fish carried forward from each cohort's entry. No value of the
// parameters can then make a number negative.
class Unmarked {
 public:
  explicit Unmarked(const Survey& survey)
      : s_(survey), needed_(s_.marked), spare_(Table::Zero(s_.years, s_.width)), d_work_(spare_) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_year(), v.survival);
    stage.reads({1, s_.size}, v.survivorship);
    stage.reads({1, s_.cohorts}, v.level);
    stage.reads({s_.blocks, s_.width}, v.vulnerability);
    stage.reads(kScalar, v.logit_terminal_probability);
    stage.writes(s_.by_year(), v.unmarked);
  }

  void forward(State& v) {
    const Index last = s_.years - 1;
    if (s_.terminal_probability()) {
      needed_.row(last).head(s_.size) =
          (s_.marked.row(last) / v.vulnerability.row(s_.year_block[last])).head(s_.size) /
          logistic(v.logit_terminal_probability(0));
    } else {
      for (Index cohort = 0; cohort < s_.cohorts; ++cohort) {
        at_level(s_.forward ? spare_ : needed_, cohort) = v.level(cohort) * tie(v, cohort);
      }
    }
    for (Index t = last - 1; t >= 0; --t) {
      younger(s_, needed_, t) =
          older(s_, needed_, t + 1) / younger(s_, v.survival, t) + younger(s_, s_.marked, t);
    }
    for (Index t = 0; s_.forward && t < last; ++t)
      older(s_, spare_, t + 1) = younger(s_, spare_, t) * younger(s_, v.survival, t);
    v.unmarked = needed_ + spare_;
  }

  void adjoint(const State& v, State& d) {
    const Index last = s_.years - 1;
    d_work_ = d.unmarked;
    for (Index t = 0; t < last; ++t) {
      const auto d_back = younger(s_, d_work_, t) / younger(s_, v.survival, t);
      older(s_, d_work_, t + 1) += d_back;
      younger(s_, d.survival, t) -= d_back * (younger(s_, needed_, t) - younger(s_, s_.marked, t));
    }
    if (s_.terminal_probability()) {
      const auto d_log = (d_work_.row(last) * needed_.row(last)).head(s_.size);
      const Index block = s_.year_block[last];
      d.vulnerability.row(block).head(s_.size) -= d_log / v.vulnerability.row(block).head(s_.size);
      d.logit_terminal_probability(0) -= d_log.sum() * logistic(-v.logit_terminal_probability(0));
      return;
    }
    if (s_.forward) d_work_ = d.unmarked;
    for (Index t = last - 1; s_.forward && t >= 0; --t) {
      younger(s_, d.survival, t) += older(s_, d_work_, t + 1) * younger(s_, spare_, t);
      younger(s_, d_work_, t) += older(s_, d_work_, t + 1) * younger(s_, v.survival, t);
    }
    for (Index cohort = 0; cohort < s_.cohorts; ++cohort) {
      const double d_level = at_level(d_work_, cohort) * tie(v, cohort);
      const Index age = s_.level_age(cohort), reference = s_.reference_age[cohort];
      d.level(cohort) += d_level;
      if (age == reference) continue;
      d.survivorship(age) += d_level * v.level(cohort) / v.survivorship(age);
      d.survivorship(reference) -= d_level * v.level(cohort) / v.survivorship(reference);
    }
  }

 private:
  double& at_level(Table& table, Index cohort) const {
    const Index year = s_.forward ? std::max<Index>(cohort - s_.size + 1, 0) : s_.years - 1;
    return table(year, s_.level_age(cohort));
  }
  double tie(const State& v, Index cohort) const {
    return v.survivorship(s_.level_age(cohort)) / v.survivorship(s_.reference_age[cohort]);
  }

  const Survey& s_;
  Table needed_, spare_, d_work_;
};

}  // namespace fishmark::asmr
