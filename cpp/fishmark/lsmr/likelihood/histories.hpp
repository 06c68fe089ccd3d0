// The likelihood of the histories. A fish is of one kind for life, so its chain has the chance
//     Σ_kinds share · Π path chances · Π chances of its patterns of passes · never seen again,
// where `share` is that kind's part of the catch, or of the stocked fish, in which the chain
// begins.
#pragma once

#include "fishmark/lsmr/process/population.hpp"

namespace fishmark::lsmr {

class HistoryLikelihood {
 public:
  explicit HistoryLikelihood(const Survey& survey)
      : s_(survey),
        c_(s_.chains),
        stride_(s_.places * s_.width),
        paths_(c_.size(), s_.kinds),
        fish_(c_.size(), s_.kinds),
        unseen_(s_.kinds),
        seen_stocked_(Table::Zero(s_.has_stocking() ? s_.steps : 0, s_.width)) {
    for (Index i = 0; i < c_.size(); ++i) {
      const Index paths = c_.path_starts[i + 1] - c_.path_starts[i];
      if (paths == 0) continue;
      const bool is_stocked = c_.origin[i] == Chains::kStocked;
      seen_ += c_.fish[i] * double(paths - is_stocked);
      seen_first_ += c_.origin[i] == Chains::kNewlyTagged ? c_.fish[i] : 0;
      if (is_stocked) seen_stocked_(c_.begin[i].step, c_.begin[i].bin) += c_.fish[i];
    }
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.routes.size(), s_.kinds}, v.path_chance);
    stage.reads(s_.by_pattern(), v.pattern_chance);
    stage.reads(s_.by_step_and_group(), v.unmarked_share, v.tagged_share);
    stage.reads(s_.by_tier_and_group(), v.return_chance);
    stage.reads(kScalar, v.tagging_loss, v.handling_mortality);
    stage.writes_term(v.likelihood);
    stage.notes(s_.by_last_release(), v.unseen_releases);
    // The held form of the paths stands in for the adjoint in path_chance.
    stage.follows_when_held(v.path_chance, v.pattern_chance, v.return_chance, v.unmarked_share,
                            v.tagged_share, v.tagging_loss, v.handling_mortality);
    if (!s_.has_stocking()) return;
    stage.reads(s_.by_step(), v.stocking_survival);
    stage.follows_when_held(v.stocking_survival);
  }

  void forward(State& v) {
    const Losses losses(v);
    double total = -multiply_paths(v), lost = 0;
    weigh_chains(v, [&](Index i, double chance) {
      // Many small terms are added to a large total, so what rounding loses is carried along.
      const double term = -c_.fish[i] * std::log(chance) - lost, sum = total + term;
      lost = (sum - total) - term, total = sum;
    });
    if (s_.has_stocking())
      total -= (seen_stocked_ * (v.stocking_survival + kLeastChance).log()).sum();
    v.likelihood(kRecaptureTerm) =
        total - seen_first_ * std::log1p(-losses.lost) - seen_ * std::log(losses.handled);
  }

  void held_forward(State& v) {
    weigh_chains(v, [](Index, double) {});
  }

  void adjoint(const State& v, State& d) {
    held_adjoint(v, d);
    const double scale = d.likelihood(kRecaptureTerm);
    for (Index i = 0; i < c_.size(); ++i) {
      for (Index j = c_.path_starts[i]; j < c_.path_starts[i + 1]; ++j) {
        d.path_chance.row(c_.paths[j]) -=
            scale * fish_.row(i) / (v.path_chance.row(c_.paths[j]) + kLeastChance);
      }
    }
  }

  void held_adjoint(const State& v, State& d) const {
    const double scale = d.likelihood(kRecaptureTerm);
    for (Index i = 0; i < c_.size(); ++i) {
      const double* fish = &fish_(i, 0);
      if (c_.origin[i] != Chains::kStocked) {
        const double* shares = &first_shares(v, i)(cell(c_.begin[i]));
        double* d_shares = &first_shares(d, i)(cell(c_.begin[i]));
        for (Index kind = 0; kind < s_.kinds; ++kind)
          d_shares[kind * stride_] -= scale * fish[kind] / (shares[kind * stride_] + kLeastChance);
      }
      for_patterns(i, [&](Index kind, Index entry) {
        d.pattern_chance(entry) -= scale * fish[kind] / (v.pattern_chance(entry) + kLeastPattern);
      });
    }
    // These are in the log of the share that comes through each kind of release.
    double d_first = -scale * seen_first_, d_later = -scale * (seen_ - seen_first_);
    const Index rows = s_.steps * s_.groups;
    for (Index last = 0; last < s_.last_releases(); ++last) {
      const auto releases = v.unseen_releases.middleRows(last * rows, rows);
      const Index top = s_.tier_row(last == Survey::kDetectedBefore, 0, 0);
      d.return_chance.middleRows(top, rows) += scale * releases;
      if (last == Survey::kStocked) continue;
      (last == Survey::kFirst ? d_first : d_later) +=
          scale * (releases * v.return_chance.middleRows(top, rows)).sum();
    }
    if (s_.has_stocking()) stocking_adjoint(v, d, scale);
    const Losses losses(v);
    d.handling_mortality(0) -= (d_first + d_later) / losses.handled;
    d.tagging_loss(0) -= d_first / (1 - losses.lost);
  }

 private:
  static constexpr double kLeastChance = 1e-150, kLeastPattern = 1e-30, kSmall = 1e-50;

  // The place of a release's first kind in a table by step and group. Other kinds are a stride on.
  Index cell(const Chains::Release& r) const {
    return (r.step * s_.groups + s_.caught_as(0, r.area)) * s_.width + r.bin;
  }

  template <class AnyState>
  auto first_shares(AnyState& v, Index i) const -> decltype((v.tagged_share)) {
    return c_.origin[i] == Chains::kNewlyTagged ? v.unmarked_share : v.tagged_share;
  }

  Index last_release(Index i) const {
    if (c_.has_path(i) || c_.origin[i] == Chains::kRecaptured)
      return c_.end_tier[i] ? Survey::kDetectedBefore : Survey::kLater;
    return c_.origin[i] == Chains::kStocked ? Survey::kStocked : Survey::kFirst;
  }

  // The share of a chain's fish that come through its last release.
  double through(const State& v, Index i, Index last) const {
    if (!c_.let_go[i]) return 0;
    if (last == Survey::kStocked) return v.stocking_survival(c_.end[i].step, c_.end[i].bin);
    const Losses losses(v);
    return losses.handled * (last == Survey::kFirst ? 1 - losses.lost : 1);
  }

  void stocking_adjoint(const State& v, State& d, double scale) const {
    d.stocking_survival -= scale * seen_stocked_ / (v.stocking_survival + kLeastChance);
    for (Index row = 0, rows = s_.steps * s_.groups; row < rows; ++row) {
      d.stocking_survival.row(row / s_.groups) +=
          scale * v.unseen_releases.row(Survey::kStocked * rows + row) * v.return_chance.row(row) /
          (v.stocking_survival.row(row / s_.groups) + kLeastChance);
    }
  }

  // Visits each kind with the place in `pattern_chance` of each of a chain's patterns.
  template <class Visit>
  void for_patterns(Index i, Visit visit) const {
    for (Index j = c_.pattern_starts[i]; j < c_.pattern_starts[i + 1]; ++j) {
      const Index top = c_.patterns[j] * s_.catchabilities;
      for (Index kind = 0; kind < s_.kinds; ++kind) {
        visit(kind,
              (top + kind % s_.catchabilities) * s_.window + c_.pattern_bins[j] - s_.window_start);
      }
    }
  }

  // Sets paths_, each row to a scale of its own. Returns the log-likelihood of those scales.
  double multiply_paths(const State& v) {
    double total = 0;
    paths_.setOnes();
    for (Index i = 0; i < c_.size(); ++i) {
      for (Index j = c_.path_starts[i]; j < c_.path_starts[i + 1]; ++j) {
        paths_.row(i) *= v.path_chance.row(c_.paths[j]) + kLeastChance;
        const double largest = paths_.row(i).maxCoeff();
        if (largest > kSmall) continue;
        paths_.row(i) /= largest;
        total += c_.fish[i] * std::log(largest);
      }
    }
    return total;
  }

  // Shares the fish of each chain among the kinds, and tells `add` the chain's chance.
  template <class Add>
  void weigh_chains(State& v, Add add) {
    const Index size = s_.steps * s_.groups * s_.width;
    v.unseen_releases.setZero();
    for (Index i = 0; i < c_.size(); ++i) {
      const double *shares = &first_shares(v, i)(cell(c_.begin[i])), *paths = &paths_(i, 0);
      double *fish = &fish_(i, 0), chance = kLeastChance;
      const bool is_stocked = c_.origin[i] == Chains::kStocked;
      for (Index kind = 0; kind < s_.kinds; ++kind) {
        fish[kind] = (is_stocked ? s_.kind_share(kind) : shares[kind * stride_] + kLeastChance) *
                     paths[kind];
      }
      for_patterns(i, [&](Index kind, Index entry) {
        fish[kind] *= v.pattern_chance(entry) + kLeastPattern;
      });
      const Index last = last_release(i), end = cell(c_.end[i]);
      const double released = through(v, i, last);
      const double* returns = &v.return_chance((last == Survey::kDetectedBefore) * size + end);
      for (Index kind = 0; kind < s_.kinds; ++kind) {
        unseen_[kind] = std::max(1 - released * returns[kind * stride_], kLeastChance);
        chance += fish[kind] * unseen_[kind];
      }
      double* releases = &v.unseen_releases(last * size + end);
      const double each = c_.fish[i] / chance;
      for (Index kind = 0; kind < s_.kinds; ++kind) {
        releases[kind * stride_] += each * fish[kind] * released;
        fish[kind] *= each * unseen_[kind];
      }
      add(i, chance);
    }
  }

  const Survey& s_;
  const Chains& c_;
  const Index stride_;
  Table paths_;  // by chain and kind: the product of its paths' chances
  Table fish_;   // by chain and kind, given all that was seen
  Row unseen_;
  // The releases that begin a path: those after a capture, the first ones of them, and by step and
  // bin those from a hatchery.
  double seen_ = 0, seen_first_ = 0;
  Table seen_stocked_;
};

}  // namespace fishmark::lsmr
