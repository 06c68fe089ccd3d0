// The likelihood of the histories: each release ends in an observed path or is never seen again.
//
// A released fish belongs to each growth group with that group's share of its bin: of the
// unmarked fish at its first release, and of the tags at large at later ones.
#pragma once

#include "fishmark/lsmr/population.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class HistoryLikelihood {
 public:
  explicit HistoryLikelihood(const Survey& survey) : s_(survey) {
    std::vector<double> fish;
    const auto add = [&](double number, Index step, Index bin, Index path, bool first) {
      if (number > 0) fates_.push_back({cell(step, bin), path, first}), fish.push_back(number);
    };
    for (Index path = 0; path < s_.paths; ++path) {
      const Index step = s_.path_release_step[path], bin = s_.path_release_bin[path];
      add(s_.path_fish(path, 0), step, bin, path, true);
      add(s_.path_fish(path, 1), step, bin, path, false);
    }
    for (Index step = 0; step + 1 < s_.steps; ++step) {
      for (Index bin = 0; bin < s_.bins; ++bin) {
        add(s_.never_seen_new(step, bin), step, bin, kNever, true);
        add(s_.never_seen_again(step, bin), step, bin, kNever, false);
      }
    }
    fish_ = Row::Zero(padded(count(fish)));
    std::copy(fish.begin(), fish.end(), fish_.data());
    mixed_ = chance_ = weight_ = Row::Ones(fish_.size());
  }

  void forward(State& v) {
    const Losses losses(s_, v);
    for (Index i = 0; i < count(fates_); ++i) {
      const Fate& f = fates_[i];
      const auto shares = shares_of(v, f), chances = chances_of(v, f);
      double mixed = 0;
      for (Index group = 0; group < s_.groups; ++group) mixed += shares[group] * chances[group];
      mixed_[i] = mixed;
      const double seen = mixed * losses.handled * (f.first ? 1 - losses.lost : 1);
      chance_[i] = std::max(f.path == kNever ? 1 - seen : seen, kLeastChance);
    }
    Lanes total = Lanes::Zero();
    for (Index i = 0; i < fish_.size(); i += kLanes) {
      total -= lanes(&fish_[i]) * log_lanes(lanes(&chance_[i]));
    }
    v.likelihood(kRecaptureTerm) = total.sum();
  }

  void adjoint(const State& v, State& d) {
    const Losses losses(s_, v);
    weight_ = d.likelihood(kRecaptureTerm) * fish_ / chance_;
    double d_first = 0, d_later = 0;  // in the share that comes through each kind of release
    for (Index i = 0; i < count(fates_); ++i) {
      const Fate& f = fates_[i];
      const double d_seen = f.path == kNever ? weight_[i] : -weight_[i];
      (f.first ? d_first : d_later) += d_seen * mixed_[i];
      const double d_mixed = d_seen * losses.handled * (f.first ? 1 - losses.lost : 1);
      const auto shares = shares_of(v, f), chances = chances_of(v, f);
      const auto d_shares = shares_of(d, f), d_chances = chances_of(d, f);
      for (Index group = 0; group < s_.groups; ++group) {
        d_shares[group] += d_mixed * chances[group];
        d_chances[group] += d_mixed * shares[group];
      }
    }
    d.handling_mortality(0) -= d_first * (1 - losses.lost) + d_later;
    d.tagging_loss(0) -= d_first * losses.handled;
  }

 private:
  static constexpr Index kNever = -1;
  static constexpr double kLeastChance = 1e-290;

  struct Fate {
    Index cell;  // of the release, in a table by step and group
    Index path;
    bool first;
  };
  template <class Number>
  struct ByGroup {
    Number* data;
    Index stride;
    Number& operator[](Index group) const { return data[group * stride]; }
  };
  template <class S>
  using Column = ByGroup<std::conditional_t<std::is_const_v<S>, const double, double>>;

  Index cell(Index step, Index bin) const { return step * s_.groups * s_.width + bin; }

  template <class S>
  Column<S> shares_of(S& state, const Fate& f) const {
    return {(f.first ? state.unmarked_share : state.tagged_share).data() + f.cell, s_.width};
  }
  template <class S>
  Column<S> chances_of(S& state, const Fate& f) const {
    if (f.path == kNever) return {state.return_chance.data() + f.cell, s_.width};
    return {state.path_chance.data() + f.path, s_.paths};
  }

  const Survey& s_;
  std::vector<Fate> fates_;
  Row fish_, mixed_, chance_, weight_;
};

}  // namespace fishmark::lsmr
