// The likelihood of the histories. A fish is of one kind for life, so its chain has the chance
//     Σ_kinds share · Π path chances · Π chances of its patterns of passes · never seen again,
// where `share` is that kind's part of the catch, or of the stocked fish, in which the chain
// begins.
#pragma once

#include <array>
#include <map>

#include "fishmark/lsmr/process/population.hpp"
#include "fishmark/math/mixtures.hpp"

namespace fishmark::lsmr {

class HistoryLikelihood {
 public:
  explicit HistoryLikelihood(const Survey& survey)
      : s_(survey),
        c_(s_.chains),
        stride_(s_.places * s_.width),
        seen_first_(Row::Zero(s_.steps)),
        seen_stocked_(Table::Zero(s_.has_stocking() ? s_.steps : 0, s_.width)),
        chains_(list_factors()) {
    for (Index i = 0; i < c_.size(); ++i) {
      const Index paths = c_.path_starts[i + 1] - c_.path_starts[i];
      if (paths == 0) continue;
      const bool is_stocked = c_.origin[i] == Chains::kStocked;
      seen_ += c_.fish[i] * double(paths - is_stocked);
      if (c_.origin[i] == Chains::kNewlyTagged) seen_first_[c_.begin[i].step] += c_.fish[i];
      if (is_stocked) seen_stocked_(c_.begin[i].step, c_.begin[i].bin) += c_.fish[i];
    }
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.routes.size(), s_.kinds}, v.path_chance);
    stage.reads(s_.by_pattern(), v.pattern_chance);
    stage.reads(s_.by_step_and_group(), v.unmarked_share, v.tagged_share);
    stage.reads(s_.by_tier_and_group(), v.return_chance);
    stage.reads({1, s_.steps}, v.first_loss);
    stage.reads(kScalar, v.handling_mortality);
    stage.writes_term(v.likelihood);
    stage.notes(s_.by_last_release(), v.unseen_releases);
    if (s_.has_stocking()) stage.reads(s_.by_step(), v.stocking_survival);
  }

  void forward(State& v) {
    set_factors(v);
    double total = -chains_.log_likelihood();
    v.unseen_releases.setZero();
    for (const End& end : ends_) {
      const double *fish = row_data(chains_.shared_fish, end.row), released = through(v, end);
      const double* unseen = row_data(chains_.values, end.row);
      double* releases = &v.unseen_releases(end.last * s_.steps * s_.groups * s_.width + end.cell);
      for (Index kind = 0; kind < s_.kinds; ++kind)
        releases[kind * stride_] = released * fish[kind] / unseen[kind];
    }
    if (s_.has_stocking())
      total -= (seen_stocked_ * (v.stocking_survival + kLeastChance).log()).sum();
    v.likelihood(kRecaptureTerm) = total - (seen_first_ * (-v.first_loss.row(0)).log1p()).sum() -
                                   seen_ * std::log(1 - v.handling_mortality(0));
  }

  void adjoint(const State& v, State& d) const {
    const double scale = d.likelihood(kRecaptureTerm);
    for_factors(d, [&](double& slope, Index factor, double) {
      slope -= scale * chains_.shared_fish(factor) / chains_.values(factor);
    });
    double d_log_handled = -scale * seen_;
    const Index rows = s_.steps * s_.groups;
    for (Index last = 0; last < s_.last_releases(); ++last) {
      const auto releases = v.unseen_releases.middleRows(last * rows, rows);
      const Index top = s_.tier_row(last / kSorts, 0, 0);
      d.return_chance.middleRows(top, rows) += scale * releases;
      if (last % kSorts == Survey::kStocked) continue;
      for (Index step = 0; step < s_.steps; ++step) {
        const Index first = step * s_.groups;
        const double d_log_through = scale * (releases.middleRows(first, s_.groups) *
                                              v.return_chance.middleRows(top + first, s_.groups))
                                                 .sum();
        d_log_handled += d_log_through;
        if (last % kSorts == Survey::kFirst)
          d.first_loss(step) -= d_log_through / (1 - v.first_loss(step));
      }
    }
    d.first_loss.row(0) += scale * seen_first_ / (1 - v.first_loss.row(0));
    if (s_.has_stocking()) stocking_adjoint(v, d, scale);
    d.handling_mortality(0) -= d_log_handled / (1 - v.handling_mortality(0));
  }

 private:
  static constexpr double kLeastChance = 1e-150, kLeastPattern = 1e-30;
  static constexpr Index kSorts = Survey::kLastReleases;

  // Each of these is a factor that some chains share, and has its row among the factors. The paths
  // have the first rows.
  struct Begin {
    Index row, origin, cell;
  };
  struct Pattern {
    Index row, cell;
  };
  struct End {
    Index row, last, cell, step, bin;
  };

  // The place of a release's first kind in a table by step and group. Other kinds are a stride on.
  Index cell(const Chains::Release& r) const {
    return (r.step * s_.groups + s_.caught_as(0, r.area)) * s_.width + r.bin;
  }

  Index last_release(Index i) const {
    const Index tier = c_.end_tier[i] * kSorts;
    if (c_.has_path(i) || c_.origin[i] == Chains::kRecaptured) return tier + Survey::kLater;
    return tier + (c_.origin[i] == Chains::kStocked ? Survey::kStocked : Survey::kFirst);
  }

  // Also fills begins_, patterns_ and ends_.
  Mixtures list_factors() {
    enum Sort : Index { kBegin, kPattern, kEnd };
    std::map<std::array<Index, 3>, Index> known;
    Indices starts{0}, rows;
    // Gives the chain a factor, and says whether that is a new one.
    const auto add = [&](Sort sort, Index variety, Index place) {
      const auto [found, is_new] =
          known.insert({{sort, variety, place}, s_.routes.size() + count(known)});
      rows.push_back(found->second);
      return is_new;
    };
    for (Index i = 0; i < c_.size(); ++i) {
      const Index begin = cell(c_.begin[i]), end = cell(c_.end[i]), last = last_release(i);
      if (add(kBegin, c_.origin[i], begin)) begins_.push_back({rows.back(), c_.origin[i], begin});
      for (Index j = c_.path_starts[i]; j < c_.path_starts[i + 1]; ++j) rows.push_back(c_.paths[j]);
      for (Index j = c_.pattern_starts[i]; j < c_.pattern_starts[i + 1]; ++j) {
        const Index place =
            c_.patterns[j] * s_.catchabilities * s_.window + c_.pattern_bins[j] - s_.window_start;
        if (add(kPattern, 0, place)) patterns_.push_back({rows.back(), place});
      }
      if (c_.let_go[i] && add(kEnd, last, end))
        ends_.push_back({rows.back(), last, end, c_.end[i].step, c_.end[i].bin});
      starts.push_back(count(rows));
    }
    return {s_.kinds, s_.routes.size() + count(known), std::move(starts), std::move(rows), c_.fish};
  }

  // Visits the factors that are an entry of a table, with that entry, their own place, and the
  // floor that keeps them above zero.
  template <class AnyState, class Visit>
  void for_factors(AnyState& tables, Visit visit) const {
    const Index width = chains_.values.cols(), kinds = s_.kinds, classes = s_.catchabilities;
    for (Index path = 0; path < s_.routes.size(); ++path) {
      auto* chances = row_data(tables.path_chance, path);
      for (Index kind = 0; kind < kinds; ++kind)
        visit(chances[kind], path * width + kind, kLeastChance);
    }
    for (const Begin& begin : begins_) {
      if (begin.origin == Chains::kStocked) continue;
      auto& table =
          begin.origin == Chains::kNewlyTagged ? tables.unmarked_share : tables.tagged_share;
      for (Index kind = 0; kind < kinds; ++kind)
        visit(table.data()[begin.cell + kind * stride_], begin.row * width + kind, kLeastChance);
    }
    for (const Pattern& pattern : patterns_) {
      auto* chances = tables.pattern_chance.data() + pattern.cell;
      for (Index own = 0; own < classes; ++own) {
        for (Index kind = own; kind < kinds; kind += classes)
          visit(chances[own * s_.window], pattern.row * width + kind, kLeastPattern);
      }
    }
  }

  void set_factors(const State& v) {
    Table& factors = chains_.values;
    for_factors(v,
                [&](double entry, Index factor, double floor) { factors(factor) = entry + floor; });
    for (const Begin& begin : begins_) {
      for (Index kind = 0; begin.origin == Chains::kStocked && kind < s_.kinds; ++kind)
        factors(begin.row, kind) = s_.kind_share(kind);
    }
    for (const End& end : ends_) {
      const Index tier = s_.tier_row(end.last / kSorts, 0, 0);
      const double *returns = row_data(v.return_chance, tier) + end.cell,
                   released = through(v, end);
      for (Index kind = 0; kind < s_.kinds; ++kind)
        factors(end.row, kind) = std::max(1 - released * returns[kind * stride_], kLeastChance);
    }
  }

  // The share of the fish that come through their last release.
  double through(const State& v, const End& end) const {
    if (end.last % kSorts == Survey::kStocked) return v.stocking_survival(end.step, end.bin);
    const Losses losses(v, end.step);
    return losses.handled * (end.last % kSorts == Survey::kFirst ? 1 - losses.lost : 1);
  }

  void stocking_adjoint(const State& v, State& d, double scale) const {
    d.stocking_survival -= scale * seen_stocked_ / (v.stocking_survival + kLeastChance);
    for (Index row = 0, rows = s_.steps * s_.groups; row < s_.tiers() * rows; ++row) {
      const Index step = row % rows / s_.groups, last = row / rows * kSorts + Survey::kStocked;
      d.stocking_survival.row(step) += scale * v.unseen_releases.row(last * rows + row % rows) *
                                       v.return_chance.row(row) /
                                       (v.stocking_survival.row(step) + kLeastChance);
    }
  }

  const Survey& s_;
  const Chains& c_;
  const Index stride_;
  // The releases that begin a path: those after a capture, by step the first ones of them, and by
  // step and bin those from a hatchery.
  double seen_ = 0;
  Row seen_first_;
  Table seen_stocked_;
  std::vector<Begin> begins_;
  std::vector<Pattern> patterns_;
  std::vector<End> ends_;
  Mixtures chains_;
};

}  // namespace fishmark::lsmr
