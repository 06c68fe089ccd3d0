// The parts of the anglers' data that the paths of the fish leave out.
//
// A path ends in the step after which its tag was taken. Here come the chance that it was reported,
// and, given all the reports of that interval, the slice of each and whether its tag stayed on.
// Those shares are the ones that are expected of the tags at large. A total of harvest is
// log-normal.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class AnglerLikelihood {
 public:
  explicit AnglerLikelihood(const Survey& survey)
      : s_(survey),
        f_(s_.fishery),
        fish_(kExposed * s_.steps, s_.width),
        d_fish_(kExposed, s_.width),
        expected_(Table::Zero(f_.slices(), 4)),
        d_harvest_(f_.slices()),
        work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_exposure(), v.exposure);
    stage.reads(s_.by_slice(), v.harvest_hazard, v.let_go_hazard);
    stage.reads(s_.by_step_and_group(), v.unmarked, v.tags_at_large);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads({1, s_.tiers()}, v.logit_reporting);
    stage.writes_term(v.likelihood);
    stage.notes({1, f_.slices()}, v.harvested);
  }

  void forward(State& v) {
    double total = 0;
    for (Index tier = 0; tier < s_.tiers(); ++tier)
      total += f_.returned[tier] * softplus(-v.logit_reporting(tier));
    for (Index step = 0; step < s_.steps; ++step) {
      count_fish(v, step);
      const Index first = first_slice(step), size = slices(step);
      for (Index slice = first; slice < first + size; ++slice) {
        for (Index exposed = 0; exposed < kExposed; ++exposed) {
          work_ = fish_.row(step * kExposed + exposed) *
                  v.exposure.row(f_.exposure_row(exposed, slice));
          const double kept = (work_ * v.harvest_hazard.row(slice)).sum();
          if (exposed == kAllFish) {
            v.harvested(slice) = kept;
            continue;
          }
          const double let_go = (work_ * v.let_go_hazard.row(slice)).sum();
          expected_(slice, exposed) = kept + f_.cut_share * let_go + kTiny;
          expected_(slice, kStayed + exposed) = (1 - f_.cut_share) * let_go + kTiny;
        }
      }
      for (const Index exposed : {kOlderTags, kFreshTags}) {
        const double all = both(expected_, step, exposed);
        for (Index slice = first; slice < first + size; ++slice) {
          for (const Index column : {exposed, kStayed + exposed}) {
            if (const double seen = f_.reports(slice, column); seen > 0)
              total -= seen * std::log(expected_(slice, column) / all);
          }
        }
      }
    }
    v.likelihood(s_.returns_term()) = total;
    if (f_.harvest.size() == 0) return;
    total = 0;
    for (Index i = 0; i < f_.harvest.size(); ++i) total += std::pow(score(v, i), 2) / 2;
    v.likelihood(s_.returns_term() + 1) = total;
  }

  void adjoint(const State& v, State& d) {
    const double scale = d.likelihood(s_.returns_term());
    for (Index tier = 0; tier < s_.tiers(); ++tier)
      d.logit_reporting(tier) -= scale * f_.returned[tier] * logistic(-v.logit_reporting(tier));
    d_harvest_.setZero();
    for (Index i = 0; i < f_.harvest.size(); ++i) {
      d_harvest_ += d.likelihood(s_.returns_term() + 1) * score(v, i) / f_.harvest_sd[i] /
                    covered(v, i) * f_.harvest_cover.row(i);
    }
    for (Index step = 0; step < s_.steps; ++step) {
      d_fish_.setZero();
      for (Index exposed = 0; exposed < kExposed; ++exposed) {
        const bool is_tag = exposed != kAllFish;
        const double rate =
            is_tag ? both(f_.reports, step, exposed) / both(expected_, step, exposed) : 0;
        if (is_tag ? rate == 0 : f_.harvest.size() == 0) continue;
        for (Index slice = first_slice(step), end = slice + slices(step); slice < end; ++slice) {
          const auto slope = [&](Index column) {
            return scale * (rate - f_.reports(slice, column) / expected_(slice, column));
          };
          const double d_kept = is_tag ? slope(exposed) : d_harvest_[slice];
          const double d_let_go =
              is_tag ? f_.cut_share * d_kept + (1 - f_.cut_share) * slope(kStayed + exposed) : 0;
          const Index row = f_.exposure_row(exposed, slice);
          const auto fish = fish_.row(step * kExposed + exposed);
          work_ = d_kept * v.harvest_hazard.row(slice) + d_let_go * v.let_go_hazard.row(slice);
          d_fish_.row(exposed) += work_ * v.exposure.row(row);
          d.exposure.row(row) += work_ * fish;
          d.harvest_hazard.row(slice) += d_kept * fish * v.exposure.row(row);
          d.let_go_hazard.row(slice) += d_let_go * fish * v.exposure.row(row);
        }
      }
      count_fish_adjoint(v, d, step);
    }
  }

 private:
  static constexpr Index kStayed = 2;  // the first column of the reports of tags that stayed on
  static constexpr double kTiny = 1e-12, kHalfAFish = 0.5;

  Index first_slice(Index step) const { return f_.slice_starts[s_.step_period[step]]; }
  Index slices(Index step) const {
    return f_.slice_starts[s_.step_period[step] + 1] - first_slice(step);
  }

  // The sum over an interval of the reports of tags that left the water, and that stayed on.
  double both(const Table& table, Index step, Index exposed) const {
    const auto rows = table.middleRows(first_slice(step), slices(step));
    return rows.col(exposed).sum() + rows.col(kStayed + exposed).sum();
  }

  double covered(const State& v, Index i) const {
    return (f_.harvest_cover.row(i) * v.harvested.row(0)).sum() + kHalfAFish;
  }
  double score(const State& v, Index i) const {
    return std::log(covered(v, i) / (f_.harvest[i] + kHalfAFish)) / f_.harvest_sd[i];
  }

  // Those that swim on after a step's sampling. The few that die of handling are counted too.
  void count_fish(const State& v, Index step) {
    auto older = fish_.row(step * kExposed + kOlderTags);
    auto fresh = fish_.row(step * kExposed + kFreshTags);
    auto all = fish_.row(step * kExposed + kAllFish);
    fresh = s_.released_new.row(step) + s_.released_again.row(step);
    all = s_.released_unmarked.row(step);
    if (s_.has_stocking()) {
      fresh += s_.stocked_tagged.row(step);
      all += s_.stocked_untagged.row(step);
    }
    older.setZero();
    for (Index group = 0, row = step * s_.groups; group < s_.groups; ++group, ++row) {
      const auto escape = 1 - v.capture_probability.row(s_.capture_row(step, group));
      older += escape * v.tags_at_large.row(row);
      all += escape * v.unmarked.row(row);
    }
    all += older + fresh;
  }

  void count_fish_adjoint(const State& v, State& d, Index step) {
    const auto d_all = d_fish_.row(kAllFish);
    work_ = d_all + d_fish_.row(kOlderTags);
    for (Index group = 0, row = step * s_.groups; group < s_.groups; ++group, ++row) {
      const Index capture = s_.capture_row(step, group);
      const auto escape = 1 - v.capture_probability.row(capture);
      d.tags_at_large.row(row) += escape * work_;
      d.unmarked.row(row) += escape * d_all;
      d.capture_probability.row(capture) -=
          work_ * v.tags_at_large.row(row) + d_all * v.unmarked.row(row);
    }
  }

  const Survey& s_;
  const Fishery& f_;
  Table fish_, d_fish_;  // by step, and by who is exposed
  Table expected_;       // as `Fishery::reports`, if all were reported
  Row d_harvest_, work_;
};

}  // namespace fishmark::lsmr
