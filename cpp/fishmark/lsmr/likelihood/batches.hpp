// Carrying the batches of a path plan from node to node, one kind of fish at a time.
//
// A node has a row for each place. With one place, the escape from capture is part of the step's
// matrix. With several, each row first escapes and switches, and then goes through its area's.
#pragma once

#include "fishmark/lsmr/likelihood/path_plan.hpp"
#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

class Batches {
 public:
  using Hops = std::vector<PathPlan::Hop>;
  struct Move {
    Index kind, period;
    Index escapes = Leg::kNoSampling;  // the step, unless the fish have just been let go
  };

  Batches(const Survey& survey, const PathPlan& plan)
      : s_(survey),
        plan_(plan),
        first_(s_.bins),
        nodes_(Table::Zero(s_.groups * plan_.nodes, s_.width)),
        d_batches_(s_.places * plan_.batches, s_.width),
        switched_(Table::Zero(s_.places > 1 ? s_.places * kAtOnce : 0, s_.width)),
        chances_(s_.places * s_.places, s_.width),
        d_chances_(chances_),
        copies_(std::max<Index>(4, s_.places), s_.width),
        matrices_(s_.areas, StepMatrix(s_)) {}

  double* node(Index kind, Index place, Index index) {
    return row_data(nodes_, (kind * s_.places + place) * plan_.nodes + index);
  }
  // Of a batch, in its latest node that the adjoint has reached.
  double* derivative(Index place, Index batch) {
    return row_data(d_batches_, place * plan_.batches + batch);
  }
  // The first column that can be other than zero, for fish that were let go in a bin.
  Index begin(Index bin) const { return block_start(first_[bin]); }

  // Sets the first nodes: fish are let go within reach, with true lengths by a row of B.
  void let_go(const State& v) {
    find_band(v);
    for (Index kind = 0; kind < s_.kinds; ++kind) {
      for (Index area = 0; area < s_.areas; ++area) {
        std::copy_n(v.length_error.data(), v.length_error.size(),
                    node(kind, s_.caught_as(0, area), area * s_.bins));
      }
    }
  }

  void let_go_adjoint(State& d, const Hops& hops) {
    for (const auto& hop : hops) {
      const Index reach = s_.width - first_[hop.bin], place = s_.caught_as(0, hop.from / s_.bins);
      d.length_error.row(hop.bin).tail(reach) +=
          d_batches_.row(place * plan_.batches + hop.batch).tail(reach);
    }
  }

  void carry(const State& v, const Move& move, const Hops& hops) {
    if (hops.empty()) return;
    set_chances(v, move);
    for (Index area = 0; area < s_.areas; ++area)
      matrices_[area].set(v, leg(move), curve(move, area));
    in_fours(hops, [&](const Four& four) {
      for (Index i = 0; i < 4; ++i) switch_places(move.kind, *four[i], i, four[0]->bin);
      for (Index place = 0; place < s_.places; ++place) {
        ConstRows<4> from;
        Rows<4> to;
        for (Index i = 0; i < 4; ++i) {
          from[i] = switched(move.kind, place, *four[i], i);
          to[i] = node(move.kind, place, four[i]->to);
        }
        times_upper(from, matrices_[s_.area_of(place)].data(), s_.square, first_[four[0]->bin], to);
      }
    });
  }

  void begin_adjoint() {
    for (StepMatrix& matrix : matrices_) matrix.forget();
    d_batches_.setZero();
  }

  void pass_back(Index batch, Index first_hop) {
    for (Index top = 0; top < d_batches_.rows(); top += plan_.batches)
      d_batches_.row(top + first_hop) += d_batches_.row(top + batch);
  }

  // The adjoint also tells where the fish were. `next` are the hops that it will be given next.
  void carry_adjoint(State& v, State& d, const Move& move, const Hops& hops, const Hops& next) {
    if (hops.empty()) return;
    set_chances(v, move);
    matrices_adjoint(v, d, move, hops);
    d_chances_.setZero();
    Index fetched = 0;
    in_fours(hops, [&](const Four& four) {
      // The nodes have left the cache since the forward pass. Fetching the next step's behind these
      // products keeps its outer products from waiting on memory.
      for (const Index stop = std::min(fetched + 5, count(next)); fetched < stop; ++fetched)
        prefetch(move.kind, next[fetched]);
      for (Index place = 0; place < s_.places; ++place) carry_back(four, place);
    });
    if (s_.places == 1) return;
    for (const auto& hop : hops) switch_adjoint(move.kind, hop);
    chances_adjoint(v, d, move);
  }

 private:
  using Four = std::array<const PathPlan::Hop*, 4>;
  static constexpr Index kAtOnce = 32;  // hops whose switched rows are kept

  Index capture_row(const Move& move, Index place) const {
    if (move.escapes == Leg::kNoSampling) return Leg::kNoSampling;
    return s_.capture_row(move.escapes, move.kind * s_.places + place);
  }
  Leg leg(const Move& move) const {
    return {move.period, s_.places == 1 ? capture_row(move, 0) : Leg::kNoSampling, true};
  }
  Index curve(const Move& move, Index area) const {
    return s_.curve_of(s_.caught_as(move.kind, area));
  }

