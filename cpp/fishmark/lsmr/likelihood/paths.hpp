// The chance of each observed path: released in one measured bin, and next caught some steps
// later by one gear in another. There is one for each kind of fish.
//
//     α_{s+1} = B · kept · A,      α_{t+1} = α_t · diag(1 − π_t) · kept · A
//     chance = α_t · diag(π of the sample) · E,      E = (1 − ε) E₀ + ε / (fitted bins)
#pragma once

#include "fishmark/lsmr/likelihood/batches.hpp"
#include "fishmark/lsmr/process/population.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class Paths {
 public:
  explicit Paths(const Survey& survey)
      : s_(survey),
        plan_(s_),
        batches_(s_, plan_),
        sightings_(Table::Zero(s_.catchabilities * count(plan_.sightings), s_.width)),
        d_sightings_(sightings_),
        chances_(s_.kinds, s_.paths) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads(s_.by_sample_and_catchability(), v.sample_probability);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.reads(kScalar, v.logit_outlier_share, v.tag_shedding);
    stage.writes({s_.paths, s_.kinds}, v.path_chance);
    // These four are filled by the adjoint.
    stage.notes(s_.by_capture_row(), v.path_escapes);
    stage.notes(s_.by_sample_and_catchability(), v.path_captures);
    stage.notes(s_.by_period(), v.path_survivors);
    stage.notes(s_.by_switch(), v.path_switches);
    stage.follows_when_held(v.survival, v.capture_probability, v.sample_probability, v.switching);
  }

  void forward(State& v) {
    batches_.let_go(v);
    const double outliers = logistic(v.logit_outlier_share(0));
    for_sightings([&](Index i, Index sample, Index chance, Index reading) {
      sightings_.row(i).tail(s_.window) =
          v.sample_probability.row(chance) *
          ((1 - outliers) * v.measured_bin.row(reading) + outliers * uniform(sample));
    });
    for (Index kind = 0; kind < s_.kinds; ++kind) {
      for (Index period = 0; period < s_.periods; ++period)
        batches_.carry(v, {kind, period}, plan_.releases[period]);
      for (Index step = 1; step < s_.steps; ++step) {
        end_paths(kind, plan_.steps[step]);
        batches_.carry(v, {kind, s_.step_period[step], step}, plan_.steps[step].hops);
      }
    }
    for (Index i = 0; i < s_.paths; ++i) {
      v.path_chance.row(plan_.endings[i].path) = chances_.col(i).transpose();
    }
  }

  void adjoint(State& v, State& d) {
    for (Index i = 0; i < s_.paths; ++i) {
      chances_.col(i) = d.path_chance.row(plan_.endings[i].path).transpose();
    }
    for (Field* fish : {&v.path_escapes, &v.path_captures, &v.path_survivors, &v.path_switches})
      fish->setZero();
    d_sightings_.setZero();
    for (Index kind = 0; kind < s_.kinds; ++kind) {
      batches_.begin_adjoint();
      for (Index step = s_.steps - 1; step > 0; --step) {
        const PathPlan::Step& own = plan_.steps[step];
        batches_.carry_adjoint(v, d, {kind, s_.step_period[step], step}, own.hops,
                               plan_.steps[step - 1].hops);
        end_paths_adjoint(kind, own);
        for (const auto& [batch, first_hop] : own.arrivals) batches_.pass_back(batch, first_hop);
      }
      for (Index period = 0; period < s_.periods; ++period) {
        batches_.carry_adjoint(v, d, {kind, period}, plan_.releases[period], {});
        batches_.let_go_adjoint(d, plan_.releases[period]);
      }
    }
    sightings_adjoint(v, d);
  }

  // The adjoint in capture, survival and switching with the fish left where the last full adjoint
  // put them, as in an EM step. It ignores that a fish's likely lengths, kind and places shift.
  void held_adjoint(const State& v, State& d) const {
    d.capture_probability += v.path_escapes / (1 - v.capture_probability).max(kTiny);
    d.sample_probability -= v.path_captures / v.sample_probability.max(kTiny);
    d.survival -= v.path_survivors / v.survival.max(kTiny);
    d.switching -= v.path_switches / v.switching.max(kTiny);
  }

 private:
  static constexpr double kTiny = 1e-290;

  Index first_seen(Index bin) const { return std::max(batches_.begin(bin), s_.window_start); }
  Index first_sighting(Index kind) const {
    return kind % s_.catchabilities * count(plan_.sightings);
  }

  // The chance of each fitted bin for a length that means nothing.
  double uniform(Index sample) const { return 1 / double(s_.bins - s_.first_fitted(sample)); }

  // Visits each row of sightings_ with its sample, and its rows of chances and of `measured_bin`.
  template <class Visit>
  void for_sightings(Visit visit) const {
    for (Index own = 0, i = 0; own < s_.catchabilities; ++own) {
      for (const auto& [sample, bin] : plan_.sightings) {
        visit(i++, sample, sample * s_.catchabilities + own,
              measured_row(s_, sample, bin - s_.window_start));
      }
    }
  }

  void end_paths(Index kind, const PathPlan::Step& step) {
    double* chances = row_data(chances_, kind);
    const double* sightings = row_data(sightings_, first_sighting(kind));
    for (Index i = step.begin; i < step.end; ++i) {
      const PathPlan::Ending& e = plan_.endings[i];
      chances[i] = dot(batches_.node(kind, e.place, e.node), sightings + e.sighting * s_.width,
                       first_seen(e.bin), s_.width);
    }
  }

  void end_paths_adjoint(Index kind, const PathPlan::Step& step) {
    // Local copies, since the compiler must assume that a vector store can change any member.
    const Index width = s_.width, end = step.end, all_nodes = plan_.nodes, all = plan_.batches;
    const PathPlan::Ending* endings = plan_.endings.data();
    const double *d_chances = row_data(chances_, kind), *nodes = batches_.node(kind, 0, 0),
                 *sightings = row_data(sightings_, first_sighting(kind));
    double *d_batches = batches_.derivative(0, 0),
           *d_sightings = row_data(d_sightings_, first_sighting(kind));
    for (Index i = step.begin; i < end; ++i) {
      const PathPlan::Ending e = endings[i];
      dot_adjoint(d_chances[i], nodes + (e.place * all_nodes + e.node) * width,
                  sightings + e.sighting * width, first_seen(e.bin), width,
                  d_batches + (e.place * all + e.batch) * width, d_sightings + e.sighting * width);
    }
  }

  void sightings_adjoint(State& v, State& d) {
    const double outliers = logistic(v.logit_outlier_share(0)), right = 1 - outliers;
    Lanes d_outliers = Lanes::Zero();
    for_sightings([&](Index i, Index sample, Index chance, Index reading) {
      const double any = uniform(sample), wrong = outliers * any;
      for (Index column = 0; column < s_.window; column += kLanes) {
        const Lanes d_sighting = lanes(&d_sightings_(i, s_.window_start + column));
        const Lanes measured = lanes(&v.measured_bin(reading, column));
        const Lanes d_reading = d_sighting * lanes(&v.sample_probability(chance, column));
        lanes(&d.sample_probability(chance, column)) += d_sighting * (right * measured + wrong);
        lanes(&d.measured_bin(reading, column)) += right * d_reading;
        lanes(&v.path_captures(chance, column)) -= d_reading * (right * measured + wrong);
        d_outliers += d_reading * (any - measured);
      }
    });
    d.logit_outlier_share(0) += right * (1 - right) * d_outliers.sum();
  }

  const Survey& s_;
  const PathPlan plan_;
  Batches batches_;
  Table sightings_, d_sightings_;  // by class of catchability and sighting
  Table chances_;                  // by kind and ending; in the adjoint, their derivatives
};

}  // namespace fishmark::lsmr
