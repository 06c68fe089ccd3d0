// The published recursion: the expected catch of unmarked fish is tagged, where it is long enough,
// whatever was really caught. It has one growth group and no losses.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

class ExpectedTags {
 public:
  explicit ExpectedTags(const Survey& survey)
      : s_(survey),
        taggable_(Row::Zero(s_.width)),
        carried_(2 * s_.steps, s_.width),
        d_carried_(2, s_.width),
        transposed_(Table::Zero(s_.bins, s_.width)),
        recruits_(s_.steps) {
    taggable_.tail(s_.width - s_.first_tagged).setOnes();
  }

  void forward(State& v) {
    recruits_ = v.log_recruits.row(0).exp() * s_.recruit_share;
    v.unmarked.row(0) = v.initial_numbers;
    for (Index step = 0; step + 1 < s_.steps; ++step) {
      const auto tagged = v.unmarked.row(step) * v.capture_probability.row(step) * taggable_;
      carried_.row(2 * step) = v.unmarked.row(step) - tagged;
      carried_.row(2 * step + 1) = v.tags_at_large.row(step) + tagged;
      times_upper<2>({row_data(carried_, 2 * step), row_data(carried_, 2 * step + 1)},
                     v.projection.data(), s_.bins, 0,
                     {row_data(v.unmarked, step + 1), row_data(v.tags_at_large, step + 1)});
      v.unmarked.row(step + 1) += recruits_[step] * v.recruit_lengths;
    }
  }

  void adjoint(const State& v, State& d) {
    transpose_upper(v.projection.data(), s_.bins, transposed_.data());
    OuterProducts d_projection(d.projection.data(), s_.bins);
    for (Index step = s_.steps - 2; step >= 0; --step) {
      d.recruit_lengths += recruits_[step] * d.unmarked.row(step + 1);
      d.log_recruits(step) +=
          recruits_[step] * (d.unmarked.row(step + 1) * v.recruit_lengths).sum();
      const ConstRows<2> d_next{row_data(d.unmarked, step + 1),
                                row_data(d.tags_at_large, step + 1)};
      for (Index i = 0; i < 2; ++i) d_projection.add(row_data(carried_, 2 * step + i), d_next[i]);
      times_lower<2>(d_next, transposed_.data(), s_.bins, 0,
                     {row_data(d_carried_, 0), row_data(d_carried_, 1)});
      const auto d_tagged = (d_carried_.row(1) - d_carried_.row(0)) * taggable_;
      d.unmarked.row(step) += d_carried_.row(0) + d_tagged * v.capture_probability.row(step);
      d.tags_at_large.row(step) += d_carried_.row(1);
      d.capture_probability.row(step) += d_tagged * v.unmarked.row(step);
    }
    d_projection.finish();
    d.initial_numbers += d.unmarked.row(0);
  }

 private:
  const Survey& s_;
  Row taggable_;
  Table carried_, d_carried_, transposed_;  // unmarked and tagged rows take turns
  Row recruits_;
};

}  // namespace fishmark::lsmr