  // The last four are filled up by repeating a hop.
  template <class Work>
  static void in_fours(const Hops& hops, Work work) {
    for (Index start = 0; start < count(hops); start += 4) {
      Four four;
      for (Index i = 0; i < 4; ++i) four[i] = &hops[std::min(start + i, count(hops) - 1)];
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

  // The chances to escape capture in one place, and then to switch to another.
  void set_chances(const State& v, const Move& move) {
    for (Index i = 0; s_.places > 1 && i < chances_.rows(); ++i) {
      chances_.row(i) = v.switching.row(s_.switch_row(move.period, 0, i));
      if (move.escapes != Leg::kNoSampling)
        chances_.row(i) *= 1 - v.capture_probability.row(capture_row(move, i / s_.places));
    }
  }

  // Puts a hop's fish after the switch into a slot, from the first column of a bin's fish on.
  void switch_places(Index kind, const PathPlan::Hop& hop, Index slot, Index least_bin) {
    const Index places = s_.places, width = s_.width, apart = plan_.nodes * width;
    const double *before = node(kind, 0, hop.from), *chances = chances_.data();
    for (Index to = 0; places > 1 && to < places; ++to) {
      double* after = row_data(switched_, to * kAtOnce + slot);
      for (Index column = begin(least_bin); column < width; column += kLanes) {
        Lanes sum = Lanes::Zero();
        for (Index from = 0; from < places; ++from) {
          sum += lanes(before + from * apart + column) *
                 lanes(chances + (from * places + to) * width + column);
        }
        lanes(after + column) = sum;
      }
    }
  }

  const double* switched(Index kind, Index place, const PathPlan::Hop& hop, Index slot) {
    return s_.places == 1 ? node(kind, 0, hop.from) : row_data(switched_, place * kAtOnce + slot);
  }

  // Leaves each area's matrix transposed.
  void matrices_adjoint(State& v, State& d, const Move& move, const Hops& hops) {
    for (Index start = 0; start < count(hops); start += kAtOnce) {
      const Index size = std::min(kAtOnce, count(hops) - start);
      for (Index i = 0; i < size; ++i)
        switch_places(move.kind, hops[start + i], i, hops[start].bin);
      for (Index place = 0; place < s_.places; ++place) {
        OuterProducts d_matrix(matrices_[s_.area_of(place)].derivative(), s_.square);
        for (Index i = 0; i < size; ++i) {
          const auto& hop = hops[start + i];
          d_matrix.add(switched(move.kind, place, hop, i), derivative(place, hop.batch),
                       first_[hop.bin]);
        }
        d_matrix.finish();
      }
    }
    const Leg own = leg(move);
    for (Index area = 0; area < s_.areas; ++area) {
      const Row& d_log_stay = matrices_[area].adjoint(v, d, own, curve(move, area));
      v.path_survivors.row(own.period) -= d_log_stay;
      if (own.escapes != Leg::kNoSampling) v.path_escapes.row(own.escapes) -= d_log_stay;
    }
  }

  void prefetch(Index kind, const PathPlan::Hop& hop) {
    for (Index place = 0; place < s_.places; ++place) {
      for (Index column = begin(hop.bin); column < s_.width; column += kLanes)
        Eigen::internal::prefetch(node(kind, place, hop.from) + column);
    }
  }

  // Multiplies the derivatives of four batches in one place by the transposed matrix.
  void carry_back(const Four& four, Index place) {
    ConstRows<4> from;
    Rows<4> rows;
    for (Index i = 0; i < 4; ++i) {
      from[i] = rows[i] = derivative(place, four[i]->batch);
      if (!s_.square.full) continue;
      std::copy_n(rows[i], s_.width, row_data(copies_, i));
      from[i] = row_data(copies_, i);
    }
    times_lower(from, matrices_[s_.area_of(place)].data(), s_.square, first_[four[0]->bin], rows);
  }

  void switch_adjoint(Index kind, const PathPlan::Hop& hop) {
    const Index places = s_.places, width = s_.width;
    const Index apart = plan_.nodes * width, d_apart = plan_.batches * width;
    const double *before = node(kind, 0, hop.from), *chances = chances_.data();
    double *d_rows = derivative(0, hop.batch), *d_chances = d_chances_.data(),
           *d_after = copies_.data();
    for (Index column = begin(hop.bin); column < width; column += kLanes) {
      for (Index to = 0; to < places; ++to)
        lanes(d_after + to * kLanes) = lanes(d_rows + to * d_apart + column);
      for (Index from = 0; from < places; ++from) {
        const Lanes fish = lanes(before + from * apart + column);
        Lanes sum = Lanes::Zero();
        for (Index to = 0; to < places; ++to) {
          const Index entry = (from * places + to) * width + column;
          const Lanes slope = lanes(d_after + to * kLanes);
          sum += slope * lanes(chances + entry);
          lanes(d_chances + entry) += slope * fish;
        }
        lanes(d_rows + from * d_apart + column) = sum;
      }
    }
  }

  void chances_adjoint(State& v, State& d, const Move& move) const {
    for (Index i = 0; i < chances_.rows(); ++i) {
      const Index row = s_.switch_row(move.period, 0, i),
                  capture = capture_row(move, i / s_.places);
      const auto fish = -d_chances_.row(i) * chances_.row(i);
      v.path_switches.row(row) += fish;
      d.switching.row(row) += d_chances_.row(i);
      if (capture == Leg::kNoSampling) continue;
      v.path_escapes.row(capture) += fish;
      d.switching.row(row) -= d_chances_.row(i) * v.capture_probability.row(capture);
      d.capture_probability.row(capture) -= d_chances_.row(i) * v.switching.row(row);
    }
  }

  const Survey& s_;
  const PathPlan& plan_;
  Indices first_;  // by release bin
  Table nodes_, d_batches_;
  Table switched_;             // by place and slot
  Table chances_, d_chances_;  // by the place that is left, and the one that is reached
  Table copies_;
  std::vector<StepMatrix> matrices_;  // by area
};

}  // namespace fishmark::lsmr
