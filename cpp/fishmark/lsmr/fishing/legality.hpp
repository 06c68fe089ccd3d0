// The share of the fish of each bin that may be kept in each slice, as they grow through its
// period.
//
// A fish that grows from x to y in the period is taken to be x + w · (y − x) long in the middle of
// the slice, where w is the share of the period that has passed. Growth is that of the middle
// growth group. A limit is softened by the width of the bin and by the anglers' error of measuring.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Legality {
 public:
  explicit Legality(const Survey& survey)
      : s_(survey), settled_(Table::Zero(s_.fishery.slices(), s_.width)) {
    const Fishery& f = s_.fishery;
    Row shares(s_.width);
    for (Index period = 0; period < s_.periods; ++period) {
      double passed = 0;
      for (Index slice = f.slice_starts[period]; slice < f.slice_starts[period + 1]; ++slice) {
        const double middle = (passed + f.years[slice] / 2) / s_.period_years[period];
        passed += f.years[slice];
        for (Index bin = 0; bin < s_.bins; ++bin) {
          by_final_length(slice, bin, middle, shares);
          const auto reached = shares.tail(s_.width - (s_.square.full ? 0 : bin));
          if (reached.minCoeff() == reached.maxCoeff()) {
            settled_(slice, bin) = reached[0];
          } else {
            crossings_.push_back({slice, bin, s_.growth_top(period, s_.curves / 2) + bin});
            shares *= s_.in_grid;
            shares_.insert(shares_.end(), shares.begin(), shares.end());
          }
        }
      }
    }
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.square_matrices(), v.transition);
    stage.writes(s_.by_slice(), v.legal_share);
  }

  void forward(State& v) const {
    v.legal_share = settled_;
    for_crossings([&](const Crossing& c, const auto& shares) {
      v.legal_share(c.slice, c.bin) = (v.transition.row(c.row) * shares).sum();
    });
  }

  void adjoint(const State&, State& d) const {
    for_crossings([&](const Crossing& c, const auto& shares) {
      d.transition.row(c.row) += d.legal_share(c.slice, c.bin) * shares;
    });
  }

 private:
  static constexpr double kAnglersError = 0.01;  // an SD, as a share of the length

  // A bin whose fish may cross a limit by the middle of a slice, with its row of `transition`.
  struct Crossing {
    Index slice, bin, row;
  };

  template <class Visit>
  void for_crossings(Visit visit) const {
    for (Index i = 0; i < count(crossings_); ++i)
      visit(crossings_[i], Eigen::Map<const Row>(shares_.data() + i * s_.width, s_.width));
  }

  void by_final_length(Index slice, Index bin, double passed, Row& shares) const {
    const double start = s_.midpoints[bin];
    const double blur =
        std::hypot(s_.edges[bin + 1] - s_.edges[bin], std::sqrt(12.0) * kAnglersError * start);
    const auto beyond = [&](Index limit) {
      const double offset = start - s_.fishery.limits(slice, limit);
      return (0.5 + (offset + passed * (s_.midpoints - start)) / blur).max(0.0).min(1.0);
    };
    shares = beyond(0) - beyond(1) + beyond(2);
  }

  const Survey& s_;
  Table settled_;  // the shares that growth cannot change
  std::vector<Crossing> crossings_;
  std::vector<double> shares_;  // by crossing and final length
};

}  // namespace fishmark::lsmr
