// The chance of each observed path: released in one measured bin, and next caught some steps
// later by one gear in another.
//
//     α_{s+1} = B · kept · A,      α_{t+1} = α_t · diag(1 − π_t) · kept · A
//     chance = α_t · diag(π of the sample) · E,      E = (1 − ε) E₀ + ε / (fitted bins)
#pragma once

#include "fishmark/lsmr/likelihood/path_plan.hpp"
#include "fishmark/lsmr/process/population.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class Paths {
 public:
  explicit Paths(const Survey& survey)
      : s_(survey),
        plan_(s_),
        first_(s_.bins),
        nodes_(Table::Zero(s_.groups * plan_.nodes, s_.width)),
        sightings_(Table::Zero(count(plan_.sightings), s_.width)),
        d_sightings_(sightings_),
        chances_(s_.groups, s_.paths),
        d_batches_(plan_.batches, s_.width),
        carry_(s_),
        d_arrivals_(s_.periods * s_.bins, s_.width),
        copies_(4, s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_step(), v.capture_probability);
    stage.reads(s_.by_sample(), v.sample_probability);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.reads(kScalar, v.logit_outlier_share, v.tag_shedding);
    stage.writes({s_.paths, s_.groups}, v.path_chance);
    // These three are filled by the adjoint.
    stage.notes(s_.by_step(), v.path_escapes);
    stage.notes(s_.by_sample(), v.path_captures);
    stage.notes(s_.by_period(), v.path_survivors);
    stage.follows_when_held(v.survival, v.capture_probability, v.sample_probability);
  }

  void forward(State& v) {
    find_band(v);
    const double outliers = logistic(v.logit_outlier_share(0));
    for (Index i = 0; i < sightings_.rows(); ++i) {
      const auto [sample, bin] = plan_.sightings[i];
      sightings_.row(i).tail(s_.window) =
          v.sample_probability.row(sample) *
          ((1 - outliers) * v.measured_bin.row(measured_row(s_, sample, bin - s_.window_start)) +
           outliers * uniform(sample));
    }
    for (Index group = 0; group < s_.groups; ++group) {
      for (Index period = 0; period < s_.periods; ++period) {
        if (plan_.release_bins[period].empty()) continue;
        carry_.set(v, from_release(period), group);
        for (Index bin : plan_.release_bins[period]) {
          times_upper<1>({row_data(v.length_error, bin)}, carry_.data(), s_.square, first_[bin],
                         {node(group, period * s_.bins + bin)});
        }
      }
      for (Index step = 1; step < s_.steps; ++step) {
        end_paths(group, plan_.steps[step]);
        carry_.set(v, past(step), group);
        in_fours(plan_.steps[step].hops, [&](const Four& hops) {
          ConstRows<4> from;
          Rows<4> to;
          for (int i = 0; i < 4; ++i) {
            from[i] = node(group, hops[i]->from), to[i] = node(group, hops[i]->to);
          }
          times_upper(from, carry_.data(), s_.square, first_[hops[0]->bin], to);
        });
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
    v.path_escapes.setZero();
    v.path_captures.setZero();
    v.path_survivors.setZero();
    d_sightings_.setZero();
    for (Index group = 0; group < s_.groups; ++group) {
      carry_.forget();
      d_batches_.setZero();
      d_arrivals_.setZero();
      for (Index step = s_.steps - 1; step > 0; --step) {
        hop_adjoint(v, d, group, step);
        end_paths_adjoint(group, plan_.steps[step]);
        for (const auto& a : plan_.steps[step].arrivals) {
          d_arrivals_.row(a.to) += d_batches_.row(a.batch);
        }
      }
      for (Index period = 0; period < s_.periods; ++period) release_adjoint(v, d, period, group);
    }
    sightings_adjoint(v, d);
  }

  // The adjoint in capture and survival with the fish left where the last full adjoint put
  // them, as in an EM step. It ignores only that a fish's likely true lengths shift a little.
  void held_adjoint(const State& v, State& d) const {
    d.capture_probability += v.path_escapes / (1 - v.capture_probability).max(kTiny);
    d.sample_probability -= v.path_captures / v.sample_probability.max(kTiny);
    d.survival -= v.path_survivors / v.survival.max(kTiny);
  }

 private:
  using Four = std::array<const PathPlan::Hop*, 4>;
  static constexpr double kTiny = 1e-290;

  // The leg of a fish that has just been let go, and that of one which escapes a step's sampling.
  static Leg from_release(Index period) { return {period, Leg::kNoSampling, true}; }
  Leg past(Index step) const { return {s_.step_period[step], step, true}; }

  double* node(Index group, Index index) { return row_data(nodes_, group * plan_.nodes + index); }
  Index first_seen(Index bin) const { return std::max(block_start(first_[bin]), s_.window_start); }

  // The chance of each fitted bin for a length that means nothing.
  double uniform(Index sample) const { return 1 / double(s_.bins - s_.first_fitted(sample)); }

  void end_paths(Index group, const PathPlan::Step& step) {
    double* chances = row_data(chances_, group);
    for (Index i = step.begin; i < step.end; ++i) {
      const PathPlan::Ending& e = plan_.endings[i];
      chances[i] =
          dot(node(group, e.node), row_data(sightings_, e.sighting), first_seen(e.bin), s_.width);
    }
  }

  void end_paths_adjoint(Index group, const PathPlan::Step& step) {
    // Local copies, since the compiler must assume that a vector store can change any member.
    const Index width = s_.width, end = step.end;
    const PathPlan::Ending* endings = plan_.endings.data();
    const double *d_chances = row_data(chances_, group), *nodes = node(group, 0),
                 *sightings = sightings_.data();
    double *d_batches = d_batches_.data(), *d_sightings = d_sightings_.data();
    for (Index i = step.begin; i < end; ++i) {
      const PathPlan::Ending e = endings[i];
      dot_adjoint(d_chances[i], nodes + e.node * width, sightings + e.sighting * width,
                  first_seen(e.bin), width, d_batches + e.batch * width,
                  d_sightings + e.sighting * width);
    }
  }

  // The last four are filled up by repeating a hop.
  template <class Work>
  static void in_fours(const std::vector<PathPlan::Hop>& hops, Work work) {
    for (Index begin = 0; begin < count(hops); begin += 4) {
      Four four;
      for (Index i = 0; i < 4; ++i) four[i] = &hops[std::min(begin + i, count(hops) - 1)];
      work(four);
    }
  }

  // Where fish do not shrink, a batch's nodes are zero before the first bin of its row of B. Those
  // zeros are read but not always written, so they are restored when the band moves.
  void find_band(const State& v) {
    bool moved = false;
    for (Index bin = s_.bins - 1, first = bin; bin >= 0; --bin) {
      Index own = 0;
      while (!s_.square.full && own < bin && v.length_error(bin, own) == 0) ++own;
      first = std::min(first, own);
      moved |= first != first_[bin];
      first_[bin] = first;
    }
    if (moved) nodes_.setZero();
  }

  // Leaves the transpose of the step in carry_. The adjoint also tells where the fish were.
  void carry_adjoint(State& v, State& d, const Leg& leg, Index group) {
    const Row& d_log_stay = carry_.adjoint(v, d, leg, group);
    v.path_survivors.row(leg.period) -= d_log_stay;
    if (leg.escapes != Leg::kNoSampling) v.path_escapes.row(leg.escapes) -= d_log_stay;
  }

  void hop_adjoint(State& v, State& d, Index group, Index step) {
    const auto& hops = plan_.steps[step].hops;
    if (hops.empty()) return;
    OuterProducts d_carry(carry_.derivative(), s_.square);
    for (const auto& hop : hops) {
      d_carry.add(node(group, hop.from), row_data(d_batches_, hop.batch), first_[hop.bin]);
    }
    d_carry.finish();
    carry_adjoint(v, d, past(step), group);
    // The nodes have left the cache since the forward pass. Fetching the next step's behind these
    // products keeps its outer products from waiting on memory.
    const auto& next = plan_.steps[step - 1].hops;
    Index fetched = 0;
    in_fours(hops, [&](const Four& four) {
      for (const Index stop = std::min(fetched + 5, count(next)); fetched < stop; ++fetched) {
        const double* row = node(group, next[fetched].from);
        for (Index column = block_start(first_[next[fetched].bin]); column < s_.width;
             column += kLanes) {
          Eigen::internal::prefetch(row + column);
        }
      }
      Rows<4> rows;
      for (int i = 0; i < 4; ++i) rows[i] = row_data(d_batches_, four[i]->batch);
      carry_back(rows, first_[four[0]->bin]);
    });
  }

  // rows ← rows · carry_, once carry_adjoint has transposed it.
  template <std::size_t N>
  void carry_back(const Rows<N>& rows, Index first) {
    ConstRows<N> from;
    for (std::size_t i = 0; i < N; ++i) {
      from[i] = s_.square.full ? row_data(copies_, Index(i)) : rows[i];
      if (s_.square.full) std::copy_n(rows[i], s_.width, row_data(copies_, Index(i)));
    }
    times_lower(from, carry_.data(), s_.square, first, rows);
  }

  void release_adjoint(State& v, State& d, Index period, Index group) {
    const Indices& bins = plan_.release_bins[period];
    if (bins.empty()) return;
    const Index top = period * s_.bins;
    OuterProducts d_carry(carry_.derivative(), s_.square);
    for (Index bin : bins) {
      d_carry.add(row_data(v.length_error, bin), row_data(d_arrivals_, top + bin), first_[bin]);
    }
    d_carry.finish();
    carry_adjoint(v, d, from_release(period), group);
    for (Index bin : bins) {
      carry_back<1>({row_data(d_arrivals_, top + bin)}, first_[bin]);
      const Index reach = s_.width - first_[bin];
      d.length_error.row(bin).tail(reach) += d_arrivals_.row(top + bin).tail(reach);
    }
  }

  void sightings_adjoint(State& v, State& d) {
    const double outliers = logistic(v.logit_outlier_share(0)), right = 1 - outliers;
    Lanes d_outliers = Lanes::Zero();
    for (Index i = 0; i < sightings_.rows(); ++i) {
      const auto [sample, bin] = plan_.sightings[i];
      const Index row = measured_row(s_, sample, bin - s_.window_start);
      const double any = uniform(sample), wrong = outliers * any;
      for (Index column = 0; column < s_.window; column += kLanes) {
        const Lanes d_sighting = lanes(&d_sightings_(i, s_.window_start + column));
        const Lanes measured = lanes(&v.measured_bin(row, column));
        const Lanes d_reading = d_sighting * lanes(&v.sample_probability(sample, column));
        lanes(&d.sample_probability(sample, column)) += d_sighting * (right * measured + wrong);
        lanes(&d.measured_bin(row, column)) += right * d_reading;
        lanes(&v.path_captures(sample, column)) -= d_reading * (right * measured + wrong);
        d_outliers += d_reading * (any - measured);
      }
    }
    d.logit_outlier_share(0) += right * (1 - right) * d_outliers.sum();
  }

  const Survey& s_;
  const PathPlan plan_;
  Indices first_;  // by release bin
  Table nodes_, sightings_, d_sightings_;
  Table chances_;  // by group and ending; in the adjoint, their derivatives
  Table d_batches_;
  StepMatrix carry_;
  Table d_arrivals_, copies_;
};

}  // namespace fishmark::lsmr
