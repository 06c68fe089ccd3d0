// The likelihood of the histories: each release ends in an observed path or is never seen again.
//
// A released fish belongs to each growth group with that group's share of its bin: of the
// unmarked fish at its first release, and of the tags at large at later ones.
#pragma once

#include "fishmark/lsmr/process/population.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class HistoryLikelihood {
 public:
  explicit HistoryLikelihood(const Survey& survey) : s_(survey), relative_(s_.groups) {
    std::vector<Indices> paths_of(s_.steps * s_.bins);
    for (Index path = 0; path < s_.paths; ++path) {
      paths_of[s_.path_release_step[path] * s_.bins + s_.path_release_bin[path]].push_back(path);
    }
    std::vector<double> fish;
    for (Index place = 0; place < (s_.steps - 1) * s_.bins; ++place) {
      const Index step = place / s_.bins, bin = place % s_.bins;
      for (const bool first : {true, false}) {
        Release release{step * s_.groups, bin, first, count(path_), 0, 0, 0};
        for (Index path : paths_of[place]) {
          const double number = s_.path_fish(path, !first);
          if (number > 0) path_.push_back(path), fish.push_back(number), release.seen += number;
        }
        release.end = count(path_);
        seen_first_ += first ? release.seen : 0;
        release.unseen = (first ? s_.never_seen_new : s_.never_seen_again)(step, bin);
        if (release.seen + release.unseen > 0) releases_.push_back(release);
      }
    }
    fish_ = Row::Zero(padded(count(fish)));
    std::copy(fish.begin(), fish.end(), fish_.data());
    mixed_ = Row::Ones(fish_.size());
    shares_ = pull_ = Table::Zero(count(releases_), s_.groups);
    information_ = Table::Zero(count(releases_) * s_.groups, s_.groups);
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.paths, s_.groups}, v.path_chance);
    stage.reads(s_.by_step_and_group(), v.return_chance, v.unmarked_share, v.tagged_share);
    stage.reads(kScalar, v.tagging_loss, v.handling_mortality);
    stage.writes_term(v.likelihood);
    // The held form of the paths stands in for the adjoint in path_chance.
    stage.follows_when_held(v.path_chance, v.return_chance, v.unmarked_share, v.tagged_share,
                            v.tagging_loss, v.handling_mortality);
  }

  void forward(State& v) {
    const Losses losses(v);
    double total = 0;
    for (Index i = 0; i < count(releases_); ++i) {
      const Release& r = releases_[i];
      shares_.row(i) = by_group(shares(v, r), r);
      for (Index fate = r.begin; fate < r.end; ++fate) {
        const double* chances = &v.path_chance(path_[fate], 0);
        double mixed = kLeastChance;
        for (Index group = 0; group < s_.groups; ++group)
          mixed += shares_(i, group) * chances[group];
        mixed_[fate] = mixed;
      }
      total -= r.unseen * std::log(unseen_chance(v, losses, r));
    }
    Lanes logs = Lanes::Zero();
    for (Index i = 0; i < fish_.size(); i += kLanes) {
      logs += lanes(&fish_[i]) * log_lanes(lanes(&mixed_[i]));
    }
    v.likelihood(kRecaptureTerm) = total - logs.sum() - seen_first_ * std::log1p(-losses.lost) -
                                   fish_.sum() * std::log(losses.handled);
    information_is_current_ = false;
  }

  void adjoint(const State& v, State& d) {
    const double scale = d.likelihood(kRecaptureTerm);
    pull_.setZero();
    for (Index i = 0; i < count(releases_); ++i) {
      const Release& r = releases_[i];
      for (Index fate = r.begin; fate < r.end; ++fate) {
        const double weight = -scale * fish_[fate] / mixed_[fate];
        const double* chances = &v.path_chance(path_[fate], 0);
        double* d_chances = &d.path_chance(path_[fate], 0);
        for (Index group = 0; group < s_.groups; ++group) {
          pull_(i, group) += weight * chances[group];
          d_chances[group] += weight * shares_(i, group);
        }
      }
      by_group(shares(d, r), r) += pull_.row(i);
    }
    releases_adjoint(v, d);
  }

  // With the paths' chances held, the observed paths act only through the shares. Their pull is
  // carried on to first order, at a cost that does not depend on how many they are.
  void held_adjoint(const State& v, State& d) {
    if (!information_is_current_) gather_information(v);
    for (Index i = 0; i < count(releases_); ++i) {
      const Release& r = releases_[i];
      relative_ = by_group(shares(v, r), r) - shares_.row(i);
      for (Index group = 0; group < s_.groups; ++group) {
        shares(d, r)(r.top + group, r.bin) +=
            pull_(i, group) + (information_.row(i * s_.groups + group) * relative_).sum();
      }
    }
    releases_adjoint(v, d);
  }

 private:
  static constexpr double kLeastChance = 1e-150;

  // The fish let go at one step in one bin, for the first time or again.
  struct Release {
    Index top, bin;  // `top` is the step's first row in a table by step and group
    bool first;
    Index begin, end;  // its fates in path_, fish_ and mixed_
    double seen, unseen;
  };

  static Field& shares(State& s, const Release& r) {
    return r.first ? s.unmarked_share : s.tagged_share;
  }
  static const Field& shares(const State& s, const Release& r) {
    return r.first ? s.unmarked_share : s.tagged_share;
  }
  using Strided = Eigen::InnerStride<>;
  Eigen::Map<Row, 0, Strided> by_group(Field& table, const Release& r) const {
    return {&table(r.top, r.bin), s_.groups, Strided(s_.width)};
  }
  Eigen::Map<const Row, 0, Strided> by_group(const Field& table, const Release& r) const {
    return {&table(r.top, r.bin), s_.groups, Strided(s_.width)};
  }

  static double through(const Losses& losses, const Release& r) {
    return losses.handled * (r.first ? 1 - losses.lost : 1);
  }
  double return_chance(const State& v, const Release& r) const {
    return (by_group(shares(v, r), r) * by_group(v.return_chance, r)).sum();
  }
  double unseen_chance(const State& v, const Losses& losses, const Release& r) const {
    return std::max(1 - through(losses, r) * return_chance(v, r), kLeastChance);
  }

  // The fish never seen again, and the losses at release.
  void releases_adjoint(const State& v, State& d) const {
    const Losses losses(v);
    const double scale = d.likelihood(kRecaptureTerm);
    double d_first = 0, d_later = 0;  // in the log of the share that comes through a release
    for (const Release& r : releases_) {
      const double unseen = unseen_chance(v, losses, r), weight = scale * r.unseen / unseen;
      (r.first ? d_first : d_later) += weight * (1 - unseen) - scale * r.seen;
      by_group(shares(d, r), r) += weight * through(losses, r) * by_group(v.return_chance, r);
      by_group(d.return_chance, r) += weight * through(losses, r) * by_group(shares(v, r), r);
    }
    d.handling_mortality(0) -= (d_first + d_later) / losses.handled;
    d.tagging_loss(0) -= d_first / (1 - losses.lost);
  }

  void gather_information(const State& v) {
    information_.setZero();
    for (Index i = 0; i < count(releases_); ++i) {
      for (Index fate = releases_[i].begin; fate < releases_[i].end; ++fate) {
        relative_ = v.path_chance.row(path_[fate]) / mixed_[fate];
        for (Index group = 0; group < s_.groups; ++group) {
          information_.row(i * s_.groups + group) += fish_[fate] * relative_[group] * relative_;
        }
      }
    }
    information_is_current_ = true;
  }

  const Survey& s_;
  std::vector<Release> releases_;
  Indices path_;
  Row fish_, mixed_;  // mixed_ is a path's chance over all groups
  double seen_first_ = 0;
  // By release: the shares, and the observed paths' first and second derivatives in them.
  Table shares_, pull_, information_;
  bool information_is_current_ = false;
  Row relative_;
};

}  // namespace fishmark::lsmr
