// Each kind's share of the fish that are caught in a bin and an area, unmarked and tagged.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class CatchShares {
 public:
  explicit CatchShares(const Survey& survey)
      : s_(survey),
        weights_(Table::Ones(s_.catchabilities, s_.width)),
        fish_(s_.kinds, s_.width),
        total_(s_.width),
        d_mean_(s_.width),
        d_catch_(s_.width) {}

  // The groups that are away keep a share of zero.
  void forward(State& v, Index step) {
    for (Index area = 0; area < s_.areas; ++area) {
      for (const bool tagged : {false, true}) {
        Field& shares = tagged ? v.tagged_share : v.unmarked_share;
        if (s_.kinds == 1) {
          shares.row(row(step, 0, area)).setOnes();
          continue;
        }
        weigh(v, step, area, tagged);
        for (Index kind = 0; kind < s_.kinds; ++kind)
          shares.row(row(step, kind, area)) = fish_.row(kind) * weight(kind) * total_;
      }
    }
  }

  void adjoint(const State& v, State& d, Index step) {
    for (Index area = 0; s_.kinds > 1 && area < s_.areas; ++area) {
      for (const bool tagged : {true, false}) {
        const Field& shares = tagged ? v.tagged_share : v.unmarked_share;
        const Field& d_shares = tagged ? d.tagged_share : d.unmarked_share;
        weigh(v, step, area, tagged);
        d_mean_.setZero();
        for (Index kind = 0; kind < s_.kinds; ++kind)
          d_mean_ += d_shares.row(row(step, kind, area)) * shares.row(row(step, kind, area));
        for (Index kind = 0; kind < s_.kinds; ++kind) {
          const Index own = row(step, kind, area);
          d_catch_ = (d_shares.row(own) - d_mean_) * total_;
          (tagged ? d.tags_at_large : d.unmarked).row(own) += d_catch_ * weight(kind);
          if (tagged) d.unmarked_share.row(own) += kTrace * d_catch_ * weight(kind);
          if (s_.catchabilities > 1)
            d.capture_probability.row(s_.capture_row(step, own)) += d_catch_ * fish_.row(kind);
        }
      }
    }
  }

 private:
  // A trace of fish keeps the shares defined in an empty bin, and a trace of capture does so below
  // the fitted range.
  static constexpr double kTrace = 1e-3, kLeastCapture = 1e-6;

  Index row(Index step, Index kind, Index area) const {
    return step * s_.groups + s_.caught_as(kind, area);
  }
  Table::ConstRowXpr weight(Index kind) const { return weights_.row(kind % s_.catchabilities); }

  // Sets the fish of each kind and their weights, and total_ ← 1 / (the weighted fish).
  void weigh(const State& v, Index step, Index area, bool tagged) {
    for (Index i = 0; s_.catchabilities > 1 && i < s_.catchabilities; ++i) {
      weights_.row(i) =
          v.capture_probability.row(s_.capture_row(step, s_.caught_as(i, area))) + kLeastCapture;
    }
    total_.setZero();
    for (Index kind = 0; kind < s_.kinds; ++kind) {
      const Index own = row(step, kind, area);
      if (tagged) {
        fish_.row(kind) = v.tags_at_large.row(own) + kTrace * v.unmarked_share.row(own);
      } else {
        fish_.row(kind) = v.unmarked.row(own) + kTrace * s_.kind_share(kind);
      }
      total_ += fish_.row(kind) * weight(kind);
    }
    total_ = total_.inverse();
  }

  const Survey& s_;
  Table weights_;  // by class of catchability
  Table fish_;
  Row total_, d_mean_, d_catch_;
};

}  // namespace fishmark::lsmr
